use std::sync::Arc;

use semiring::Semiring;
use semiring::accumulate::{Value, Working};
use wfsa::{ArcId, AutomatonRef, Weights};

use super::recipe::{Product, Recipe, Slot, Step, multiply};
use crate::Error;

const OVERFLOW: wfsa::Error = wfsa::Error::Overflow("weight of the result");

/// Where the weights of a [`Derived`](crate::Derived) automaton came from.
///
/// It holds indices and no weights, so it serves any semiring. Clones share their memory.
///
/// ```
/// use wfsa_ops::{compose, linear, semiring::Log, string, wfsa::ArcId};
///
/// let log = Log::default();
/// let (frames, target) = (linear(&log, &[-1.0, -2.0, -3.0, -4.0], 2)?, string(&log, &[2, 1])?);
/// let aligned = compose(&log, &frames, &target)?;
/// assert_eq!(aligned.origin().arc_map(0)?, [Some(ArcId(1)), Some(ArcId(2))]);
///
/// // New weights on the same structure need no new search.
/// let halved = frames.map_weights(|score| score / 2.0);
/// let weights = aligned.origin().weights(&log, &[(&halved).into(), (&target).into()])?;
/// assert_eq!(weights.arcs, [-1.0, -1.5]);
/// # Ok::<(), wfsa_ops::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Origin(pub(crate) Arc<Recipe>);

impl Origin {
    /// How many automata went in.
    pub fn num_operands(&self) -> usize {
        self.0.inputs.len()
    }

    /// For each arc of the result, the arc of the automaton at `operand` that it stands for, if any.
    ///
    /// Failure arcs and ε arcs that were followed on the way to that arc are not listed. An arc that
    /// determinisation made of several stands for none.
    ///
    /// # Errors
    /// If fewer automata went in.
    pub fn arc_map(&self, operand: usize) -> Result<Vec<Option<ArcId>>, Error> {
        let missing = || Error::argument("the operand", operand, "below the number of operands");
        let input = self.0.inputs.get(operand).ok_or_else(missing)?;
        let first_partial = self.0.first_partial();
        let arc_in = |slot: Slot| {
            let partial = (slot as usize).checked_sub(first_partial);
            match partial.map(|index| self.0.partials.get(index)) {
                None => input.arc_in(slot),
                Some(Some(&Step::Product([first, second]))) => {
                    input.arc_in(second).or(input.arc_in(first))
                }
                Some(_) => None,
            }
        };
        Ok(self
            .0
            .outputs
            .arcs
            .iter()
            .map(|&[left, right]| arc_in(left).or(arc_in(right)))
            .collect())
    }

    /// The weights that the result has if `operands` stand in for the automata that went in.
    ///
    /// The structure stays as it is, and with it any choice that pruning or a search made.
    ///
    /// # Errors
    /// If the operands have other shapes than those that went in, a weight is outside the semiring,
    /// a sum over cycles diverges, or a weight of the result overflows. One that leaves the range
    /// on the side of the semiring's zero, as the sum of two least scores does, is that zero.
    /// [`Error::MergedByValue`] and [`Error::ZeroDivisor`], for a result that merged states.
    pub fn weights<S: Semiring>(
        &self,
        semiring: &S,
        operands: &[AutomatonRef<'_, S::Weight>],
    ) -> Result<Weights<S::Weight>, Error> {
        let recipe = &*self.0;
        recipe.check(semiring, operands)?;
        if recipe.sums.is_empty() && !recipe.accumulates {
            let mut values = recipe.load(semiring.one(), operands, |weight| weight);
            recipe.append_partials(semiring, &mut values)?;
            let weights = recipe.outputs.map(|product| multiply(semiring, &values, product));
            let valid = [&weights.arcs, &weights.initial, &weights.finals]
                .iter()
                .all(|part| part.iter().fold(true, |all, &weight| all & semiring.contains(weight)));
            return if valid { Ok(weights) } else { Err(OVERFLOW.into()) };
        }
        let working = Working::new(semiring);
        let values = recipe.evaluate(&working, operands)?;
        let pushing = recipe.sums.first().filter(|sums| S::SELECTIVE && sums.inverted);
        // The accumulator can hold a total that is zero as a weight, as the Łukasiewicz one does.
        if let Some(state) = pushing.and_then(|sums| sums.divisor)
            && working.lower(values[recipe.first_sum() + state]) == Some(semiring.zero())
        {
            return Err(wfsa::Error::NoPath.into());
        }
        let mut weights =
            lower_outputs(&working, recipe, |product| multiply(&*working, &values, product))?;
        if pushing.is_some_and(|sums| sums.graph.is_cyclic()) {
            weights.arcs.iter_mut().for_each(|weight| *weight = at_most_one(semiring, *weight));
        }
        Ok(weights)
    }

    #[doc(hidden)]
    pub fn recipe(&self) -> &Recipe {
        &self.0
    }
}

/// Pushing gathers a cycle's rounding on one arc. With the large weights gone that explained it, it
/// would pass for a real gain.
fn at_most_one<S: Semiring>(semiring: &S, weight: S::Weight) -> S::Weight {
    let gains = S::LEVELS == 1 && semiring.level(weight, 0) > 0.0;
    gains.then(|| semiring.with_level(weight, 0, 0.0)).flatten().unwrap_or(weight)
}

/// The weights of a result, given the `value` of each of its products.
pub(crate) fn lower_outputs<S: Semiring>(
    working: &Working<S>,
    recipe: &Recipe,
    value: impl Fn(Product) -> Value<S>,
) -> Result<Weights<S::Weight>, Error> {
    let mut valid = true;
    let weights = recipe.outputs.map(|product| {
        let weight = working.lower(working.flush_to_zero(value(product)));
        valid &= weight.is_some();
        weight.unwrap_or(working.outer.zero())
    });
    if valid { Ok(weights) } else { Err(OVERFLOW.into()) }
}
