//! A counting sort, shared by the solvers and by `wfsa`'s indexes of arcs.

use std::ops::Range;

/// The indices of fewer than 2³² items, grouped by a key. Each row keeps the items' own order.
#[derive(Clone, Debug)]
pub struct Rows {
    starts: Vec<u32>,
    /// All the rows, one after another. Absent when the items are in that order already.
    pub items: Option<Vec<u32>>,
}

impl Rows {
    /// Groups items by their `keys`, which are below `rows`.
    pub fn group(rows: usize, keys: impl Iterator<Item = usize> + Clone) -> Self {
        let mut starts = vec![0_u32; rows + 1];
        keys.clone().for_each(|key| starts[key + 1] += 1);
        for row in 0..rows {
            starts[row + 1] += starts[row];
        }
        let items = (!keys.clone().is_sorted()).then(|| {
            let mut items = vec![0; starts[rows] as usize];
            let mut next = starts.clone();
            for (item, key) in (0..).zip(keys) {
                items[next[key] as usize] = item;
                next[key] += 1;
            }
            items
        });
        Self { starts, items }
    }

    /// Where a row lies among all of them.
    #[inline]
    pub fn span(&self, row: usize) -> Range<usize> {
        self.starts[row] as usize..self.starts[row + 1] as usize
    }

    /// The items that have a key.
    #[inline]
    pub fn row(&self, row: usize) -> Row<'_> {
        Row { span: self.span(row), items: self.items.as_deref() }
    }
}

/// The indices of the items that have one key.
#[derive(Clone, Debug)]
pub struct Row<'a> {
    span: Range<usize>,
    items: Option<&'a [u32]>,
}

impl Iterator for Row<'_> {
    type Item = usize;

    #[inline]
    fn next(&mut self) -> Option<usize> {
        let position = self.span.next()?;
        Some(self.items.map_or(position, |items| items[position] as usize))
    }

    #[inline]
    fn size_hint(&self) -> (usize, Option<usize>) {
        self.span.size_hint()
    }
}
