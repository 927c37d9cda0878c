//! The recursion for any semiring, from its ⊕, its ⊗ and their three derivatives.

use semiring::memory::OutOfMemory;
use semiring::{Differentiable, Vector};
use wfsa_kernel::frames::{Backward, Forward, Group, Layer, Plan, Reads, Trellis};

/// One sequence's scores, as values of the inner semiring. Only this is compiled for each semiring.
pub(super) trait Frames<V> {
    fn count(&self) -> usize;
    /// Replaces `scores` with some `classes` of a frame.
    fn read(&mut self, frame: usize, classes: &[u32], scores: &mut Vec<V>);
    /// The cotangent of the total, if that stands.
    fn accept(&mut self, total: V) -> Option<V>;
    /// Frames come from last to first.
    fn write(&mut self, frame: usize, classes: &[u32], cotangents: &[V]);
}

/// One sequence's total. With a `budget` it also writes the gradient by the scores, and adds to
/// `by_weight`, unless that is empty. Weights go by origin. If the total does not stand it is
/// `None`, and nothing has been written.
pub(super) fn run<S: Differentiable>(
    semiring: &S,
    (plan, weights): (&Plan, &[S::Weight]),
    frames: &mut dyn Frames<S::Weight>,
    budget: Option<usize>,
    by_weight: &mut [S::Weight],
) -> Result<Option<S::Weight>, OutOfMemory> {
    let (states, none) = (plan.num_states(), S::Weight::zeros());
    let (one, mut total, mut buffer) = ([semiring.one()], [semiring.zero()], Vec::new());
    let mut trellis = Trellis::new(&mut buffer, total[0], states, frames.count(), budget)?;
    let mut pass = Pass {
        semiring,
        plan,
        weights,
        frames,
        scores: Vec::new(),
        by_class: vec![none; plan.classes.len()],
        by_weight,
        by_before: vec![none; states.max(1)],
        by_after: vec![none; states.max(1)],
    };
    pass.apply(&plan.start, &one, trellis.first());
    trellis.forward(&mut pass);
    pass.apply(&plan.end, trellis.last(), &mut total);
    let Some(cotangent) = pass.frames.accept(total[0]) else { return Ok(None) };
    pass.by_after[0] = cotangent;
    if budget.is_some() {
        pass.pull(&plan.end, trellis.last(), &total);
        trellis.backward(&mut pass);
        pass.pull(&plan.start, &one, trellis.first());
    }
    Ok(Some(total[0]))
}

/// Fields named `by_…` are cotangents.
struct Pass<'a, S: Differentiable> {
    semiring: &'a S,
    plan: &'a Plan,
    weights: &'a [S::Weight],
    frames: &'a mut dyn Frames<S::Weight>,
    /// The current frame's, in the plan's classes.
    scores: Vec<S::Weight>,
    by_class: Vec<S::Weight>,
    by_weight: &'a mut [S::Weight],
    by_before: Vec<S::Weight>,
    by_after: Vec<S::Weight>,
}

impl<S: Differentiable> Pass<'_, S> {
    /// A group's sum, without and with its score.
    #[inline]
    fn sum(&self, layer: &Layer, group: &Group, row: &[S::Weight]) -> (S::Weight, S::Weight) {
        let semiring = self.semiring;
        let sum = group.arcs.clone().fold(semiring.zero(), |sum, arc| {
            let (source, weight) = (layer.sources[arc] as usize, self.weights[layer.origins[arc]]);
            semiring.add(sum, semiring.mul(row[source], weight))
        });
        match group.reads {
            Reads::Class(class) => (sum, semiring.mul(sum, self.scores[class as usize])),
            _ => (sum, sum),
        }
    }

    fn apply(&self, layer: &Layer, before: &[S::Weight], after: &mut [S::Weight]) {
        for (state, groups) in layer.states.iter().enumerate() {
            let groups = layer.groups[groups.clone()].iter();
            after[state] = groups.fold(self.semiring.zero(), |sum, group| {
                let row = if group.reads == Reads::Epsilon { &*after } else { before };
                self.semiring.add(sum, self.sum(layer, group, row).1)
            });
        }
    }

    /// The pullback of [`apply`](Self::apply). It leaves the cotangents of `before` in `by_after`.
    fn pull(&mut self, layer: &Layer, before: &[S::Weight], after: &[S::Weight]) {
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
                if let Reads::Class(class) = group.reads {
                    let score = self.scores[class as usize];
                    let by_score = &mut self.by_class[class as usize];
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

impl<S: Differentiable> Forward<S::Weight> for Pass<'_, S> {
    fn forward(&mut self, frame: usize, before: &[S::Weight], after: &mut [S::Weight]) {
        self.frames.read(frame, &self.plan.classes, &mut self.scores);
        self.apply(&self.plan.step, before, after);
    }
}

impl<S: Differentiable> Backward<S::Weight> for Pass<'_, S> {
    fn backward(&mut self, frame: usize, before: &[S::Weight], after: &[S::Weight]) {
        self.frames.read(frame, &self.plan.classes, &mut self.scores);
        self.by_class.fill(Vector::zeros());
        self.pull(&self.plan.step, before, after);
        self.frames.write(frame, &self.plan.classes, &self.by_class);
    }
}
