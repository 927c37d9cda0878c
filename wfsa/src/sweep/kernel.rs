use semiring::Semiring;
use semiring::accumulate::{Value, Working};

/// All that a sweep keeps for one state.
#[derive(Clone, Copy, Debug)]
pub struct Cell<V, A> {
    /// The sum over the paths between the sweep's start and the state.
    pub value: V,
    /// Room for the backward pass, beside the value so that one cache line serves both.
    pub adjoint: A,
}

/// The ends of a block's arcs, sorted by source, as positions.
#[derive(Clone, Copy, Debug)]
pub struct Arcs<'a> {
    /// Where each starts.
    pub sources: &'a [u32],
    /// Where each ends.
    pub targets: &'a [u32],
    /// The position of the first cell.
    pub base: usize,
}

impl Arcs<'_> {
    /// Calls `visit` with the cells of each arc's source and target, and its item.
    #[inline(always)]
    pub fn for_each<I: DoubleEndedIterator + ExactSizeIterator>(
        self,
        reversed: bool,
        items: I,
        mut visit: impl FnMut(usize, usize, I::Item),
    ) {
        let cell = |position: &u32| (*position as usize).wrapping_sub(self.base);
        let arcs = self.sources.iter().zip(self.targets).zip(items);
        if reversed {
            for ((source, target), item) in arcs.rev() {
                visit(cell(source), cell(target), item);
            }
        } else {
            for ((source, target), item) in arcs {
                visit(cell(source), cell(target), item);
            }
        }
    }
}

/// A way to hold sums and to carry them along a block of arcs.
pub trait Kernel<S: Semiring>: Default + Send {
    /// A sum, as the kernel holds it.
    type State: Copy + Send + Sync;

    /// The kernel's form of a value.
    fn store(semiring: &Working<S>, value: Value<S>) -> Self::State;

    /// The value that a state holds.
    fn load(semiring: &Working<S>, state: Self::State) -> Value<S>;

    /// Adds each arc's term to its target, or if `MIRRORED` runs against the arcs.
    fn advance<A, const MIRRORED: bool>(
        &mut self,
        semiring: &Working<S>,
        arcs: Arcs<'_>,
        weights: &[S::Weight],
        cells: &mut [Cell<Self::State, A>],
    );
}

/// The kernel for every semiring: its own ⊕ and ⊗, arc by arc.
#[derive(Clone, Copy, Debug, Default)]
pub struct General;

impl<S: Semiring> Kernel<S> for General {
    type State = Value<S>;

    #[inline(always)]
    fn store(_: &Working<S>, value: Value<S>) -> Value<S> {
        value
    }

    #[inline(always)]
    fn load(_: &Working<S>, state: Value<S>) -> Value<S> {
        state
    }

    fn advance<A, const MIRRORED: bool>(
        &mut self,
        semiring: &Working<S>,
        arcs: Arcs<'_>,
        weights: &[S::Weight],
        cells: &mut [Cell<Value<S>, A>],
    ) {
        arcs.for_each(MIRRORED, weights.iter(), |source, target, &weight| {
            let weight = semiring.lift(weight);
            let (to, term) = if MIRRORED {
                (source, semiring.mul(weight, cells[target].value))
            } else {
                (target, semiring.mul(cells[source].value, weight))
            };
            cells[to].value = semiring.add(cells[to].value, term);
        });
    }
}
