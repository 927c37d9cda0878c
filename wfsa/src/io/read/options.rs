use std::sync::Arc;

use encoding_rs::Encoding;

use crate::Symbols;
use crate::io::{Convention, Error, Format, Result};

/// What a reader cannot tell from a file. Each setter also takes `None`, for its default.
#[derive(Clone, Debug, Default)]
pub struct ReadOptions {
    pub(crate) format: Option<Format>,
    pub(crate) convention: Option<Convention>,
    pub(crate) acceptor: Option<bool>,
    pub(crate) input_symbols: Option<Arc<Symbols>>,
    pub(crate) output_symbols: Option<Arc<Symbols>>,
    pub(crate) acoustic_scale: Option<f64>,
    pub(crate) lm_scale: Option<f64>,
    encoding: Option<String>,
}

impl ReadOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    setters! {
        /// The format. By default it is told from the content.
        format: Format;
        /// What the file's numbers really are. By default, what its format says.
        convention: Convention;
        /// Whether a fourth column of text is a weight (`true`) or an output label (`false`).
        acceptor: bool;
        /// The table of input labels, and of an acceptor's.
        input_symbols: Arc<Symbols>;
        /// The table of output labels.
        output_symbols: Arc<Symbols>;
        /// The factor on a lattice's acoustic scores. It replaces an SLF file's own.
        acoustic_scale: f64;
        /// The factor on a lattice's language or graph scores. It replaces an SLF file's own.
        lm_scale: f64;
        /// The encoding of text that has no byte-order mark, such as `shift_jis`. By default it is
        /// UTF-8, or Windows-1252 with a note where that fails. It also applies to the words of a
        /// binary file, and to bytes that SLF escapes.
        encoding: String;
    }

    /// Checks the options, as every reader does.
    ///
    /// # Errors
    /// If a scale is not finite, or the encoding is unknown.
    #[doc(hidden)]
    pub fn check(&self) -> Result<()> {
        if [self.acoustic_scale, self.lm_scale].iter().flatten().any(|scale| !scale.is_finite()) {
            return Err(Error::invalid_option("a scale must be a finite number"));
        }
        self.text_encoding().map(drop)
    }

    pub(crate) fn has_scales(&self) -> bool {
        self.acoustic_scale.or(self.lm_scale).is_some()
    }

    /// The encoding of words that come as bytes, inside other data. Those are never UTF-16.
    pub(crate) fn word_encoding(&self) -> Option<&'static Encoding> {
        self.text_encoding().ok().flatten().map(Encoding::output_encoding)
    }

    pub(crate) fn text_encoding(&self) -> Result<Option<&'static Encoding>> {
        let find = |name: &String| {
            Encoding::for_label_no_replacement(name.as_bytes())
                .ok_or_else(|| Error::invalid_option(format!("there is no encoding {name:?}")))
        };
        self.encoding.as_ref().map(find).transpose()
    }
}
