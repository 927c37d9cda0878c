//! Dropping and renumbering the states and arcs of a [`Draft`].

use super::Draft;
use super::recipe::Product;

const NONE: u32 = u32::MAX;

impl Draft {
    /// Drops the states that lie on no complete path, and returns the old numbers of the rest.
    pub(crate) fn connect(&mut self) -> Vec<u32> {
        let mut useful = self.leading_to_final();
        let arcs = self.sources.iter().zip(&self.targets);
        let accessible = reach(self.states, &self.initial, arcs);
        useful.iter_mut().zip(accessible).for_each(|(useful, accessible)| *useful &= accessible);
        self.keep_states(&useful);
        (0..).zip(useful).filter_map(|(state, kept)| kept.then_some(state)).collect()
    }

    /// For each state, whether a path leads from it to a final state.
    pub(crate) fn leading_to_final(&self) -> Vec<bool> {
        reach(self.states, &self.finals, self.targets.iter().zip(&self.sources).rev())
    }

    /// Drops the other states, with their arcs. The rest keep their order.
    pub(crate) fn keep_states(&mut self, kept: &[bool]) {
        if !kept.contains(&false) {
            return;
        }
        let arcs = self.sources.iter().zip(&self.targets);
        let arcs: Vec<_> =
            arcs.map(|(&from, &to)| kept[from as usize] & kept[to as usize]).collect();
        self.keep_arcs(&arcs);
        self.initial.retain(|&(state, _)| kept[state as usize]);
        self.finals.retain(|&(state, _)| kept[state as usize]);
        self.states = 0;
        let number = |&kept: &bool| {
            self.states += usize::from(kept);
            (self.states as u32).wrapping_sub(1)
        };
        let numbers: Vec<u32> = kept.iter().map(number).collect();
        self.renumber(&numbers);
    }

    /// Drops the other arcs. The rest keep their order.
    pub(crate) fn keep_arcs(&mut self, kept: &[bool]) {
        let columns = [&mut self.sources, &mut self.targets, &mut self.inputs];
        columns.into_iter().chain(&mut self.outputs).for_each(|column| compact(column, kept));
        compact(&mut self.products, kept);
    }

    /// Gives each state its entry of `numbers`.
    pub(crate) fn renumber(&mut self, numbers: &[u32]) {
        let ends = self.initial.iter_mut().chain(&mut self.finals).map(|(state, _)| state);
        let states = self.sources.iter_mut().chain(&mut self.targets).chain(ends);
        states.for_each(|state| *state = numbers[*state as usize]);
    }

    /// Lists the arcs in the given order.
    pub(crate) fn reorder_arcs(&mut self, order: &[u32]) {
        fn gather<T: Copy>(column: &mut Vec<T>, order: &[u32]) {
            *column = order.iter().map(|&arc| column[arc as usize]).collect();
        }
        let columns = [&mut self.sources, &mut self.targets, &mut self.inputs];
        columns.into_iter().chain(&mut self.outputs).for_each(|column| gather(column, order));
        gather(&mut self.products, order);
    }
}

/// `Vec::retain` without a branch, since which entries stay is often unpredictable.
fn compact<T: Copy>(column: &mut Vec<T>, kept: &[bool]) {
    let mut length = 0;
    for (index, &kept) in kept.iter().enumerate() {
        column[length] = column[index];
        length += usize::from(kept);
    }
    column.truncate(length);
    // Giving back a small part would only fragment the heap.
    if length < column.capacity() / 4 {
        column.shrink_to_fit();
    }
}

/// For each state, whether `starts` reach it along `arcs`, which are pairs (from, to).
///
/// Arcs tend to be listed in path order, so one scan settles most states. Only the arcs that it
/// leaves open are indexed and searched.
fn reach<'a>(
    states: usize,
    starts: &[(u32, Product)],
    arcs: impl Iterator<Item = (&'a u32, &'a u32)> + Clone,
) -> Vec<bool> {
    let arcs = arcs.map(|(&from, &to)| (from as usize, to as usize));
    let mut reached = vec![false; states];
    starts.iter().for_each(|&(state, _)| reached[state as usize] = true);
    arcs.clone().for_each(|(from, to)| reached[to] |= reached[from]);
    if !reached.contains(&false) || !arcs.clone().any(|(from, to)| reached[from] & !reached[to]) {
        return reached;
    }
    // The open arcs out of each state, as linked lists of (target, next).
    let (mut heads, mut links) = (vec![NONE; states], Vec::new());
    let mut stack = Vec::new();
    for (from, to) in arcs {
        if reached[to] {
            continue;
        }
        if reached[from] {
            reached[to] = true;
            stack.push(to as u32);
        } else {
            links.push((to as u32, heads[from]));
            heads[from] = links.len() as u32 - 1;
        }
    }
    while let Some(state) = stack.pop() {
        let mut link = heads[state as usize];
        while let Some(&(to, next)) = links.get(link as usize) {
            if !std::mem::replace(&mut reached[to as usize], true) {
                stack.push(to);
            }
            link = next;
        }
    }
    reached
}
