//! A path, with the frames of its labels.

use std::ops::Range;

use wfsa::{ArcId, EPSILON, Label, Topology};

/// A best path, and the frames at which it reads each label.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Alignment<W> {
    /// The weight of the path, scores included.
    pub weight: W,
    /// Its arcs in order: one for each frame, and any ε arcs between them.
    pub arcs: Vec<ArcId>,
    /// Its runs of one input label, in order.
    pub spans: Vec<Span>,
    /// The labels that it writes, each with the frames from its arc up to the next one's, or to the
    /// end. In an acceptor, they are its `spans`.
    pub outputs: Vec<Span>,
    /// Whether it reads every frame and ends in a final state. Only a beam search gives any other.
    pub is_complete: bool,
}

/// Consecutive frames that read one label, or belong to one that is written.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Span {
    /// The label, which is never ε.
    pub label: Label,
    /// The frames.
    pub frames: Range<usize>,
}

impl Span {
    /// The column of the scores that the label reads.
    pub fn class(&self) -> u32 {
        self.label - 1
    }
}

impl<W> Alignment<W> {
    /// The complete path along `arcs`.
    pub(super) fn new(graph: &Topology, weight: W, arcs: Vec<ArcId>) -> Self {
        let (mut spans, mut outputs, mut frame) = (Vec::<Span>::new(), Vec::<Span>::new(), 0);
        for arc in arcs.iter().map(|&arc| graph.arc(arc)) {
            if arc.output != EPSILON && !graph.is_acceptor() {
                outputs.push(Span { label: arc.output, frames: frame..frame });
            }
            if arc.input == EPSILON {
                continue;
            }
            if spans.last().is_none_or(|span| span.label != arc.input) {
                spans.push(Span { label: arc.input, frames: frame..frame });
            }
            frame += 1;
            spans
                .last_mut()
                .into_iter()
                .chain(outputs.last_mut())
                .for_each(|it| it.frames.end = frame);
        }
        if graph.is_acceptor() {
            outputs.clone_from(&spans);
        }
        Self { weight, arcs, spans, outputs, is_complete: true }
    }
}
