//! Inputs whose total probability is 1, so that every semiring can hold their sums in an `f32`.

use anyhow::Result;
use semiring::Log;
use wfsa::{Automaton, AutomatonRef, StateId, Weights};
use wfsa_autodiff::dense::{self, Scores};

use super::dense::{Ctc, CtcShape, Frames, Network, denominator};
use super::{Size, Workload, count_arcs};

/// Lattices hold raw acoustic scores, which a recogniser scales by about this before it sums them.
const ACOUSTIC_SCALE: f32 = 0.05;

#[derive(Clone, Copy)]
pub enum Input {
    Automata(Workload),
    /// Graphs that are banded.
    Ctc(&'static str, CtcShape),
    /// One graph that is not.
    Denominator,
}

/// Automata, or graphs and the frames that they read.
pub struct Problem {
    pub automata: Vec<Automaton<f32>>,
    pub frames: Option<Frames>,
}

/// The shape of some frames, and their scores.
pub type Encoded<W> = Option<([usize; 3], Vec<W>)>;

impl Input {
    /// Those with no frames come first.
    pub const ALL: [Self; 6] = [
        Self::Automata(Workload::Chain),
        Self::Automata(Workload::Trellis),
        Self::Automata(Workload::Lattices),
        Self::Ctc("chars", CtcShape { batch: 32, frames: 500, classes: 32, target: 150 }),
        Self::Ctc("pieces", CtcShape { batch: 32, frames: 500, classes: 500, target: 100 }),
        Self::Denominator,
    ];
    /// How many have none.
    pub const AUTOMATA: usize = 3;

    pub fn name(self) -> String {
        match self {
            Self::Automata(workload) => workload.name().into(),
            Self::Ctc(name, _) => format!("ctc/{name}"),
            Self::Denominator => "denominator".into(),
        }
    }

    pub fn generate(self, size: Size) -> Result<Problem> {
        let (automata, mut frames) = match self {
            Self::Automata(workload) => {
                let scale = if workload == Workload::Lattices { ACOUSTIC_SCALE } else { 1.0 };
                let automata = workload.generate(size).into_iter().map(|it| stochastic(it, scale));
                return Ok(Problem { automata: automata.collect(), frames: None });
            }
            Self::Ctc(_, shape) => {
                let ctc = Ctc::new(shape, Network::Flat, size);
                (ctc.graphs(), ctc.frames)
            }
            Self::Denominator => {
                let (graph, frames) = denominator(Network::Flat, size);
                (vec![graph], frames)
            }
        };
        let [length, sequences, classes] = frames.shape;
        let graphs: dense::Graphs<'_, _> = automata.iter().cycle().take(sequences).collect();
        let totals = dense::total_weight(
            &Log::default(),
            graphs,
            Scores::time_major(&frames.scores, frames.shape)?,
        )?;
        for (row, total) in frames.scores.chunks_mut(classes).zip(totals.iter().cycle()) {
            row.iter_mut().for_each(|score| *score -= total / length as f32);
        }
        Ok(Problem { automata, frames: Some(frames) })
    }
}

/// The scores times `scale`, and then moved so that the probabilities out of each state add up to 1.
fn stochastic(mut automaton: Automaton<f32>, scale: f32) -> Automaton<f32> {
    let (sources, mut sums) = (automaton.sources().to_vec(), vec![0.0; automaton.num_states()]);
    for (&source, &score) in sources.iter().zip(&automaton.weights().arcs) {
        sums[source as usize] += f64::from(scale * score).exp();
    }
    for (&source, score) in sources.iter().zip(automaton.arc_weights_mut()) {
        *score = (f64::from(scale * *score) - sums[source as usize].ln()) as f32;
    }
    automaton
}

impl Problem {
    /// Arcs, times any frames that each is tried on.
    pub fn work(&self) -> usize {
        let frames = self.frames.as_ref().map_or(1, |it| it.count() / self.automata.len());
        count_arcs(&self.automata) * frames
    }

    /// Each `weight` from a score, and from a number whose sum is the same along every path.
    pub fn encode<W: Copy>(
        &self,
        weight: fn(f32, f32) -> W,
    ) -> Result<(Vec<Automaton<W>>, Encoded<W>)> {
        let height = |state: &StateId| (state.0 as f32).sin();
        let encode = |automaton: &Automaton<f32>| {
            let turns = Weights {
                arcs: automaton
                    .arcs()
                    .map(|arc| height(&arc.target) - height(&arc.source))
                    .collect(),
                initial: automaton.initial_states().iter().map(height).collect(),
                finals: automaton.final_states().iter().map(|state| -height(state)).collect(),
            };
            automaton.with_weights(AutomatonRef::from(automaton).zip(&turns, weight))
        };
        let frames = self.frames.as_ref().map(|Frames { shape, scores }| {
            let turn = |index: usize| [0.5, -0.5][index / (shape[1] * shape[2]) % 2];
            (
                *shape,
                scores.iter().enumerate().map(|(index, &it)| weight(it, turn(index))).collect(),
            )
        });
        Ok((self.automata.iter().map(encode).collect::<Result<_, _>>()?, frames))
    }
}
