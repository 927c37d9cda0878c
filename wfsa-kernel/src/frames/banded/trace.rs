//! The best path through a band.

use semiring::image::{Columns, Table};

use super::band::{Band, slot};
use super::forward::Alphas;
use crate::frames::reader::Reader;
use crate::frames::{Acceptor, Backward, Forward, Team, Weights};
use crate::lanes::{Lanes, WIDE, with_vectors};
use crate::ring::{Family, Max};

type Found = (f64, Vec<usize>);

/// The best score of a team's only sequence and, if it is finite, the origins of the arcs of a path
/// that has it. `None` if the graph is not banded, or a score is beyond the kernel.
pub fn best_path(
    (table, graph, weights): (&Table, &Acceptor<'_>, &Columns),
    team: &mut dyn Team,
    buffer: &mut Vec<f64>,
    budget: usize,
) -> Option<Found> {
    let (band, weights) = (&Band::new(graph)?, &Weights::new(table, weights.clone())?);
    if !band.has_room(team.lengths()[0]) {
        return Some((f64::NEG_INFINITY, Vec::new()));
    }
    let reader = Reader::new(weights, team, band.reads.slice());
    with_vectors!(weights.vectors?, <Max, 1>, zero => {
        trace(Alphas::new(zero, band, weights, reader), buffer, budget)
    })
}

fn trace<V: Lanes>(
    mut alphas: Alphas<'_, V, Max, 1>,
    buffer: &mut Vec<f64>,
    budget: usize,
) -> Option<Found> {
    let mut trellis = alphas.run(buffer, Some(budget))?;
    (!alphas.reader.has_failed).then_some(())?;
    let ends = alphas
        .ends(trellis.last())
        .map(|(end, alpha, weight)| (end.node, alpha.level + weight.level));
    let Some((node, score)) = best(ends) else { return Some((f64::NEG_INFINITY, Vec::new())) };
    let mut origins = vec![0; alphas.weights.len() * WIDE];
    alphas.band.arcs.iter().for_each(|&(slot, origin)| origins[slot] = origin);
    let mut tracer = Tracer { alphas, node, slots: Vec::new() };
    trellis.backward(&mut tracer);
    Some((score, tracer.slots.into_iter().rev().map(|slot| origins[slot]).collect()))
}

/// The choice with the highest finite score.
fn best(choices: impl Iterator<Item = (usize, f64)>) -> Option<(usize, f64)> {
    choices.filter(|choice| choice.1.is_finite()).max_by(|a, b| a.1.total_cmp(&b.1))
}

struct Tracer<'a, V> {
    alphas: Alphas<'a, V, Max, 1>,
    /// How far back the path has been traced, and the slots of its arcs from there on, last first.
    node: usize,
    slots: Vec<usize>,
}

impl<V: Lanes> Forward<f64> for Tracer<'_, V> {
    fn forward(&mut self, frame: usize, before: &[f64], after: &mut [f64]) {
        self.alphas.forward(frame, before, after);
    }
}

impl<V: Lanes> Backward<f64> for Tracer<'_, V> {
    fn backward(&mut self, _: usize, before: &[f64], _: &[f64]) {
        let (offsets, node) = (&self.alphas.band.offsets, self.node);
        let slot = |diagonal| slot(node, diagonal, offsets.len());
        let terms = offsets.iter().enumerate().map(|(diagonal, &offset)| {
            let weight = self.alphas.weights[slot(diagonal) / WIDE].level.lanes()[node % WIDE];
            (diagonal, self.alphas.cell(before, node, offset).level + weight)
        });
        let (diagonal, _) = best(terms).expect("a finite maximum is one of its terms");
        self.slots.push(slot(diagonal));
        self.node = node.wrapping_add_signed(-offsets[diagonal]);
    }

    fn will_replay(&mut self, row: usize) {
        self.alphas.aim_at(row, self.node / WIDE..self.node / WIDE + 1);
    }
}
