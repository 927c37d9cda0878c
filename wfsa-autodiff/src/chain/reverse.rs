//! Reverse mode over a chain.

use std::fmt;
use std::ops::Index;

use semiring::{Differentiable, Scalar, Vector};
use wfsa::Weights;
use wfsa_ops::Error;

use super::number::through;
use super::pullback::pullback_to;
use super::record::{Formula, Source, foreign, views};
use super::{Chain, Node, Number};
use crate::Workspace;

/// The gradient of a number by each parameter of its chain.
///
/// `gradients[node]` is [`of_node`](Self::of_node), with a panic in place of its error.
pub struct Gradients<'c, S: Differentiable> {
    chain: &'c Chain<S>,
    by_place: Vec<Option<Weights<S::Weight>>>,
}

impl<S: Differentiable> Gradients<'_, S> {
    /// The gradient by each weight of `node`.
    ///
    /// # Errors
    /// If it was not a parameter of the chain when the gradients were computed.
    pub fn of_node(&self, node: Node<'_, S>) -> Result<&Weights<S::Weight>, Error> {
        let place = node.place_in(self.chain).ok_or_else(|| foreign("the node"))?;
        let expected = "one, added before the gradients were computed";
        let gradient = self.by_place.get(place).and_then(Option::as_ref);
        gradient.ok_or_else(|| Error::argument("the node", "not a parameter", expected))
    }
}

impl<S: Differentiable> Index<Node<'_, S>> for Gradients<'_, S> {
    type Output = Weights<S::Weight>;

    /// # Panics
    /// Where [`of_node`](Gradients::of_node) gives an error.
    #[track_caller]
    fn index(&self, node: Node<'_, S>) -> &Self::Output {
        self.of_node(node).expect("only the parameters of the chain have gradients")
    }
}

impl<S: Differentiable> fmt::Debug for Gradients<'_, S> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_list().entries(self.by_place.iter().flatten()).finish()
    }
}

fn accumulate<W: Vector>(sum: &mut Option<Weights<W>>, term: Weights<W>) {
    match sum {
        Some(sum) => sum.iter_mut().zip(term.iter()).for_each(|(sum, &term)| *sum = sum.plus(term)),
        None => *sum = Some(term),
    }
}

impl<'c, S: Differentiable> Number<'c, S> {
    /// The gradient by every parameter. One that is used several times gets the sum, and one that
    /// is not used gets zeros.
    ///
    /// It may be called any number of times, and takes time linear in the automata of the chain,
    /// apart from sums over cycles. An automaton with no path adds nothing, so a loss that is
    /// infinite for that reason still has a finite gradient.
    ///
    /// # Errors
    /// If this number is NaN, a derivative is not finite, or numbers of two chains were mixed.
    pub fn gradients(self) -> Result<Gradients<'c, S>, Error> {
        let (semiring, entries) = (&self.chain.semiring, self.chain.automata.borrow());
        let of_totals = self.cotangents_of_totals()?;
        let mut by_place = vec![None; entries.len()];
        let mut workspace = Workspace::new();
        for (place, entry) in entries.iter().enumerate().rev().filter(|(_, entry)| entry.varies()) {
            if of_totals[place] != Vector::zeros() {
                let (_, mut pullback) = workspace.vjp(semiring, &*entry.automaton)?;
                accumulate(&mut by_place[place], pullback.apply(of_totals[place])?);
            }
            let Source::Operation(origin, inputs) = &entry.source else {
                let zeros = || entry.automaton.filled(S::Weight::zeros());
                if !by_place[place].get_or_insert_with(zeros).iter().all(|sum| sum.all_finite()) {
                    return Err(wfsa::Error::Overflow("gradient").into());
                }
                continue;
            };
            let Some(cotangent) = by_place[place].take() else { continue };
            let (operands, varies) =
                (views(&entries, inputs), |at: usize| entries[inputs[at]].varies());
            let gradients = pullback_to(semiring, origin, &operands, &cotangent, &varies)?;
            for (&input, gradient) in inputs.iter().zip(gradients) {
                if let Some(gradient) = gradient {
                    accumulate(&mut by_place[input], gradient);
                }
            }
        }
        Ok(Gradients { chain: self.chain, by_place })
    }

    /// The derivative of this number by the total weight of each automaton.
    fn cotangents_of_totals(self) -> Result<Vec<S::Weight>, Error> {
        if self.value().is_nan() {
            return Err(wfsa::Error::NotFinite("number to differentiate").into());
        }
        let mut cotangents = vec![S::Weight::zeros(); self.chain.automata.borrow().len()];
        let mut adjoints = vec![0.0; self.place + 1];
        adjoints[self.place] = 1.0;
        for (place, &formula) in self.chain.numbers.borrow()[..=self.place].iter().enumerate().rev()
        {
            let adjoint = adjoints[place];
            match formula {
                _ if adjoint == 0.0 => {}
                Formula::Total { automaton, coordinate } => {
                    let term = S::Weight::basis(coordinate).scaled(Scalar::from_f64(adjoint));
                    cotangents[automaton] = cotangents[automaton].plus(term);
                }
                Formula::Arithmetic(operands) => {
                    for (operand, slope) in operands.into_iter().flatten() {
                        adjoints[operand] += through(slope, adjoint);
                    }
                }
                Formula::Foreign => return Err(foreign("an operand of the number")),
            }
        }
        Ok(cotangents)
    }
}
