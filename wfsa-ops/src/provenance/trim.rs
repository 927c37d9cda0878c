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
        self.states = 0;
        let number = |&kept: &bool| {
            self.states += usize::from(kept);
            if kept { self.states as u32 - 1 } else { NONE }
        };
        let numbers: Vec<u32> = kept.iter().map(number).collect();
        self.renumber(&numbers);
    }

    /// Drops the other arcs. The rest keep their order.
    pub(crate) fn keep_arcs(&mut self, kept: &[bool]) {
        self.move_arcs(|arc, ends| if kept[arc] { ends } else { [NONE; 2] });
    }

    /// Gives each state its entry of `numbers`, and drops it if that is `NONE`.
    pub(crate) fn renumber(&mut self, numbers: &[u32]) {
        self.move_arcs(|_, ends| ends.map(|state| numbers[state as usize]));
        for ends in [&mut self.initial, &mut self.finals] {
            ends.iter_mut().for_each(|(state, _)| *state = numbers[*state as usize]);
            ends.retain(|&(state, _)| state != NONE);
        }
    }

    /// Gives each arc new ends, and drops it if either is `NONE`. There is no branch on that, since
    /// which arcs stay is often unpredictable.
    #[inline(always)]
    fn move_arcs(&mut self, new_ends: impl Fn(usize, [u32; 2]) -> [u32; 2]) {
        let (arcs, mut length) = (self.sources.len(), 0);
        let (sources, targets) = (&mut self.sources[..arcs], &mut self.targets[..arcs]);
        let (inputs, products) = (&mut self.inputs[..arcs], &mut self.products[..arcs]);
        let mut outputs = self.outputs.as_deref_mut();
        for arc in 0..arcs {
            let [source, target] = new_ends(arc, [sources[arc], targets[arc]]);
            (sources[length], targets[length]) = (source, target);
            (inputs[length], products[length]) = (inputs[arc], products[arc]);
            if let Some(outputs) = &mut outputs {
                outputs[length] = outputs[arc];
            }
            length += usize::from((source != NONE) & (target != NONE));
        }
        let columns = [&mut self.sources, &mut self.targets, &mut self.inputs];
        columns.into_iter().chain(&mut self.outputs).for_each(|column| shorten(column, length));
        shorten(&mut self.products, length);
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

fn shorten<T>(column: &mut Vec<T>, length: usize) {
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
