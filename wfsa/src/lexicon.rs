//! Words and the tokens that make them up.

/// One way to say or spell a word.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Pronunciation {
    /// The word, as a language model names it.
    pub word: String,
    /// Its phones, letters or pieces, as a network's table of tokens names them.
    pub tokens: Vec<String>,
    /// How likely the word is to be said this way.
    pub probability: f64,
}

/// A pronouncing dictionary, as text. `wfsa_ops` makes automata of it, and checks it then.
///
/// ```
/// let mut lexicon = wfsa::Lexicon::from_spellings(["no"], Some("|"));
/// lexicon.add("no", ["n", "o", "h", "|"], 0.1);
/// assert_eq!(lexicon.entries()[0].tokens, ["n", "o", "|"]);
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Lexicon {
    entries: Vec<Pronunciation>,
}

impl Lexicon {
    /// A lexicon of no words.
    pub fn new() -> Self {
        Self::default()
    }

    /// Each of `words` as its characters, followed by any `separator`.
    pub fn from_spellings(
        words: impl IntoIterator<Item = impl AsRef<str>>,
        separator: Option<&str>,
    ) -> Self {
        let mut lexicon = Self::new();
        for word in words {
            let letters = word.as_ref().chars().map(String::from);
            lexicon.add(word.as_ref(), letters.chain(separator.map(String::from)), 1.0);
        }
        lexicon
    }

    /// Adds a pronunciation. A word may have several.
    pub fn add(
        &mut self,
        word: impl Into<String>,
        tokens: impl IntoIterator<Item = impl Into<String>>,
        probability: f64,
    ) {
        let tokens = tokens.into_iter().map(Into::into).collect();
        self.entries.push(Pronunciation { word: word.into(), tokens, probability });
    }

    /// The pronunciations, in the order of adding.
    pub fn entries(&self) -> &[Pronunciation] {
        &self.entries
    }
}
