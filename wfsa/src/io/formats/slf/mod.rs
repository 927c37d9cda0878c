//! HTK's Standard Lattice Format: a header, nodes and links, each a line of `name=value` fields.

mod fields;
mod parse;
mod read;
mod scoring;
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
    let Some((name, _)) = lines(head, 1).next().and_then(|line| line.first().split_once('='))
    else {
        return false;
    };
    // With any other name it may be the key of an archive, unless the nodes are counted.
    let counts_nodes = |field: &str| field.starts_with("N=") || field.starts_with("NODES=");
    (!name.is_empty() && name.bytes().all(|byte| byte.is_ascii_alphabetic()))
        || (name.starts_with(char::is_alphabetic)
            && lines(head, 1).any(|line| line.fields().any(counts_nodes)))
}
