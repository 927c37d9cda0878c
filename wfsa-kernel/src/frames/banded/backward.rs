//! The backward pass over a band.
//!
//! With one positive part it carries each node's posterior, which is also its score's gradient, and
//! is shared among its terms without a look at the scores. Otherwise it carries adjoints.

use std::ops::Range;

use semiring::image::Adjoint;

use super::forward::{Alphas, MARGIN, between_margins, choose};
use crate::frames::trellis::aligned;
use crate::frames::{Backward, Forward, Trellis};
use crate::lanes::{Lanes, WIDE, enter};
use crate::ring::{DEEPEST_TERM, Family, Scaled, VANISHED, add, add_scaled, each, largest, scale};

fn lane<V: Lanes, const N: usize>(vectors: &[[V; N]], place: usize) -> [f64; N] {
    each!(0.0, |k| vectors[place / WIDE][k].lanes()[place % WIDE])
}

/// Writes the gradient by the scores, and adds to `by_weight` unless that is empty.
pub(super) fn run<V: Lanes, F: Family, const N: usize>(
    alphas: Alphas<'_, V, F, N>,
    mut trellis: Trellis<'_, f64>,
    level_of_total: f64,
    (adjoint, negligible): (Adjoint, f64),
    by_weight: &mut [f64],
) -> Option<()> {
    let (zero, ring, band, [first, second]) =
        (alphas.zero, alphas.ring, alphas.band, adjoint.factors());
    let slots = if by_weight.is_empty() { 0 } else { alphas.weights.len() };
    let mut credit = |origin: usize, parts: [f64; N]| {
        let sum = by_weight.as_chunks_mut().0.get_mut(origin);
        if let Some(sum) = sum.filter(|_| largest(parts) >= negligible) {
            *sum = add_scaled(*sum, scale(parts, first), second);
        }
    };
    let mut adjoints = vec![[zero; N]; band.vectors];
    for (end, alpha, weight) in alphas.ends(trellis.last()) {
        let count = ring.weigh(alpha.level + weight.level - level_of_total, VANISHED);
        let by_term = each!(0.0, |k| adjoint.parts[k] * count);
        let mut by_node = ring.left_vjp(by_term, weight.parts);
        let mut by_end = ring.right_vjp(alpha.parts, by_term);
        if !F::IS_LINEAR {
            by_node = scale(by_node, alpha.parts[0]);
            by_end = by_node;
        }
        (0..N).for_each(|k| adjoints[end.node / WIDE][k].lanes_mut()[end.node % WIDE] = by_node[k]);
        credit(end.origin, by_end);
    }
    let mut buffer = Vec::new();
    let span = aligned(&mut buffer, band.offsets.len() * N * alphas.plane, 0.0).ok()?;
    let mut pass = Betas {
        gains: [first, second],
        negligible,
        adjoints,
        live: alphas.window(alphas.reader.team.lengths()[0]),
        flows: &mut buffer[span],
        by_slot: vec![[zero; N]; slots],
        alphas,
    };
    trellis.backward(&mut pass);
    band.initial.iter().for_each(|end| credit(end.origin, lane(&pass.adjoints, end.node)));
    for &(slot, origin) in band.arcs.iter().filter(|_| slots > 0) {
        credit(origin, lane(&pass.by_slot, slot));
    }
    (!pass.alphas.reader.has_failed).then_some(())
}

struct Betas<'a, 'b, V, F, const N: usize> {
    alphas: Alphas<'a, V, F, N>,
    /// The factors of the scale of the total's adjoint.
    gains: [f64; 2],
    negligible: f64,
    /// Those of the current row's nodes, or their posteriors. They are zero outside the vectors `live`.
    adjoints: Vec<[V; N]>,
    live: Range<usize>,
    /// What goes back along one frame's arcs: a plane for each diagonal and part.
    flows: &'b mut [f64],
    /// The weights' cotangents, summed over the frames. Empty if not wanted.
    by_slot: Vec<[V; N]>,
}

impl<V: Lanes, F: Family, const N: usize> Betas<'_, '_, V, F, N> {
    /// Shares each node's adjoint among the arcs that enter it, and leaves its score's cotangent in
    /// its place. It returns the sum of those that belong to the common class.
    fn find_flows<const K: usize>(&mut self, before: &[f64]) -> [f64; N] {
        enter!(self.alphas.zero, move || {
            let (alphas, live) = (&self.alphas, self.live.clone());
            let (zero, ring, count) = (alphas.zero, alphas.ring, alphas.diagonals::<K>());
            let sources = alphas.sources::<K>(before, &live);
            let is_diagonal = alphas.is_diagonal;
            let mut flows: [[&mut [f64]; N]; K] =
                std::array::from_fn(|_| std::array::from_fn(|_| Default::default()));
            let planes = self.flows.chunks_exact_mut(alphas.plane);
            for (flows, plane) in flows.as_flattened_mut().iter_mut().zip(planes) {
                *flows = between_margins(0.0, plane, &live);
            }
            let all = &alphas.weights[live.start * count..live.end * count];
            let adjoints = &mut self.adjoints[live.clone()];
            let is_common = &alphas.is_common[live.start..][..adjoints.len()];
            let by_slot = self.by_slot.get_mut(live.start * count..).unwrap_or_default();
            let common = if F::IS_LINEAR {
                alphas.reader.factors.get::<F, N>(alphas.band.reads.common)
            } else {
                Scaled::ZERO
            };
            let (common, mut by_common) = (common.spread(zero), [zero; N]);
            for (index, adjoint) in adjoints.iter_mut().enumerate() {
                let (weights, is_common) = (&all[index * count..][..count], is_common[index]);
                let floor = if F::IS_LINEAR { VANISHED } else { DEEPEST_TERM };
                let (sum, counts) =
                    Alphas::entering((zero, ring, is_diagonal), &sources, (index, weights), floor);
                let by_sum = if F::IS_LINEAR {
                    let score = choose(is_common, common, alphas.rare_scores[live.start + index]);
                    let by_product = scale(*adjoint, ring.normalized(ring.times(sum, score)).1);
                    *adjoint = ring.right_vjp(sum.parts, by_product);
                    ring.left_vjp(by_product, score.parts)
                } else {
                    [adjoint[0] / sum.parts[0].larger(zero.all(f64::MIN_POSITIVE)); N]
                };
                by_common = add_scaled(by_common, *adjoint, is_common);
                let by_slot =
                    by_slot.get_mut(index * count..(index + 1) * count).unwrap_or_default();
                for (k, weight) in weights.iter().enumerate() {
                    let source = sources[k].parts(zero, index);
                    let by_term = scale(by_sum, counts[k]);
                    let flow = if F::IS_LINEAR {
                        weight.apply::<F, true>(by_term, is_diagonal)
                    } else {
                        scale(weight.apply::<F, false>(source, true), by_term[0])
                    };
                    for (plane, flow) in flows[k].iter_mut().zip(&flow) {
                        flow.store(plane, index);
                    }
                    if let Some(sum) = by_slot.get_mut(k) {
                        *sum = add(
                            *sum,
                            if F::IS_LINEAR { ring.right_vjp(source, by_term) } else { flow },
                        );
                    }
                }
            }
            each!(0.0, |k| by_common[k].sum())
        })
    }

    /// Each node's cotangent goes to the class that it reads.
    fn write_gradient(&mut self, frame: usize, by_common: [f64; N]) {
        let Alphas { band, reader, .. } = &mut self.alphas;
        for (k, by_class) in reader.factors.columns.padded::<N>().1.into_iter().enumerate() {
            by_class.fill(0.0);
            by_class[band.reads.common] = by_common[k];
            for &(node, place) in band.reads.rare(&self.live) {
                by_class[place as usize] +=
                    self.adjoints[node as usize / WIDE][k].lanes()[node as usize % WIDE];
            }
        }
        reader.write(frame, self.gains);
    }

    /// Sums the flows at their sources, and narrows the window to what is not negligible.
    fn collect_flows<const K: usize>(&mut self) {
        let (Alphas { zero, band, plane, .. }, negligible) = (&self.alphas, self.negligible);
        let live = self.live.start.saturating_sub(1)..band.vectors.min(self.live.end + 1);
        let (mut flows, count) = ([[&*self.flows; N]; K], self.alphas.diagonals::<K>());
        for (index, flows) in flows.as_flattened_mut()[..count * N].iter_mut().enumerate() {
            let start = index * plane + (live.start + MARGIN) * WIDE;
            *flows =
                &flows[start.wrapping_add_signed(band.offsets[index / N])..][..live.len() * WIDE];
        }
        let (zero, adjoints) = (*zero, &mut self.adjoints[live.clone()]);
        self.live = enter!(zero, move || {
            let (mut first, mut last) = (live.len() - 1, 0);
            for (index, adjoint) in adjoints.iter_mut().enumerate() {
                let mut sum = [zero; N];
                for flows in &flows[..if N > 2 { count } else { K }] {
                    sum = add(sum, each!(zero, |k| zero.load(flows[k], index)));
                }
                let size = if F::IS_LINEAR { largest(sum) } else { sum[0] };
                *adjoint = each!(zero, |k| size.if_at_least(negligible, sum[k], zero));
                if size.any_at_least(negligible) {
                    (first, last) = (first.min(index), index);
                }
            }
            live.start + first.min(last)..live.start + last + 1
        });
    }
}

impl<V: Lanes, F: Family, const N: usize> Forward<f64> for Betas<'_, '_, V, F, N> {
    fn forward(&mut self, frame: usize, before: &[f64], after: &mut [f64]) {
        self.alphas.forward(frame, before, after);
    }
}

impl<V: Lanes, F: Family, const N: usize> Backward<f64> for Betas<'_, '_, V, F, N> {
    fn backward(&mut self, frame: usize, before: &[f64], _: &[f64]) {
        if F::IS_LINEAR {
            self.alphas.read(frame, &self.live);
        }
        let diagonals = self.alphas.band.offsets.len();
        let by_common = for_diagonals!(diagonals, self.find_flows(before));
        self.write_gradient(frame, by_common);
        for_diagonals!(diagonals, self.collect_flows());
    }

    fn will_replay(&mut self, row: usize) {
        self.alphas.aim_at(row, self.live.clone());
    }
}
