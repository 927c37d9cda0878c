//! Forward mode over a chain.

use std::fmt;

use semiring::{Differentiable, Recast, Scalar, Vector};
use wfsa::Weights;
use wfsa_ops::Error;

use super::number::through;
use super::record::{Formula, Source, foreign, views};
use super::{Chain, Node, Number, pushforward};
use crate::forward_mode::paired;
use crate::jvp;

/// The derivative of every automaton and number of a chain, as its parameters move in one direction.
pub struct Tangents<'c, S: Differentiable> {
    chain: &'c Chain<S>,
    automata: Vec<Weights<S::Weight>>,
    /// `None` where numbers of two chains were mixed.
    numbers: Vec<Option<f64>>,
}

impl<S: Differentiable> fmt::Debug for Tangents<'_, S> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = formatter.debug_struct("Tangents");
        fields.field("automata", &self.automata).field("numbers", &self.numbers).finish()
    }
}

impl<S: Differentiable> Tangents<'_, S> {
    /// The derivative of each weight of `node`.
    ///
    /// # Errors
    /// If it was not in the chain when the tangents were computed.
    pub fn of_node(&self, node: Node<'_, S>) -> Result<&Weights<S::Weight>, Error> {
        let tangent = node.place_in(self.chain).and_then(|place| self.automata.get(place));
        tangent.ok_or_else(|| Error::argument("the node", "unknown", KNOWN))
    }

    /// The derivative of `number`.
    ///
    /// # Errors
    /// If it was not in the chain when the tangents were computed, it mixes numbers of two chains,
    /// it is NaN, or its derivative is not finite.
    pub fn of_number(&self, number: Number<'_, S>) -> Result<f64, Error> {
        let tangent =
            self.numbers.get(number.place).filter(|_| std::ptr::eq(number.chain, self.chain));
        let tangent = tangent.ok_or_else(|| Error::argument("the number", "unknown", KNOWN))?;
        let tangent = tangent.ok_or_else(|| foreign("an operand of the number"))?;
        let defined = tangent.is_finite() && !number.value().is_nan();
        defined.then_some(tangent).ok_or(wfsa::Error::NotFinite("derivative").into())
    }
}

const KNOWN: &str = "one that the chain had when the tangents were computed";

impl<S: Recast> Chain<S> {
    /// Forward mode: the derivative of everything recorded so far, as each of some parameters moves
    /// along its tangent and the others stay still.
    ///
    /// ```
    /// use wfsa_autodiff::{chain::Chain, semiring::Log, wfsa_ops::string};
    ///
    /// let log = Log::<f64>::default();
    /// let chain = Chain::new(&log);
    /// let word = chain.parameter(string(&log, &[1, 2, 3])?);
    /// let twice = chain.concat([word, word])?.total_weight()?;
    ///
    /// // Each of 3 arcs, 1 initial and 1 final weight rises at the rate 1, and is used twice.
    /// let tangents = chain.tangents([(word, &word.automaton().filled(1.0))])?;
    /// assert_eq!(tangents.of_number(twice)?, 10.0);
    /// # Ok::<(), wfsa_autodiff::wfsa_ops::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a node is not a parameter of this chain, a tangent has the wrong shape or is not finite,
    /// or a derivative overflows.
    pub fn tangents<'c, 't>(
        &'c self,
        direction: impl IntoIterator<Item = (Node<'c, S>, &'t Weights<S::Weight>)>,
    ) -> Result<Tangents<'c, S>, Error> {
        let direction: Vec<_> = direction.into_iter().collect();
        let (semiring, entries) = (&self.semiring, self.automata.borrow());
        let mut automata: Vec<_> =
            entries.iter().map(|entry| entry.automaton.filled(S::Weight::zeros())).collect();
        for (node, tangent) in direction {
            let place = node.place_in(self).ok_or_else(|| foreign("a node"))?;
            if !matches!(entries[place].source, Source::Parameter) {
                return Err(Error::argument("a node with a tangent", "not a parameter", "one"));
            }
            let tangent = paired(semiring, (&*entries[place].automaton).into(), tangent, |_, t| t)?;
            automata[place].iter_mut().zip(tangent.iter()).for_each(|(sum, &t)| *sum = sum.plus(t));
        }
        for (place, entry) in entries.iter().enumerate() {
            if let Source::Operation(origin, inputs) = &entry.source {
                let tangents: Vec<_> = inputs.iter().map(|&input| &automata[input]).collect();
                automata[place] =
                    pushforward(semiring, origin, &views(&entries, inputs), &tangents)?;
            }
        }

        let mut of_totals = vec![None; entries.len()];
        let mut numbers: Vec<Option<f64>> = Vec::new();
        for &formula in self.numbers.borrow().iter() {
            let tangent = match formula {
                Formula::Total { automaton: place, coordinate } => {
                    let entry = &entries[place];
                    if of_totals[place].is_none() && entry.varies() {
                        of_totals[place] =
                            Some(jvp(semiring, &*entry.automaton, &automata[place])?.1);
                    }
                    Some(
                        of_totals[place].map_or(0.0, |total| total.coordinate(coordinate).to_f64()),
                    )
                }
                Formula::Arithmetic(operands) => {
                    let term =
                        |(operand, slope): (usize, f64)| Some(through(slope, numbers[operand]?));
                    operands.into_iter().flatten().map(term).sum()
                }
                Formula::Foreign => None,
            };
            numbers.push(tangent);
        }
        Ok(Tangents { chain: self, automata, numbers })
    }
}
