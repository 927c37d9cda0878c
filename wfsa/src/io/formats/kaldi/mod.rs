//! Kaldi's archives of lattices.

mod binary;
mod text;

use crate::io::read::text::scaled;
use crate::io::spec::{Feature, Reading, Spec};
use crate::io::values::Split;
use crate::io::{Convention, ReadOptions, Result};

pub(crate) const SPEC: Spec = Spec {
    convention: Some(Convention::Costs),
    readers: &[
        Reading::Binary { recognises: binary::recognises, read: binary::read },
        Reading::Archive { recognises: text::recognises, read: text::read },
    ],
    writer: Some(text::write),
    holds: &[Feature::Words, Feature::Splits, Feature::Alignments],
};

fn scaled_split(graph: f64, acoustic: f64, options: &ReadOptions) -> Result<Split> {
    let split = Split::new(
        scaled(options.lm_scale.unwrap_or(1.0), graph),
        scaled(options.acoustic_scale.unwrap_or(1.0), acoustic),
    );
    split.check(graph.is_finite() && acoustic.is_finite())
}
