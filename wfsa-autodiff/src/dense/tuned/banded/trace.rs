//! The best path through a band.

use super::band::Band;
use super::forward::Forward;
use crate::dense::trellis::{Advance, Retreat};
use crate::dense::tuned::Stream;
use crate::dense::tuned::lanes::{Lanes, WIDE, with_vectors};

impl Band<true> {
    /// The best score and, if it is finite, the origins of the arcs of a path that has it.
    /// `None` if a score is beyond the kernel.
    pub(in crate::dense) fn best_path(
        &self,
        stream: &mut dyn Stream,
        buffer: &mut Vec<f64>,
        budget: usize,
    ) -> Option<(f64, Vec<usize>)> {
        with_vectors!(zero => best_path(zero, self, stream, buffer, budget))
    }
}

fn best_path<V: Lanes>(
    zero: V,
    band: &Band<true>,
    stream: &mut dyn Stream,
    buffer: &mut Vec<f64>,
    budget: usize,
) -> Option<(f64, Vec<usize>)> {
    let no_path = Some((f64::NEG_INFINITY, Vec::new()));
    let Some(mut forward) = Forward::new(zero, band, stream) else { return no_path };
    let mut trellis = forward.run(buffer, Some(budget))?;
    let ends = forward.ends(trellis.last()).into_iter().map(|(end, term)| (end.node, term.level));
    let Some((node, score)) = best(ends) else { return no_path };
    let mut origins = vec![0; band.weights.len()];
    band.arcs.iter().for_each(|&(slot, origin)| origins[slot] = origin);
    let mut tracer = Tracer { forward, node, slots: Vec::new() };
    trellis.backward(&mut tracer);
    Some((score, tracer.slots.into_iter().rev().map(|slot| origins[slot]).collect()))
}

/// The choice with the highest finite score.
fn best(choices: impl Iterator<Item = (usize, f64)>) -> Option<(usize, f64)> {
    choices.filter(|choice| choice.1.is_finite()).max_by(|a, b| a.1.total_cmp(&b.1))
}

struct Tracer<'a, V> {
    forward: Forward<'a, V, true>,
    /// How far back the path has been traced, and the slots of its arcs from there on, last first.
    node: usize,
    slots: Vec<usize>,
}

impl<V: Lanes> Advance<f64> for Tracer<'_, V> {
    fn advance(&mut self, frame: usize, before: &[f64], after: &mut [f64]) {
        self.forward.advance(frame, before, after);
    }
}

impl<V: Lanes> Retreat<f64> for Tracer<'_, V> {
    fn retreat(&mut self, _: usize, before: &[f64], _: &[f64]) {
        let (band, node) = (self.forward.band, self.node);
        let slot = |diagonal| super::band::slot(node, diagonal, band.offsets.len());
        let terms = band.offsets.iter().enumerate().map(|(diagonal, &offset)| {
            let source = self.forward.cell(before, node, offset);
            (diagonal, source.times(band.weights[slot(diagonal)]).level)
        });
        let (diagonal, _) = best(terms).expect("a finite maximum is one of its terms");
        self.slots.push(slot(diagonal));
        self.node = node.wrapping_add_signed(-band.offsets[diagonal]);
    }

    fn will_replay(&mut self, row: usize) {
        self.forward.aim_at(row, self.node / WIDE..self.node / WIDE + 1);
    }
}
