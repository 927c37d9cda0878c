//! Sums over paths that may go round cycles: the least solution of x = b ⊕ x ⊗ T.
//!
//! | semiring | solved in | on top of |
//! | --- | --- | --- |
//! | real, complex, log-expectation | [`linear`] | [`sparse`] |
//! | log and the other expectations | [`exponential`] | [`linear`] |
//! | any with three derivatives | [`newton`] | [`sparse`] |
//! | any other algebra | [`bilinear`] | [`newton`] |
//! | min and max | [`best_paths`] | [`relaxation`] |

mod algebra;
mod best_paths;
mod bilinear;
mod exponential;
mod graph;
mod jacobian;
mod linear;
mod newton;
mod number;
mod pattern;
mod relaxation;
mod sparse;

use std::any::Any;
use std::sync::Mutex;

pub(crate) use self::algebra::Algebra;
pub(crate) use self::exponential::is_extreme;
pub(crate) use self::newton::fixed_point_vjp;
use self::pattern::Pattern;
use crate::Semiring;

/// The sparse matrix T of x = b ⊕ x ⊗ T, as [`Semiring::solve`] receives it.
#[derive(Clone, Copy, Debug)]
pub struct System<'a, W> {
    pattern: Pattern<'a>,
    weights: &'a [W],
    /// Whether weights multiply from the left, as when paths are followed from their end.
    mirrored: bool,
    memo: Option<&'a Memo>,
}

/// What a solver leaves for its own pullback, such as a matrix's factors. It is never needed.
#[doc(hidden)]
#[derive(Debug, Default)]
pub struct Memo(Mutex<Option<Box<dyn Any + Send>>>);

/// The arguments and results of the pullback of [`Semiring::solve`].
#[doc(hidden)]
pub struct Backflow<'a, W> {
    /// The values that it was given.
    pub inputs: &'a [W],
    /// The values that it left.
    pub solution: &'a [W],
    /// Those of the solution, to which is added what flows round the cycles.
    pub cotangents: &'a mut [W],
    /// Room for each entry's gradient.
    pub gradients: &'a mut [W],
}

impl<'a, W: Copy> System<'a, W> {
    /// The entries `sources[k]` → `targets[k]`, which must connect the unknowns strongly.
    #[doc(hidden)]
    pub fn new(sources: &'a [u32], targets: &'a [u32], weights: &'a [W], mirrored: bool) -> Self {
        Self { pattern: Pattern { sources, targets }, weights, mirrored, memo: None }
    }

    /// With a memo, which is good for one semiring's solution from one set of inputs.
    #[doc(hidden)]
    pub fn with_memo(self, memo: Option<&'a Memo>) -> Self {
        Self { memo, ..self }
    }

    fn remember(&self, work: Option<impl Any + Send>) {
        if let Some(mut memo) = self.memo.and_then(|memo| memo.0.lock().ok()) {
            *memo = work.map(|work| Box::new(work) as _);
        }
    }

    fn remembers<T: Any>(&self) -> bool {
        let memo = self.memo.and_then(|memo| memo.0.lock().ok());
        memo.is_some_and(|memo| memo.as_ref().is_some_and(|work| work.is::<T>()))
    }

    fn recall<T: Any>(&self) -> Option<T> {
        Some(*self.memo?.0.lock().ok()?.take()?.downcast().ok()?)
    }

    pub(crate) fn weights(&self) -> &'a [W] {
        self.weights
    }

    pub(crate) fn ends(&self, entry: usize) -> (usize, usize) {
        self.pattern.ends(entry)
    }

    /// The same system, and memo, with its weights in another form.
    pub(crate) fn with_weights<V>(&self, weights: &'a [V]) -> System<'a, V> {
        System { pattern: self.pattern, weights, mirrored: self.mirrored, memo: self.memo }
    }

    /// As [`Pattern::acyclic_order`].
    pub(crate) fn acyclic_order(
        &self,
        unknowns: usize,
        starts: impl Iterator<Item = usize>,
        usable: impl Fn(usize) -> bool,
    ) -> Vec<usize> {
        self.pattern.acyclic_order(unknowns, starts, usable)
    }

    /// `value` carried along one entry.
    fn extend<S: Semiring<Weight = W>>(&self, semiring: &S, value: W, entry: usize) -> W {
        let weight = self.weights[entry];
        if self.mirrored { semiring.mul(weight, value) } else { semiring.mul(value, weight) }
    }

    /// Whether weights that are not zero lead to each unknown from such an input.
    fn reached<S: Semiring<Weight = W>>(&self, semiring: &S, inputs: &[W]) -> Vec<bool>
    where
        W: PartialEq,
    {
        let zero = semiring.zero();
        self.pattern.reached(inputs.len(), |at| inputs[at] != zero, |at| self.weights[at] != zero)
    }
}
