use semiring::Semiring;
use semiring::accumulate::{Value, Working};
use semiring::simd::all_valid;

use super::Arcs;

/// All that a sweep keeps for one state.
#[derive(Clone, Copy, Debug)]
pub struct Cell<V, A> {
    /// The sum over the paths between the sweep's start and the state.
    pub value: V,
    /// Room for the backward pass, beside the value so that one cache line serves both.
    pub adjoint: A,
}

/// A way to hold sums and to carry them along a block of arcs.
pub trait Kernel<S: Semiring> {
    /// A sum, as the kernel holds it.
    type State: Copy + Send + Sync;

    /// The kernel's form of a value.
    fn store(semiring: &Working<S>, value: Value<S>) -> Self::State;

    /// The value that a state holds.
    fn load(semiring: &Working<S>, state: Self::State) -> Value<S>;

    /// The power of two that the product of two states keeps apart from its digits.
    fn exponent(_factors: [Self::State; 2]) -> f64 {
        0.0
    }

    /// Two values whose product is that of the states, less a common [`exponent`](Self::exponent).
    /// Large terms keep the digits of their shares that way.
    fn load_factors(semiring: &Working<S>, [a, b]: [Self::State; 2], _: f64) -> [Value<S>; 2] {
        [Self::load(semiring, a), Self::load(semiring, b)]
    }

    /// Adds each arc's term to its target, or if `MIRRORED` runs against the arcs. Returns false,
    /// with the cells in any state, if a weight is outside the semiring.
    fn advance<A, const MIRRORED: bool>(
        semiring: &Working<S>,
        arcs: Arcs<'_>,
        weights: &[S::Weight],
        cells: &mut [Cell<Self::State, A>],
    ) -> bool;
}

/// The kernel for every semiring: its own ⊕ and ⊗, arc by arc.
///
/// `SCORES` says that a cotangent is one `f64`, as in the max family, which keeps cells small.
#[derive(Clone, Copy, Debug)]
pub enum General<const SCORES: bool = false> {}

impl<S: Semiring, const SCORES: bool> Kernel<S> for General<SCORES> {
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
        semiring: &Working<S>,
        arcs: Arcs<'_>,
        weights: &[S::Weight],
        cells: &mut [Cell<Value<S>, A>],
    ) -> bool {
        if !all_valid(&semiring.outer, weights) {
            return false;
        }
        arcs.for_each_chunk::<_, MIRRORED>(
            cells,
            #[inline(always)]
            |mut chunk| {
                let weights = chunk.part(weights);
                chunk.for_each(|arc, source, target| {
                    let weight = semiring.lift(weights[arc]);
                    if MIRRORED {
                        source.value =
                            semiring.add(source.value, semiring.mul(weight, target.value));
                    } else {
                        target.value =
                            semiring.add(target.value, semiring.mul(source.value, weight));
                    }
                });
            },
        );
        true
    }
}
