/// The indices of some items, grouped by a key.
pub(super) struct Rows {
    starts: Vec<usize>,
    items: Vec<usize>,
}

impl Rows {
    pub(super) fn group(rows: usize, keys: impl Iterator<Item = usize> + Clone) -> Self {
        let mut starts = vec![0; rows + 2];
        keys.clone().for_each(|key| starts[key + 2] += 1);
        for row in 2..starts.len() {
            starts[row] += starts[row - 1];
        }
        let mut items = vec![0; starts[rows + 1]];
        for (item, key) in keys.enumerate() {
            items[starts[key + 1]] = item;
            starts[key + 1] += 1;
        }
        Self { starts, items }
    }

    pub(super) fn row(&self, row: usize) -> &[usize] {
        &self.items[self.starts[row]..self.starts[row + 1]]
    }
}
