//! Random batches, and their answers by way of the product that `dense` never builds.

use std::fmt::Debug;
use std::sync::{Mutex, PoisonError};

use semiring::accumulate::Working;
use semiring::simd::Isa;
use semiring::{Differentiable, Scalar, Vector};
use wfsa::sweep::Pass;
use wfsa::{Automaton, Builder, EPSILON, Weights};
use wfsa_autodiff::dense::{self, Gradients, Graphs, Scores, Workspace};
use wfsa_testkit::{Rng, RngExt, assert_close};

pub const CLASSES: usize = 4;

/// Runs `test` with each instruction set, while no other test changes the choice.
pub fn with_each_isa(mut test: impl FnMut()) {
    static CHOICE: Mutex<()> = Mutex::new(());
    let _only = CHOICE.lock().unwrap_or_else(PoisonError::into_inner);
    for isa in Isa::available() {
        isa.force();
        test();
    }
}

#[track_caller]
pub fn assert_all_close<'a, V: Vector + 'a>(
    found: impl IntoIterator<Item = &'a V>,
    expected: impl IntoIterator<Item = &'a V>,
    tolerance: f64,
) {
    let flatten = |vector: &'a V| (0..V::DIM).map(|index| vector.coordinate(index).to_f64());
    let found: Vec<_> = found.into_iter().flat_map(flatten).collect();
    let expected: Vec<_> = expected.into_iter().flat_map(flatten).collect();
    assert_eq!(found.len(), expected.len());
    for (found, expected) in found.into_iter().zip(expected) {
        assert_close(found, expected, tolerance);
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Kind {
    /// Arcs go anywhere and read anything, and some are ε.
    Tangled,
    /// Arcs go anywhere, and a state is entered with one label.
    Labelled,
    /// Arcs go to nearby states, and some states are entered with two labels.
    Banded,
    /// States come in pairs with the same leaving arcs, or the same but for one detail.
    Twinned,
}

pub const KINDS: [Kind; 4] = [Kind::Tangled, Kind::Labelled, Kind::Banded, Kind::Twinned];

pub fn random_graph<W: Copy + Debug + PartialEq>(
    rng: &mut Rng,
    kind: Kind,
    weight: impl Fn(&mut Rng) -> W,
) -> Automaton<W> {
    let states = rng.random_range(1..=if matches!(kind, Kind::Banded) { 45_u32 } else { 12 });
    let label = |rng: &mut Rng| rng.random_range(1..=CLASSES as u32);
    let mut builder = Builder::with_size(states as usize, 0);
    let steps = rng.random_range(-1..=0)..=rng.random_range(1..=3);
    let (splits, repeats) = (rng.random_bool(0.3), rng.random_bool(0.2));
    for target in 0..states {
        let own = label(rng);
        if let Kind::Banded = kind {
            for source in steps.clone().filter_map(|step: i32| target.checked_add_signed(-step)) {
                let reads = if splits && target % 7 == 3 && source < target { 1 } else { own };
                let copies =
                    if repeats && source == target { 2 } else { rng.random_bool(0.9).into() };
                for _ in (0..copies).filter(|_| source < states) {
                    builder.add_arc(source, target, reads, weight(rng));
                }
            }
        } else if let Kind::Twinned = kind {
            for _ in 0..rng.random_range(0..4) {
                let (source, shared) = (rng.random_range(0..states), weight(rng));
                builder.add_arc(source, target, own, shared);
                let (reads, copy) = match rng.random_range(0..12) {
                    0 if splits => (label(rng), shared),
                    1 => (own, weight(rng)),
                    _ => (own, shared),
                };
                builder.add_arc((source ^ 1).min(states - 1), target, reads, copy);
            }
        } else {
            for _ in 0..rng.random_range(0..6) {
                let source = rng.random_range(0..states);
                let reads = match kind {
                    Kind::Labelled => own,
                    // Ranks that are not the numbering keep ε arcs from forming a cycle.
                    _ if source * 5 % 13 < target * 5 % 13 && rng.random_bool(0.4) => EPSILON,
                    _ => label(rng),
                };
                builder.add_transducer_arc(source, target, reads, 9, weight(rng));
            }
        }
    }
    for state in [0, rng.random_range(0..states.div_ceil(3))] {
        builder.set_initial(state, weight(rng));
    }
    for state in [states - 1, states - 1 - rng.random_range(0..states.div_ceil(2))] {
        builder.set_final(state, weight(rng));
    }
    builder.build().unwrap()
}

#[derive(Clone)]
pub struct Batch<W> {
    pub graphs: Vec<Automaton<W>>,
    pub shared: bool,
    pub data: Vec<W>,
    pub frames: usize,
    pub strides: [usize; 2],
    pub lengths: Vec<usize>,
    pub cotangents: Vec<W>,
}

#[derive(Debug, PartialEq)]
pub struct Answer<W> {
    pub totals: Vec<W>,
    pub by_score: Vec<W>,
    pub by_graph: Vec<Weights<W>>,
}

impl<W: Vector + Debug + PartialEq> Batch<W> {
    pub fn random(
        rng: &mut Rng,
        kind: Kind,
        frames: usize,
        weight: impl Fn(&mut Rng) -> W,
    ) -> Self {
        let shared = rng.random_bool(0.5);
        let sequences = rng.random_range(1..=if shared { 10 } else { 3 });
        let graphs =
            (0..if shared { 1 } else { sequences }).map(|_| random_graph(rng, kind, &weight));
        let graphs = graphs.collect();
        let layouts = [[frames * CLASSES, CLASSES], [CLASSES, sequences * CLASSES]];
        let cotangent =
            |rng: &mut Rng| W::from_coordinates(|_| Scalar::from_f64(rng.random_range(-2.0..2.0)));
        Self {
            graphs,
            shared,
            data: (0..sequences * frames * CLASSES).map(|_| weight(rng)).collect(),
            frames,
            strides: layouts[rng.random_range(0..2)],
            lengths: (0..sequences).map(|_| frames.min(rng.random_range(0..=2 * frames))).collect(),
            cotangents: (0..sequences).map(|_| cotangent(rng)).collect(),
        }
    }

    pub fn graphs(&self) -> Graphs<'_, W> {
        if self.shared { (&self.graphs[0]).into() } else { (&self.graphs).into() }
    }

    pub fn graph_index(&self, sequence: usize) -> usize {
        if self.shared { 0 } else { sequence }
    }

    pub fn scores(&self) -> Scores<'_, W> {
        let shape = [self.lengths.len(), self.frames, CLASSES];
        Scores::strided(&self.data, shape, self.strides)
            .unwrap()
            .with_lengths(&self.lengths)
            .unwrap()
    }

    pub fn entry(&self, sequence: usize, frame: usize, label: u32) -> usize {
        sequence * self.strides[0] + frame * self.strides[1] + label as usize - 1
    }

    pub fn run<S: Differentiable<Weight = W>>(
        &self,
        semiring: &S,
        workspace: &Workspace,
    ) -> Answer<W> {
        let (mut by_score, mut by_graph) = (self.data.clone(), vec![Weights::default()]);
        let gradients = Gradients::new().scores(&mut by_score).graphs(&mut by_graph);
        let gradients = gradients.cotangents(&self.cotangents).workspace(workspace);
        let totals =
            dense::value_and_grad(semiring, self.graphs(), self.scores(), gradients).unwrap();
        Answer { totals, by_score, by_graph }
    }

    /// Each arc of the product is two in a row: the graph's weight, and then the score. It is
    /// summed on the general path.
    pub fn by_product<S: Differentiable<Weight = W>>(&self, semiring: &S) -> Answer<W> {
        let mut answer = Answer {
            totals: Vec::new(),
            by_score: vec![W::zeros(); self.data.len()],
            by_graph: self.graphs.iter().map(|graph| graph.filled(W::zeros())).collect(),
        };
        for (sequence, &length) in self.lengths.iter().enumerate() {
            let graph = &self.graphs[self.graph_index(sequence)];
            let (weights, states) = (graph.weights(), graph.num_states());
            let at = |frame: usize, state: wfsa::StateId| (frame * states + state.index()) as u32;
            let mut product = Builder::with_size((length + 1) * states, 0);
            let (mut of_arcs, mut of_scores) = (Vec::new(), Vec::new());
            for (frame, arc) in (0..=length).flat_map(|it| graph.arcs().map(move |arc| (it, arc))) {
                let (source, weight) = (at(frame, arc.source), weights[arc.id]);
                if arc.input == EPSILON {
                    of_arcs
                        .push((arc.id, product.add_arc(source, at(frame, arc.target), 0, weight)));
                } else if frame < length {
                    let (middle, entry) =
                        (product.add_state(), self.entry(sequence, frame, arc.input));
                    of_arcs.push((arc.id, product.add_arc(source, middle, 0, weight)));
                    let target = at(frame + 1, arc.target);
                    of_scores.push((entry, product.add_arc(middle, target, 0, self.data[entry])));
                }
            }
            for (&state, &weight) in graph.initial_states().iter().zip(&weights.initial) {
                product.set_initial(state, weight);
            }
            for (&state, &weight) in graph.final_states().iter().zip(&weights.finals) {
                product.set_final(at(length, state), weight);
            }
            let product = product.build().unwrap();
            let (working, mut pass) = (Working::new(semiring), Pass::new(true).general());
            let (total, mut gradient) =
                (pass.total(&working, (&product).into()).unwrap(), Weights::default());
            pass.pull(&working, (&product).into(), &[self.cotangents[sequence]], &mut gradient)
                .unwrap();

            answer.totals.push(total);
            let add = |sum: &mut W, term: W| *sum = sum.plus(term);
            of_scores
                .into_iter()
                .for_each(|(entry, arc)| add(&mut answer.by_score[entry], gradient[arc]));
            let by_graph = &mut answer.by_graph[self.graph_index(sequence)];
            of_arcs.into_iter().for_each(|(own, arc)| add(&mut by_graph[own], gradient[arc]));
            let ends = by_graph.initial.iter_mut().chain(&mut by_graph.finals);
            ends.zip(gradient.initial.iter().chain(&gradient.finals))
                .for_each(|(sum, &it)| add(sum, it));
        }
        answer
    }
}

impl<W: Vector> Answer<W> {
    #[track_caller]
    pub fn assert_close_to(&self, expected: &Self, tolerance: f64) {
        assert_all_close(&self.totals, &expected.totals, tolerance);
        assert_all_close(&self.by_score, &expected.by_score, tolerance);
        let [found, expected] =
            [self, expected].map(|it| it.by_graph.iter().flat_map(Weights::iter));
        assert_all_close(found, expected, tolerance);
    }
}
