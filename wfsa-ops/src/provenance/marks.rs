//! A second, random weighting, which tells how a value depends on the parameters.
//!
//! Each parameter has a random 64-bit mark, and each constant has 0. Marks add where values are
//! multiplied. So two values have the same mark only if their ratio is a constant, whatever the
//! parameters are, but for a chance of about 2⁻⁶⁴.

use std::sync::Arc;

use wfsa::{Topology, Weights};

use super::recipe::{Recipe, Step};
use crate::Origin;

/// The mark of a value that depends on no parameter.
pub(crate) const CONSTANT: u64 = 0;

/// A hash of two numbers, in which every bit depends on all of theirs. This is SplitMix64's mixer.
#[inline]
pub(crate) fn mix(seed: u64, value: u64) -> u64 {
    let bits =
        (seed ^ 0x5851_f42d_4c95_7f2d).wrapping_mul(0x9e37_79b9_7f4a_7c15).wrapping_add(value);
    let bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ (bits >> 31)
}

/// The mark of each weight of an automaton.
#[derive(Clone, Debug)]
pub struct Marks(pub(crate) Arc<Weights<u64>>);

impl Marks {
    /// Those of the arcs', the initial and the final weights that are `learnt` are parameters of
    /// their own. Each automaton needs another `seed`.
    pub fn of_parameters(topology: &Topology, learnt: [bool; 3], seed: u64) -> Self {
        let mut marks = topology.filled(CONSTANT);
        let parts =
            [&mut marks.arcs, &mut marks.initial, &mut marks.finals].into_iter().zip(learnt);
        let parameters = parts.filter(|&(_, is_learnt)| is_learnt).flat_map(|(part, _)| part);
        parameters.zip(0..).for_each(|(mark, index)| *mark = mix(seed, index));
        Self(Arc::new(marks))
    }

    /// Those of an operation's result, from those of each operand that is not a constant.
    pub fn of_result(origin: &Origin, operands: &[Option<&Self>], seed: u64) -> Self {
        let recipe = origin.recipe();
        let mut marks = vec![CONSTANT];
        for (input, operand) in recipe.inputs.iter().zip(operands) {
            match (operand, &input.excerpt) {
                (None, _) => marks.resize(input.slots.all().end as usize, CONSTANT),
                (Some(all), None) => marks.extend(all.0.iter()),
                (Some(all), Some(excerpt)) => {
                    marks.extend(excerpt.pick_from([&all.0.arcs, &all.0.initial, &all.0.finals]));
                }
            }
        }
        recipe.append_marks(&mut marks, seed);
        let product = |[a, b]: [u32; 2]| marks[a as usize].wrapping_add(marks[b as usize]);
        Self(Arc::new(recipe.outputs.map(product)))
    }
}

impl Recipe {
    /// Adds the marks of the slots after the inputs. A sum of unlike terms is a new parameter.
    pub(crate) fn append_marks(&self, marks: &mut Vec<u64>, seed: u64) {
        for sums in &self.sums {
            let varies = sums.weights.iter().any(|&slot| marks[slot as usize] != CONSTANT);
            let slots = marks.len()..marks.len() + sums.slots();
            marks.extend(slots.map(|slot| if varies { mix(seed, slot as u64) } else { CONSTANT }));
        }
        for &step in &self.partials {
            let of = |slot: u32| marks[slot as usize];
            marks.push(match step {
                Step::Product([a, b]) => of(a).wrapping_add(of(b)),
                Step::Inverse(slot) => of(slot).wrapping_neg(),
                Step::Sum([a, b]) if of(a) == of(b) => of(a),
                Step::Sum(_) => mix(seed, marks.len() as u64),
            });
        }
    }
}
