//! The recursion for any semiring, from its ⊕, its ⊗ and their three derivatives.

use semiring::accumulate::{Value, Working};
use semiring::{Differentiable, Semiring, Vector};

use super::plan::{Group, Layer, Plan, Reads};
use super::sequence::Sequence;
use super::trellis::{Advance, Retreat, Trellis};

/// One sequence's total. With a `budget` it also writes the gradient by the scores, and adds to
/// `by_weight`, unless that is empty. Weights go by origin. If the total is not `sound` it is
/// `None`, and nothing has been written.
pub(super) fn run<S: Differentiable>(
    semiring: &Working<S>,
    plan: &Plan,
    weights: &[Value<S>],
    sequence: &mut Sequence<'_, S::Weight>,
    budget: Option<usize>,
    by_weight: &mut [Value<S>],
    sound: &dyn Fn(Value<S>) -> bool,
) -> Option<Value<S>> {
    let (states, none) = (plan.num_states(), Value::<S>::zeros());
    let (one, mut total, mut buffer) = ([semiring.one()], [semiring.zero()], Vec::new());
    let mut trellis = Trellis::new(&mut buffer, total[0], states, sequence.length, budget);
    let mut pass = Pass {
        semiring,
        plan,
        weights,
        sequence,
        scores: Vec::new(),
        by_column: vec![none; plan.columns.len()],
        by_weight,
        by_before: vec![none; states.max(1)],
        by_after: vec![none; states.max(1)],
    };
    pass.apply(&plan.start, &one, trellis.first());
    trellis.forward(&mut pass);
    pass.apply(&plan.end, trellis.last(), &mut total);
    sound(total[0]).then_some(())?;
    if budget.is_some() {
        pass.by_after[0] = semiring.lower_vjp(total[0], pass.sequence.cotangent);
        pass.pull(&plan.end, trellis.last(), &total);
        trellis.backward(&mut pass);
        pass.pull(&plan.start, &one, trellis.first());
    }
    Some(total[0])
}

/// Fields named `by_…` are cotangents.
struct Pass<'a, 'b, S: Differentiable> {
    semiring: &'a Working<S>,
    plan: &'a Plan,
    weights: &'a [Value<S>],
    sequence: &'a mut Sequence<'b, S::Weight>,
    /// The current frame's, in the plan's columns.
    scores: Vec<Value<S>>,
    by_column: Vec<Value<S>>,
    by_weight: &'a mut [Value<S>],
    by_before: Vec<Value<S>>,
    by_after: Vec<Value<S>>,
}

impl<S: Differentiable> Pass<'_, '_, S> {
    fn read(&mut self, frame: usize) {
        let (row, columns) = (self.sequence.scores(frame), self.plan.columns.iter());
        self.scores.clear();
        self.scores.extend(columns.map(|&column| self.semiring.lift(row[column as usize])));
    }

    /// A group's sum, without and with its score.
    #[inline]
    fn sum(&self, layer: &Layer, group: &Group, row: &[Value<S>]) -> (Value<S>, Value<S>) {
        let semiring = self.semiring;
        let sum = group.arcs.clone().fold(semiring.zero(), |sum, arc| {
            let (source, weight) = (layer.sources[arc] as usize, self.weights[layer.origins[arc]]);
            semiring.add(sum, semiring.mul(row[source], weight))
        });
        match group.reads {
            Reads::Column(column) => (sum, semiring.mul(sum, self.scores[column as usize])),
            _ => (sum, sum),
        }
    }

    fn apply(&self, layer: &Layer, before: &[Value<S>], after: &mut [Value<S>]) {
        for (state, groups) in layer.states.iter().enumerate() {
            let groups = layer.groups[groups.clone()].iter();
            after[state] = groups.fold(self.semiring.zero(), |sum, group| {
                let row = if group.reads == Reads::Epsilon { &*after } else { before };
                self.semiring.add(sum, self.sum(layer, group, row).1)
            });
        }
    }

    /// The pullback of [`apply`](Self::apply). It leaves the cotangents of `before` in `by_after`.
    fn pull(&mut self, layer: &Layer, before: &[Value<S>], after: &[Value<S>]) {
        let semiring = self.semiring;
        for (state, groups) in layer.states.iter().enumerate().rev() {
            let by_state = std::mem::replace(&mut self.by_after[state], Vector::zeros());
            if by_state == Vector::zeros() {
                continue;
            }
            for group in &layer.groups[groups.clone()] {
                let within_row = group.reads == Reads::Epsilon;
                let row = if within_row { after } else { before };
                let (sum, term) = self.sum(layer, group, row);
                let mut by_sum = semiring.sum_vjp(after[state], term, by_state);
                if let Reads::Column(column) = group.reads {
                    let score = self.scores[column as usize];
                    let by_score = &mut self.by_column[column as usize];
                    *by_score = by_score.plus(semiring.right_vjp(sum, score, by_sum));
                    by_sum = semiring.left_vjp(sum, score, by_sum);
                }
                let by_row = if within_row { &mut self.by_after } else { &mut self.by_before };
                for arc in group.arcs.clone() {
                    let (source, origin) = (layer.sources[arc] as usize, layer.origins[arc]);
                    let (value, weight) = (row[source], self.weights[origin]);
                    let by_term = semiring.sum_vjp(sum, semiring.mul(value, weight), by_sum);
                    by_row[source] = by_row[source].plus(semiring.left_vjp(value, weight, by_term));
                    if let Some(by_weight) = self.by_weight.get_mut(origin) {
                        *by_weight = by_weight.plus(semiring.right_vjp(value, weight, by_term));
                    }
                }
            }
        }
        std::mem::swap(&mut self.by_before, &mut self.by_after);
    }
}

impl<S: Differentiable> Advance<Value<S>> for Pass<'_, '_, S> {
    fn advance(&mut self, frame: usize, before: &[Value<S>], after: &mut [Value<S>]) {
        self.read(frame);
        self.apply(&self.plan.step, before, after);
    }
}

impl<S: Differentiable> Retreat<Value<S>> for Pass<'_, '_, S> {
    fn retreat(&mut self, frame: usize, before: &[Value<S>], after: &[Value<S>]) {
        self.read(frame);
        self.by_column.fill(Vector::zeros());
        self.pull(&self.plan.step, before, after);
        let pull = |score, &cotangent| self.semiring.lift_vjp(score, cotangent);
        self.sequence.write(frame, &self.plan.columns, self.by_column.iter(), pull);
    }
}
