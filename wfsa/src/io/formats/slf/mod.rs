//! HTK's Standard Lattice Format: a header, nodes and links, each a line of `name=value` fields.

mod fields;
mod read;
mod write;

use crate::io::Convention;
use crate::io::read::text::lines;
use crate::io::spec::{Feature, Reading, Spec};

pub(crate) const SPEC: Spec = Spec {
    convention: Some(Convention::Scores),
    readers: &[Reading::Marked { recognises, read: read::read }],
    writer: Some(write::write),
    holds: &[Feature::Words, Feature::Splits, Feature::Times],
};

/// The word of a link that has none.
const NULL: &str = "!NULL";

fn recognises(head: &str) -> bool {
    let first = lines(head, 1).next().and_then(|line| line.fields().next()?.split_once('='));
    first.is_some_and(|(name, _)| {
        !name.is_empty() && name.bytes().all(|byte| byte.is_ascii_alphabetic())
    })
}
