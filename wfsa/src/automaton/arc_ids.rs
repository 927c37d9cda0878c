use semiring::rows::Row;

use crate::ArcId;

/// The arcs that leave or enter one state, by increasing id.
#[derive(Clone, Debug)]
pub struct ArcIds<'a>(pub(super) Row<'a>);

impl Iterator for ArcIds<'_> {
    type Item = ArcId;

    #[inline]
    fn next(&mut self) -> Option<ArcId> {
        self.0.next().map(|index| ArcId(index as u32))
    }

    #[inline]
    fn size_hint(&self) -> (usize, Option<usize>) {
        self.0.size_hint()
    }
}

impl ExactSizeIterator for ArcIds<'_> {}
