//! Whether the fourth column of a line of text is a weight or an output label.

use super::text::{digits, lines, real};
use crate::io::ReadOptions;

fn is_weight(field: &str) -> bool {
    field.splitn(2, ',').all(|part| real(part).is_some())
}

/// Whether `text` is an acceptor. `final_label` is a label that does not look like one.
pub(crate) fn is_acceptor(
    text: &str,
    final_label: Option<&str>,
    options: &ReadOptions,
    notes: &mut Vec<String>,
) -> bool {
    if let Some(acceptor) = options.acceptor {
        return acceptor;
    }
    let table = options.output_symbols.as_ref();
    let (mut ambiguous, mut numerals, mut infinities, mut words) = (false, false, false, false);
    for line in lines(text, 1) {
        match *line.columns(&mut [""; 6]) {
            [_, _, _] => return true,
            [_, _, _, _, _] => return false,
            [_, _, input, last] if !numerals => {
                ambiguous = true;
                let can_be_label = match table {
                    Some(table) if final_label.is_none() => table.label(last).is_some(),
                    _ => digits(last).is_some() || (final_label == Some(input) && input == last),
                };
                if !is_weight(last) {
                    words = true;
                } else if !can_be_label {
                    // Among other words, "infinity" and "nan" are words too.
                    *if last.chars().all(char::is_alphabetic) {
                        &mut infinities
                    } else {
                        &mut numerals
                    } = true;
                }
            }
            _ => {}
        }
    }
    let acceptor = numerals || (infinities && !words);
    if ambiguous && !acceptor {
        notes.push(
            "lines of four columns are read as a transducer without weights; \
             if the last column is a weight, read the file as an acceptor"
                .to_owned(),
        );
    }
    acceptor
}
