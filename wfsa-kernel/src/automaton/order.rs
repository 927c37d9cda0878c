//! Between the caller's order of the weights and a layout's.

#![allow(
    unsafe_code,
    reason = "two sweeps' arcs are disjoint, but interleaved in the caller's order"
)]

use std::marker::PhantomData;
use std::ops::Range;

use semiring::rows::Rows;

use super::Layout;

/// An automaton of up to this many arcs stays in the cache from one pass to the next.
const SMALL: usize = 1 << 14;

/// One of an automaton's three lists of weights.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "the names are enough")]
pub enum List {
    Arcs,
    Initial,
    Final,
}

/// Which item is at each position. No two positions have the same.
#[derive(Clone, Debug)]
pub struct Permutation(Order);

#[derive(Clone, Debug)]
enum Order {
    Identity,
    /// So many items backward, as in lattices that are written from their end.
    Reversed(usize),
    Listed(Vec<u32>),
}

impl Permutation {
    /// The caller's order.
    pub const IDENTITY: Self = Self(Order::Identity);

    /// That of `count` items, backward.
    pub fn reversed(count: usize) -> Self {
        Self(Order::Reversed(count))
    }

    /// The order of `keys`, which are below `bound`, and where the items of each key then lie.
    pub fn by_key(bound: usize, keys: impl Iterator<Item = usize> + Clone) -> (Self, Rows) {
        let mut rows = Rows::group(bound, keys);
        (Self(rows.items.take().map_or(Order::Identity, Order::Listed)), rows)
    }

    pub(super) fn sort(keys: &mut [u32]) -> Self {
        if keys.is_sorted() {
            return Self::IDENTITY;
        }
        let mut items = Vec::from_iter(0..keys.len() as u32);
        items.sort_unstable_by_key(|&item| keys[item as usize]);
        keys.sort_unstable();
        Self(Order::Listed(items))
    }

    /// The items at `positions`, where they are sure to be consecutive.
    #[inline]
    fn run(&self, positions: Range<usize>) -> Option<Range<usize>> {
        match self.0 {
            Order::Identity => Some(positions),
            Order::Reversed(count) => Some(count - positions.end..count - positions.start),
            Order::Listed(_) => None,
        }
    }

    /// Replaces `out` with the values of the items at `positions`.
    #[inline]
    pub fn gather<T: Copy>(&self, values: &[T], positions: Range<usize>, out: &mut Vec<T>) {
        out.clear();
        match &self.0 {
            Order::Identity => out.extend_from_slice(&values[positions]),
            Order::Reversed(count) => {
                out.extend(values[count - positions.end..][..positions.len()].iter().rev());
            }
            Order::Listed(items) => {
                out.extend(items[positions].iter().map(|&it| values[it as usize]))
            }
        }
    }
}

/// The memory of an [`Ordered`].
pub struct Scratch<W> {
    /// For each list, some weights in the layout's order, and their positions.
    gathered: [(Vec<W>, Range<usize>); 3],
    gradients: Vec<W>,
}

impl<W> Default for Scratch<W> {
    fn default() -> Self {
        Self { gathered: Default::default(), gradients: Vec::new() }
    }
}

impl<W> Scratch<W> {
    /// Must be called when the weights change.
    pub fn forget(&mut self) {
        self.gathered.iter_mut().for_each(|(_, positions)| *positions = 0..0);
    }
}

/// One sweep's view of the weights, and of any gradients, in the order of a layout.
pub struct Ordered<'a, W> {
    layout: &'a Layout,
    weights: [&'a [W]; 3],
    scratch: &'a mut Scratch<W>,
    gradients: Option<Gradients<'a, W>>,
}

impl<'a, W: Copy> Ordered<'a, W> {
    /// `weights` go by [`List`].
    pub fn new(
        layout: &'a Layout,
        weights: [&'a [W]; 3],
        scratch: &'a mut Scratch<W>,
        gradients: Option<Gradients<'a, W>>,
    ) -> Self {
        Self { layout, weights, scratch, gradients }
    }

    /// The weights at some `positions` of a list, copied only if need be.
    #[inline]
    pub fn get(&mut self, list: List, positions: Range<usize>) -> &[W] {
        let (all, gathered) = (self.weights[list as usize], &mut self.scratch.gathered);
        gather(self.layout.permutation(list), all, positions, &mut gathered[list as usize])
    }

    /// Has `fill` write the gradients at some `positions` of a list, given the weights there.
    pub fn set<R>(
        &mut self,
        list: List,
        positions: Range<usize>,
        fill: impl FnOnce(&[W], &mut [W]) -> R,
    ) -> R {
        let (Scratch { gathered, gradients: buffer }, index) = (&mut *self.scratch, list as usize);
        let all = self.weights[index];
        let weights =
            gather(self.layout.permutation(list), all, positions.clone(), &mut gathered[index]);
        let gradients = self.gradients.as_ref().expect("a backward pass is given gradients");
        let (start, len, own) = &gradients.lists[index];
        let permutation = gradients.layout.permutation(list);
        assert!(
            own.start <= positions.start
                && positions.start <= positions.end
                && positions.end <= own.end
        );
        if let Order::Listed(items) = &permutation.0 {
            buffer.clear();
            buffer.extend_from_slice(weights);
            let outcome = fill(weights, buffer);
            for (&item, &gradient) in items[positions].iter().zip(&*buffer) {
                assert!((item as usize) < *len);
                // SAFETY: the item is in the list, and no other position has it. This position is
                // among those that `Gradients::split` gave to this sweep alone.
                unsafe { start.add(item as usize).write(gradient) };
            }
            return outcome;
        }
        let items = permutation.run(positions).unwrap_or_default();
        assert!(items.start <= items.end && items.end <= *len);
        // SAFETY: as above, for each of the items.
        let gradients =
            unsafe { std::slice::from_raw_parts_mut(start.add(items.start), items.len()) };
        let outcome = fill(weights, gradients);
        if let Order::Reversed(_) = permutation.0 {
            gradients.reverse();
        }
        outcome
    }

    /// As [`Source::addresses`](super::Source::addresses).
    pub fn addresses(&self, arcs: Range<usize>) -> [Range<*const u8>; 2] {
        let items = self.layout.permutation(List::Arcs).run(arcs).unwrap_or_default();
        let from = |start: *const W| {
            start.wrapping_add(items.start).cast()..start.wrapping_add(items.end).cast()
        };
        let gradients = self.gradients.as_ref().map(|gradients| from(gradients.lists[0].0));
        [from(self.weights[0].as_ptr()), gradients.unwrap_or(std::ptr::null()..std::ptr::null())]
    }
}

#[inline]
fn gather<'a, W: Copy>(
    permutation: &Permutation,
    all: &'a [W],
    positions: Range<usize>,
    (gathered, held): &'a mut (Vec<W>, Range<usize>),
) -> &'a [W] {
    if matches!(permutation.0, Order::Identity) {
        return &all[positions];
    }
    if positions.start < held.start || held.end < positions.end {
        *held = if all.len() <= SMALL { 0..all.len() } else { positions.clone() };
        permutation.gather(all, held.clone(), gathered);
    }
    &gathered[positions.start - held.start..][..positions.len()]
}

/// The right to write the gradients at some positions of each list.
pub struct Gradients<'a, W> {
    layout: &'a Layout,
    /// Each one's start, its length, and those positions.
    lists: [(*mut W, usize, Range<usize>); 3],
    borrow: PhantomData<&'a mut [W]>,
}

// SAFETY: it stands for `&mut` access to elements that no other `Gradients` can reach.
unsafe impl<W: Send> Send for Gradients<'_, W> {}

impl<'a, W> Gradients<'a, W> {
    /// Divides the `lists` between the sweeps that meet before the block at `index`.
    #[inline]
    pub fn split(layout: &'a Layout, index: usize, lists: [&'a mut [W]; 3]) -> [Self; 2] {
        let [arcs, initial, finals] = lists;
        let share = |gradients: &mut [W], list| {
            let ([early, late], start) = (layout.shares(list, index), gradients.as_mut_ptr());
            ((start, gradients.len(), early), (start, gradients.len(), late))
        };
        let (arcs, initial, finals) =
            (share(arcs, List::Arcs), share(initial, List::Initial), share(finals, List::Final));
        let with = |lists| Self { layout, lists, borrow: PhantomData };
        [with([arcs.0, initial.0, finals.0]), with([arcs.1, initial.1, finals.1])]
    }
}
