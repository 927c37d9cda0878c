//! The backward pass over a band.

use std::ops::Range;

use super::forward::{Forward, MARGIN, between_margins, sum};
use crate::dense::trellis::{Advance, Retreat, Trellis, aligned};
use crate::dense::tuned::lanes::{Lanes, WIDE};

/// Writes the gradient by the scores, and adds to `by_weight` unless that is empty.
pub(super) fn run<V: Lanes, const MAX: bool>(
    forward: Forward<'_, V, MAX>,
    mut trellis: Trellis<'_, f64>,
    score: f64,
    negligible: f64,
    by_weight: &mut [f64],
) {
    let (zero, band, cotangent) = (forward.zero, forward.band, forward.stream.cotangent(score));
    let slots = if by_weight.is_empty() { 0 } else { forward.weights.len() };
    let mut credit = |origin: usize, posterior: f64| {
        if let Some(by_weight) = by_weight.get_mut(origin).filter(|_| posterior >= negligible) {
            *by_weight += cotangent * posterior;
        }
    };
    let (total, mut posteriors) = (forward.total(trellis.last()), vec![zero; band.vectors]);
    for (end, term) in forward.ends(trellis.last()) {
        let posterior = term.size_at(total.level) * total.rate(1.0);
        posteriors[end.node / WIDE].lanes_mut()[end.node % WIDE] = posterior;
        credit(end.origin, posterior);
    }
    let mut buffer = Vec::new();
    let span = aligned(&mut buffer, band.offsets.len() * forward.half, 0.0);
    let mut pass = Backward {
        cotangent,
        negligible,
        posteriors,
        live: forward.window(forward.stream.frames()),
        flows: &mut buffer[span],
        by_column: vec![0.0; band.columns.len()],
        by_slot: vec![zero; slots],
        forward,
    };
    trellis.backward(&mut pass);
    for end in &band.initial {
        credit(end.origin, pass.posteriors[end.node / WIDE].lanes()[end.node % WIDE]);
    }
    for &(slot, origin) in band.arcs.iter().filter(|_| slots > 0) {
        credit(origin, pass.by_slot[slot / WIDE].lanes()[slot % WIDE]);
    }
}

struct Backward<'a, 'b, V, const MAX: bool> {
    forward: Forward<'a, V, MAX>,
    cotangent: f64,
    negligible: f64,
    /// Those of the current row's nodes. They are zero outside the vectors `live`.
    posteriors: Vec<V>,
    live: Range<usize>,
    /// The posteriors of one frame's arcs: half a row for each diagonal.
    flows: &'b mut [f64],
    /// The posteriors of one frame's scores.
    by_column: Vec<f64>,
    /// The flows, summed over the frames. Empty if not wanted.
    by_slot: Vec<V>,
}

impl<V: Lanes, const MAX: bool> Backward<'_, '_, V, MAX> {
    /// Shares each node's posterior among the arcs that enter it, and returns the sum of the
    /// posteriors of the nodes that read the common column.
    fn find_flows<const K: usize>(&mut self, before: &[f64]) -> f64 {
        self.forward.zero.enter(
            #[inline(always)]
            move || {
                let (forward, live) = (&self.forward, self.live.clone());
                let (zero, sources) = (forward.zero, forward.sources::<K>(before, &live));
                let mut flows: [&mut [f64]; K] = std::array::from_fn(|_| Default::default());
                for (flows, half) in flows.iter_mut().zip(self.flows.chunks_exact_mut(forward.half))
                {
                    *flows = between_margins(0.0, half, &live);
                }
                let weights = &forward.weights.as_chunks::<K>().0[live.clone()];
                let nodes = weights
                    .iter()
                    .zip(&self.posteriors[live.clone()])
                    .zip(&forward.is_common[live.clone()]);
                let by_slot = self.by_slot.as_chunks_mut::<K>().0.get_mut(live).unwrap_or_default();
                let mut common = zero;
                for (index, ((weights, &posterior), &is_common)) in nodes.enumerate() {
                    common = common.plus_product(posterior, is_common);
                    let (total, terms) = sum(zero, &sources, index, weights);
                    let rate = total.rate(posterior);
                    for k in 0..K {
                        (terms[k] * rate).store(flows[k], index);
                    }
                    if let Some(by_slot) = by_slot.get_mut(index) {
                        for k in 0..K {
                            by_slot[k] = by_slot[k].plus_product(terms[k], rate);
                        }
                    }
                }
                common.sum()
            },
        )
    }

    /// Each node's posterior goes to the column that it reads.
    fn write_gradient(&mut self, frame: usize, common: f64) {
        let (band, by_column, posteriors) =
            (self.forward.band, &mut self.by_column[..], &self.posteriors[..]);
        by_column.fill(0.0);
        by_column[band.common] = common;
        for &(node, place) in band.rare(&self.live) {
            let node = node as usize;
            by_column[place as usize] += posteriors[node / WIDE].lanes()[node % WIDE];
        }
        self.forward.stream.write(frame, &band.columns, by_column, self.cotangent);
    }

    /// Sums the flows at their sources, and narrows the window to what is not negligible.
    fn collect_flows<const K: usize>(&mut self) {
        let (Forward { zero, band, half, .. }, negligible) = (&self.forward, self.negligible);
        let live = self.live.start.saturating_sub(1)..band.vectors.min(self.live.end + 1);
        let mut flows = [&*self.flows; K];
        for (k, flows) in flows.iter_mut().enumerate() {
            let start = k * half + (live.start + MARGIN) * WIDE;
            *flows = &flows[start.wrapping_add_signed(band.offsets[k])..][..live.len() * WIDE];
        }
        let (zero, posteriors) = (*zero, &mut self.posteriors[live.clone()]);
        self.live = zero.enter(
            #[inline(always)]
            move || {
                let (mut first, mut last) = (live.len() - 1, 0);
                for (index, posterior) in posteriors.iter_mut().enumerate() {
                    let mut sum = zero;
                    for flows in flows {
                        sum = sum + zero.load(flows, index);
                    }
                    *posterior = sum.if_at_least(negligible, sum, zero);
                    if sum.any_at_least(negligible) {
                        (first, last) = (first.min(index), index);
                    }
                }
                live.start + first.min(last)..live.start + last + 1
            },
        );
    }
}

impl<V: Lanes, const MAX: bool> Advance<f64> for Backward<'_, '_, V, MAX> {
    fn advance(&mut self, frame: usize, before: &[f64], after: &mut [f64]) {
        self.forward.advance(frame, before, after);
    }
}

impl<V: Lanes, const MAX: bool> Retreat<f64> for Backward<'_, '_, V, MAX> {
    fn retreat(&mut self, frame: usize, before: &[f64], _: &[f64]) {
        let diagonals = self.forward.band.offsets.len();
        let common = for_diagonals!(diagonals, self.find_flows(before));
        self.write_gradient(frame, common);
        for_diagonals!(diagonals, self.collect_flows());
    }

    fn will_replay(&mut self, row: usize) {
        self.forward.aim_at(row, self.live.clone());
    }
}
