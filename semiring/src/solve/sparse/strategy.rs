//! Which methods are tried on a matrix, and in what order.

use super::{Effort, Shape};

#[derive(Clone, Copy, Debug)]
pub(super) enum Strategy {
    /// Hold the few unknowns that all cycles pass through, and sweep over the rest.
    Feedback,
    /// Eliminate every unknown, in `f64` or with `extended` range, if the fill is within the limit.
    Eliminate {
        extended: bool,
        most: Work,
    },
    /// Eliminate where that adds few entries, and iterate on the rest.
    EliminateSome,
    /// Go round a ring of large components, solving each in turn.
    Blocks,
    Iterate(Effort),
}

/// How much an elimination may cost.
#[derive(Clone, Copy, Debug)]
pub(super) enum Work {
    Band,
    Grid,
    Any,
}

impl Work {
    /// In multiplications, for a matrix of so many `entries`.
    pub(super) fn limit(self, entries: usize) -> f64 {
        match self {
            Self::Band => 64.0 * entries as f64,
            Self::Grid => 20.0 * (entries as f64).powf(1.5),
            Self::Any => f64::INFINITY,
        }
    }
}

impl Strategy {
    pub(super) const LAST_RESORT: [Self; 2] = [
        Self::Eliminate { extended: false, most: Work::Any },
        Self::Eliminate { extended: true, most: Work::Any },
    ];

    pub(super) fn in_order(shape: &Shape) -> Vec<Self> {
        let eliminate = |extended, most| Self::Eliminate { extended, most };
        let mut first = [
            [eliminate(false, Work::Grid), eliminate(true, Work::Band)],
            [Self::Blocks, Self::Iterate(Effort::Brief)],
        ];
        if !shape.is_narrow {
            first.reverse();
        }
        // Sums that leave the range of `f64` tend to decay fast, which suits iteration.
        let later = [eliminate(true, Work::Grid), Self::EliminateSome];
        [&[Self::Feedback], first.as_flattened(), &later, &Self::LAST_RESORT].concat()
    }
}
