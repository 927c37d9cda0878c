//! Kaldi's archives of lattices, and of plain FSTs.

mod binary;
mod body;
mod recognise;
mod text;
mod write;

pub(super) use recognise::possible_key;

use crate::io::read::text::{lines, scaled};
use crate::io::spec::{Feature, Reading, Spec};
use crate::io::values::{Lattice, Split};
use crate::io::{Convention, Document, ReadOptions, Result};

pub(crate) const SPEC: Spec = Spec {
    convention: Some(Convention::Costs),
    readers: &[
        Reading::Binary { recognises: binary::recognises, read: binary::read },
        Reading::Archive { recognises: recognise::recognises, read: text::read },
    ],
    writer: Some(write::write),
    holds: &[Feature::Entries, Feature::Words, Feature::Splits, Feature::Alignments],
};

/// Whether `text` has weights of the form `graph,acoustic`.
pub(super) fn has_two_costs(text: &str) -> bool {
    lines(text, 1).any(|line| body::commas(line) == 1)
}

/// Reads `text` as one lattice that has no key.
pub(super) fn read_keyless(text: &str, options: &ReadOptions) -> Result<Document> {
    body::parse(lines(text, 1), false, options)
}

fn new_lattice(options: &ReadOptions) -> Lattice {
    let is_scaled =
        [options.acoustic_scale, options.lm_scale].iter().flatten().any(|&scale| scale != 1.0);
    Lattice { is_scaled, ..Lattice::default() }
}

fn scaled_split(graph: f64, acoustic: f64, options: &ReadOptions) -> Result<Split> {
    let split = Split::new(
        scaled(options.lm_scale.unwrap_or(1.0), graph),
        scaled(options.acoustic_scale.unwrap_or(1.0), acoustic),
    );
    split.check(graph.is_finite() && acoustic.is_finite())
}
