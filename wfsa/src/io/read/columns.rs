//! Whether the fourth column of a line of text is a weight or an output label.

use super::text::{Line, real};

/// What the lines of four columns show, if no line of another width settles the matter.
#[derive(Default)]
struct Evidence {
    lines: bool,
    numerals: bool,
    /// Among other words these are words too.
    infinities: bool,
    words: bool,
}

pub(crate) const GUESSED_TRANSDUCER: &str = "lines of four columns are read as a transducer \
    without weights; if the last column is a weight, read the file as an acceptor";

pub(crate) fn is_weight(field: &str) -> bool {
    field.splitn(2, ',').all(|part| real(part).is_some())
}

/// Whether `lines` are an acceptor's, or `None` if they may be either. `can_be_label` says whether
/// a number can be the output label of an arc, given its input label and that number.
pub(crate) fn is_acceptor<'a>(
    lines: impl Iterator<Item = Line<'a>>,
    can_be_label: impl Fn(&str, &str) -> bool,
) -> Option<bool> {
    let mut seen = Evidence::default();
    for line in lines {
        match *line.columns(&mut [""; 6]) {
            [_, _, _] => return Some(true),
            [_, _, _, _, _] => return Some(false),
            [_, _, input, last] if !seen.numerals => {
                seen.lines = true;
                if !is_weight(last) {
                    seen.words = true;
                } else if !can_be_label(input, last) {
                    let is_word = last.chars().all(char::is_alphabetic);
                    *if is_word { &mut seen.infinities } else { &mut seen.numerals } = true;
                }
            }
            _ => {}
        }
    }
    let acceptor = seen.numerals || (seen.infinities && !seen.words);
    (acceptor || !seen.lines).then_some(acceptor)
}
