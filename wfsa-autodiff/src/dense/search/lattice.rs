//! What a search keeps, as an automaton, and the way back from its weights to the scores.

use std::ops::Deref;

use semiring::{Differentiable, Semiring, Vector};
use wfsa::{Automaton, AutomatonRef, Weights};
use wfsa_ops::Derived;
use wfsa_ops::beam::Trace;

use super::Search;
use crate::chain::pullback_to;
use crate::dense::{Error, Gradients, Graphs, Scores, parallel};

/// The result of [`decode`](super::decode): a [`Derived`] automaton, whose methods it has.
///
/// It is acyclic, and has its graph's labels. The operands of its origin are the graph, its
/// [`scores`](Self::scores) and any language model, so `origin().arc_map(0)` gives each arc's own
/// in the graph.
#[derive(Clone, Debug)]
pub struct Lattice<W> {
    derived: Derived<W>,
    scores: Automaton<W>,
    frames: Vec<u32>,
    is_complete: bool,
}

/// A lattice's graph, and any language model.
type Operands<'a, W> = (AutomatonRef<'a, W>, Option<AutomatonRef<'a, W>>);

impl<W> Lattice<W> {
    /// `score` takes a frame and a class.
    pub(super) fn new<S: Semiring<Weight = W>>(
        semiring: &S,
        trace: Trace,
        (graph, model): Operands<'_, W>,
        score: impl Fn(usize, usize) -> W,
    ) -> Result<Self, wfsa_ops::Error> {
        let read = trace.reads.arcs().map(|arc| score(arc.source.index(), arc.input as usize - 1));
        let (initial, finals) = (vec![semiring.one()], vec![semiring.one()]);
        let scores =
            Automaton::new(trace.reads.clone(), Weights { arcs: read.collect(), initial, finals })?;
        let derived = trace.weigh(semiring, &operands(graph, &scores, model))?;
        Ok(Self { derived, scores, frames: trace.frames, is_complete: trace.is_complete })
    }

    /// For each arc, the frame that it reads; for an ε arc, how many have been read before it.
    pub fn frames(&self) -> &[u32] {
        &self.frames
    }

    /// The scores that it reads: the part of their [`linear`](wfsa_ops::linear) automaton, whose
    /// arc from state t with the label c + 1 has the score of class c in frame t.
    pub fn scores(&self) -> &Automaton<W> {
        &self.scores
    }

    /// Whether it has paths that read every frame and end in a final state of the graph. If not,
    /// the beam has lost them or there are none, and it has partial paths or no path at all.
    pub fn is_complete(&self) -> bool {
        self.is_complete
    }
}

fn operands<'a, W>(
    graph: AutomatonRef<'a, W>,
    scores: &'a Automaton<W>,
    model: Option<AutomatonRef<'a, W>>,
) -> Vec<AutomatonRef<'a, W>> {
    [graph, scores.into()].into_iter().chain(model).collect()
}

impl<W> Deref for Lattice<W> {
    type Target = Derived<W>;

    fn deref(&self) -> &Derived<W> {
        &self.derived
    }
}

impl<W> From<Lattice<W>> for Automaton<W> {
    fn from(lattice: Lattice<W>) -> Self {
        lattice.derived.into()
    }
}

impl<'a, W> From<&'a Lattice<W>> for AutomatonRef<'a, W> {
    fn from(lattice: &'a Lattice<W>) -> Self {
        (&lattice.derived).into()
    }
}

/// Takes gradients by the weights of lattices back to the arguments that [`decode`] made them from.
///
/// `lattices` pairs each sequence's with the gradient by its weights, and so `gradients` takes no
/// cotangents. That by a language model comes after the graphs'. What the search chose stays fixed.
///
/// # Errors
/// If the lattices are not of these arguments, a gradient has the wrong shape or is not finite, or
/// a result overflows.
///
/// [`decode`]: super::decode
pub fn decode_vjp<'a, S: Differentiable>(
    semiring: &S,
    graphs: impl Into<Graphs<'a, S::Weight>>,
    scores: Scores<'_, S::Weight>,
    search: &Search<'_, S::Weight>,
    lattices: &[(Lattice<S::Weight>, Weights<S::Weight>)],
    gradients: Gradients<'_, S::Weight>,
) -> Result<(), Error> {
    let (graphs, wants_graphs): (Graphs<'_, _>, _) = (graphs.into(), gradients.graphs.is_some());
    graphs.check_count(scores.num_sequences())?;
    Error::check_shape("lattices", scores.num_sequences(), lattices.len())?;
    Error::check_shape(
        "cotangents beside the lattices' own",
        0,
        gradients.cotangents.map_or(0, <[_]>::len),
    )?;
    let pull_back = |sequence: usize| {
        let ((lattice, cotangent), graph) =
            (&lattices[sequence], graphs.list[graphs.index_of(sequence)]);
        let (operands, wanted) =
            (operands(graph, &lattice.scores, search.model), |index| index == 1 || wants_graphs);
        pullback_to(semiring, lattice.origin(), &operands, cotangent, &wanted)
            .map_err(Error::in_search(sequence))
    };
    let mut rows =
        gradients.scores.map(|buffer| scores.split(buffer)).transpose()?.unwrap_or_default();
    if !gradients.accumulates {
        rows.iter_mut().flatten().for_each(|row| row.fill(Vector::zeros()));
    }
    let automata =
        graphs.list.iter().map(|it| it.topology()).chain(search.model.map(|it| it.topology()));
    let mut sums: Vec<_> =
        automata.filter(|_| wants_graphs).map(|it| it.filled(Vector::zeros())).collect();
    // Each sequence's gradient has the size of the graph, so only a few are held at a time.
    for part in Vec::from_iter(0..lattices.len()).chunks(rayon::current_num_threads()) {
        for (&sequence, found) in part.iter().zip(parallel::map(part.iter().copied(), pull_back)) {
            let (found, mut fits) = (found?, true);
            let mut add = |sum: &mut S::Weight, &term| {
                *sum = sum.plus(term);
                fits &= sum.all_finite();
            };
            if let Some((rows, by_reads)) = rows.get_mut(sequence).zip(found[1].as_ref()) {
                for (arc, term) in lattices[sequence].0.scores.arcs().zip(&by_reads.arcs) {
                    let entry = rows
                        .get_mut(arc.source.index())
                        .and_then(|row| row.get_mut(arc.input as usize - 1));
                    let foreign =
                        || wfsa_ops::Error::argument("a lattice", "of other scores", "of these");
                    add(entry.ok_or_else(foreign)?, term);
                }
            }
            for (operand, place) in [(0, graphs.index_of(sequence)), (2, graphs.list.len())] {
                if let Some(Some(terms)) = found.get(operand) {
                    sums[place].iter_mut().zip(terms.iter()).for_each(|(sum, term)| add(sum, term));
                }
            }
            fits.then_some(()).ok_or(Error::Overflow { what: "gradient", sequence })?;
        }
    }
    if let Some(list) = gradients.graphs {
        list.truncate(if gradients.accumulates { list.len() } else { 0 });
        list.append(&mut sums);
    }
    Ok(())
}
