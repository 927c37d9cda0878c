use std::ops::Range;

use crate::ArcId;

/// Arcs grouped by a key, in compressed rows. Each row keeps the arcs' own order.
#[derive(Clone, Debug)]
pub(crate) struct Rows {
    starts: Vec<u32>,
    /// Absent when the arcs are in order already.
    pub(crate) arcs: Option<Vec<u32>>,
}

impl Rows {
    pub(crate) fn group(rows: usize, keys: impl Iterator<Item = usize> + Clone) -> Self {
        let mut starts = vec![0_u32; rows + 1];
        keys.clone().for_each(|key| starts[key + 1] += 1);
        for row in 0..rows {
            starts[row + 1] += starts[row];
        }
        let arcs = (!keys.clone().is_sorted()).then(|| {
            let mut arcs = vec![0; starts[rows] as usize];
            let mut next = starts.clone();
            for (arc, key) in (0..).zip(keys) {
                arcs[next[key] as usize] = arc;
                next[key] += 1;
            }
            arcs
        });
        Self { starts, arcs }
    }

    #[inline]
    pub(crate) fn span(&self, row: usize) -> Range<u32> {
        self.starts[row]..self.starts[row + 1]
    }

    #[inline]
    pub(crate) fn row(&self, row: usize) -> ArcIds<'_> {
        ArcIds { span: self.span(row), arcs: self.arcs.as_deref() }
    }
}

/// The arcs that leave or enter one state, by increasing id.
#[derive(Clone, Debug)]
pub struct ArcIds<'a> {
    span: Range<u32>,
    arcs: Option<&'a [u32]>,
}

impl Iterator for ArcIds<'_> {
    type Item = ArcId;

    #[inline]
    fn next(&mut self) -> Option<ArcId> {
        let position = self.span.next()?;
        Some(ArcId(self.arcs.map_or(position, |arcs| arcs[position as usize])))
    }

    #[inline]
    fn size_hint(&self) -> (usize, Option<usize>) {
        self.span.size_hint()
    }
}

impl ExactSizeIterator for ArcIds<'_> {}
