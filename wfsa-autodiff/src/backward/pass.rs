use semiring::accumulate::{Family, Value, Working};
use semiring::{Differentiable, Scalar, Semiring, Vector};
use wfsa::sweep::{Goal, Pass, join};
use wfsa::{AutomatonRef, Error, Weights};

use super::sweep::{add_cotangent, retrace};
use super::{ArcGradients, BackwardKernel, reshape};

/// The tuned kernel divides a cotangent by a mantissa of up to 2⁴⁰⁰, so a smaller one may vanish.
const SMALLEST_COTANGENT: f64 = 1e-150;

/// A forward pass, with what it takes to run it backward any number of times.
pub(crate) struct Retraceable<S: Differentiable, K: BackwardKernel<S>> {
    pass: Pass<S, K, K::Adjoint>,
    total: Option<Value<S>>,
    /// Whether a backward pass has written the adjoints since they were cleared.
    used: bool,
    /// Each sweep's scratch for a block's gradients.
    buffers: [Vec<S::Weight>; 2],
}

impl<S: Differentiable, K: BackwardKernel<S>> Default for Retraceable<S, K> {
    fn default() -> Self {
        Self { pass: Pass::default(), total: None, used: false, buffers: Default::default() }
    }
}

impl<S: Differentiable, K: BackwardKernel<S>> Retraceable<S, K> {
    pub(crate) fn total(
        &mut self,
        semiring: &Working<S>,
        automaton: AutomatonRef<'_, S::Weight>,
    ) -> Result<S::Weight, Error> {
        self.pass.run(semiring, automaton, Goal::Total, Vector::zeros())?;
        let total = self.pass.total(semiring, automaton);
        (self.total, self.used) = (Some(total), false);
        semiring.lower(total).ok_or(Error::Overflow("total weight"))
    }

    pub(crate) fn distances(
        &mut self,
        semiring: &Working<S>,
        automaton: AutomatonRef<'_, S::Weight>,
        goal: Goal,
    ) -> Result<Vec<S::Weight>, Error> {
        self.pass.run(semiring, automaton, goal, Vector::zeros())?;
        (self.total, self.used) = (None, false);
        self.pass.distances(semiring, automaton)
    }

    /// Pulls back one cotangent for each result of the last forward pass.
    pub(crate) fn pull(
        &mut self,
        semiring: &Working<S>,
        automaton: AutomatonRef<'_, S::Weight>,
        cotangents: &[S::Weight],
        gradient: &mut Weights<S::Weight>,
    ) -> Result<(), Error> {
        if !cotangents.iter().all(|cotangent| cotangent.all_finite()) {
            return Err(Error::NotFinite("cotangent"));
        }
        let sizes = cotangents.iter().map(|cotangent| cotangent.coordinate(0).to_f64().abs());
        let size = sizes.fold(0.0, f64::max);
        if Working::<S>::FAMILY == Family::Log && 0.0 < size && size < SMALLEST_COTANGENT {
            let [up, down] = [1.0 / SMALLEST_COTANGENT, SMALLEST_COTANGENT].map(Scalar::from_f64);
            let larger: Vec<_> = cotangents.iter().map(|cotangent| cotangent.scaled(up)).collect();
            self.pull(semiring, automaton, &larger, gradient)?;
            gradient.iter_mut().for_each(|entry| *entry = entry.scaled(down));
            return Ok(());
        }
        if std::mem::replace(&mut self.used, true) {
            let cells = self.pass.head.cells.iter_mut().chain(&mut self.pass.tail.cells);
            cells.for_each(|cell| cell.adjoint = Vector::zeros());
        }
        reshape(gradient, automaton);
        match self.total {
            Some(total) => {
                let cotangent = semiring.lower_vjp(total, cotangents[0]);
                self.seed_total(semiring, automaton, cotangent, &mut gradient.finals);
            }
            None => self.seed_distances(semiring, automaton, cotangents),
        }
        let (split, Pass { head, tail }) = (self.pass.is_split(), &mut self.pass);
        let [mut early, mut late] =
            ArcGradients::split(&mut gradient.arcs, &automaton, head.blocks.end);
        let [head_buffer, tail_buffer] = &mut self.buffers;
        join(
            split,
            &mut || {
                retrace(head, semiring, automaton, (&mut early, head_buffer), &mut gradient.initial)
            },
            &mut || {
                retrace(tail, semiring, automaton, (&mut late, tail_buffer), &mut gradient.finals)
            },
        )
    }

    /// The pullback of [`Pass::total`].
    fn seed_total(
        &mut self,
        semiring: &Working<S>,
        automaton: AutomatonRef<'_, S::Weight>,
        cotangent: Value<S>,
        finals: &mut [S::Weight],
    ) {
        let pass = &mut self.pass;
        let ending = |pass: &Pass<S, K, _>, at, weight| {
            [pass.head.state(at), K::store(semiring, semiring.lift(weight))]
        };
        let crossing = |pass: &Pass<S, K, _>, at| [pass.head.state(at), pass.tail.state(at)];
        let terms = || {
            let early = pass.early_finals(automaton).map(|(at, _, it)| ending(pass, at, it));
            early.chain(pass.shared().map(|at| crossing(pass, at)))
        };
        let common = terms().map(K::exponent).fold(f64::MIN, f64::max);
        let factors = |states| K::load_factors(semiring, states, common);
        let products = terms().map(factors).map(|[a, b]| semiring.mul(a, b));
        let total = products.fold(semiring.zero(), |total, term| semiring.add(total, term));
        let pull = |states| semiring.term_vjp(factors(states).into(), total, cotangent);
        for (at, index, weight) in pass.early_finals(automaton) {
            let (by_head, by_weight) = pull(ending(pass, at, weight));
            add_cotangent::<S, K>(semiring, pass.head.cell(at), by_head);
            finals[index] = semiring.lift_vjp(weight, by_weight);
        }
        for at in pass.shared() {
            let (by_head, by_tail) = pull(crossing(pass, at));
            add_cotangent::<S, K>(semiring, pass.head.cell(at), by_head);
            add_cotangent::<S, K>(semiring, pass.tail.cell(at), by_tail);
        }
    }

    /// The pullback of [`Pass::distances`].
    fn seed_distances(
        &mut self,
        semiring: &Working<S>,
        automaton: AutomatonRef<'_, S::Weight>,
        cotangents: &[S::Weight],
    ) {
        let Pass { head, tail } = &mut self.pass;
        for (state, &cotangent) in automaton.states().zip(cotangents) {
            let at = automaton.schedule().position(state);
            let cell = if tail.states.is_empty() { head.cell(at) } else { tail.cell(at) };
            let cotangent = semiring.lower_vjp(K::load(semiring, cell.value), cotangent);
            add_cotangent::<S, K>(semiring, cell, cotangent);
        }
    }
}
