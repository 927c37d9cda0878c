//! Large cyclic automata with known answers: random walks that are sure to stop.

use rand::RngExt;
use wfsa::{Automaton, Builder};

use crate::rng;

/// A walk from state 0. Each state's probabilities add up to 1, and so do those of its paths.
#[derive(Clone, Debug, Default)]
pub struct Walk {
    /// The probability of stopping at each state.
    pub stops: Vec<f64>,
    /// (source, target, probability).
    pub steps: Vec<(u32, u32, f64)>,
}

impl Walk {
    /// From each state's probability of stopping, and the odds of its next states otherwise.
    fn new(states: u32, mut moves: impl FnMut(u32) -> (f64, Vec<(u32, f64)>)) -> Self {
        let mut walk = Self::default();
        for state in 0..states {
            let (stop, odds) = moves(state);
            let scale = (1.0 - stop) / odds.iter().map(|odds| odds.1).sum::<f64>();
            walk.stops.push(stop);
            walk.steps.extend(odds.into_iter().map(|(next, odds)| (state, next, odds * scale)));
        }
        walk
    }

    /// States in a row, which move by 0, 1, 2, … with the given odds. The last goes back to the
    /// first with probability ½.
    pub fn ring(states: u32, odds: &[f64]) -> Self {
        Self::new(states, |state| {
            let moves = (state..states).zip(odds.iter().copied()).filter(|step| step.1 > 0.0);
            if state + 1 == states { (0.5, vec![(0, 1.0)]) } else { (0.0, moves.collect()) }
        })
    }

    /// A ring whose states step on with probability 0.9, and skip one with 0.1.
    pub fn ring_with_skips(states: u32) -> Self {
        Self::ring(states, &[0.0, 0.9, 0.1])
    }

    /// A left-to-right HMM with loops and skips, in a ring.
    pub fn bakis(states: u32) -> Self {
        Self::ring(states, &[0.6, 0.3, 0.1])
    }

    /// A grid that wraps round, where a step up an axis has `drift` times the odds of one down it.
    pub fn torus(sides: &[u32], drift: f64, stop: f64) -> Self {
        Self::new(sides.iter().product(), |state| {
            let (mut stride, mut moves) = (1, Vec::new());
            for &side in sides {
                let place = state / stride % side;
                let moved = |by: u32| state - place * stride + (place + by) % side * stride;
                moves.extend([(moved(1), drift), (moved(side - 1), 1.0)]);
                stride *= side;
            }
            (stop, moves)
        })
    }

    /// Each state leads to the next and to four at random, so that no part of it is far from another.
    pub fn tangle(states: u32, stop: f64) -> Self {
        let mut rng = rng(states.into());
        Self::new(states, |state| {
            let others = [(); 4].map(|()| rng.random_range(0..states));
            let targets = others.into_iter().chain([(state + 1) % states]);
            (stop, targets.map(|target| (target, rng.random_range(0.1..1.0))).collect())
        })
    }

    /// A trigram model with back-off arcs: the empty history, then one state in eight for a word,
    /// and the rest for pairs of words. Frequent words follow many histories, as Zipf's law has it.
    pub fn trigrams(states: u32) -> Self {
        let (mut rng, words) = (rng(states.into()), (states / 8).max(2));
        let zipf = |uniform: f64| f64::from(words).powf(uniform) as u32;
        // Pairs are in the order of their first words, and each has its second here.
        let seconds: Vec<u32> = (words + 1..states).map(|_| zipf(rng.random())).collect();
        let pairs_from = |word: u32| {
            let edge = |word: u32| (word - 1) as usize * seconds.len() / words as usize;
            words + 1 + edge(word) as u32..words + 1 + edge(word + 1) as u32
        };
        Self::new(states, |state| {
            if state == 0 {
                return (0.05, (1..=words).map(|word| (word, 1.0 / f64::from(word))).collect());
            }
            let last = if state <= words { state } else { seconds[(state - words - 1) as usize] };
            let seen = pairs_from(last).filter(|_| state == last || rng.random_bool(0.5));
            let mut moves: Vec<_> = seen.map(|pair| (pair, 1.0)).collect();
            moves.iter_mut().for_each(|step| step.1 = rng.random_range(0.1..1.0));
            moves.push((if state == last { 0 } else { last }, 1.0));
            (0.05, moves)
        })
    }

    /// The useful part of an automaton of scores, with each state's choices scaled to add up to 1.
    pub fn of(automaton: &Automaton<f64>) -> Self {
        let (useful, start) = (automaton.useful_states(), automaton.initial_states()[0]);
        let others = automaton.states().filter(|&state| state != start && useful[state.index()]);
        let states: Vec<_> = [start].into_iter().chain(others).collect();
        let mut numbers = vec![0; useful.len()];
        (0..).zip(&states).for_each(|(number, state)| numbers[state.index()] = number);
        Self::new(states.len() as u32, |number| {
            let state = states[number as usize];
            let arcs = automaton.arcs_from(state).map(|arc| automaton.arc(arc));
            let moves: Vec<_> = arcs
                .filter(|arc| useful[arc.target.index()])
                .map(|arc| (numbers[arc.target.index()], automaton.weights()[arc.id].exp()))
                .collect();
            let stop = automaton.final_weight(state).map_or(0.0, f64::exp);
            (stop / moves.iter().fold(stop, |sum, step| sum + step.1), moves)
        })
    }

    /// Each of `parts` in turn, and the whole again with probability ½.
    pub fn repeated<'a>(parts: impl IntoIterator<Item = &'a Self>) -> Self {
        let mut whole = Self::default();
        for part in parts {
            let first = whole.stops.len() as u32;
            let next = first + part.stops.len() as u32;
            whole
                .steps
                .extend(part.steps.iter().map(|&(from, to, p)| (first + from, first + to, p)));
            let stops = (first..).zip(&part.stops).filter(|stop| *stop.1 > 0.0);
            whole.steps.extend(stops.map(|(state, &stop)| (state, next, stop)));
            whole.stops.resize(next as usize, 0.0);
        }
        whole.steps.push((whole.stops.len() as u32, 0, 0.5));
        whole.stops.push(0.5);
        whole
    }

    /// The automaton of its scores, with label 1 on each arc.
    pub fn automaton(&self) -> Automaton<f64> {
        self.tilted(&vec![0.0; self.stops.len()])
    }

    /// As [`automaton`](Self::automaton), but with the score of each state's paths to the end equal
    /// to its `potential`. The weights of complete paths stay as they were.
    pub fn tilted(&self, potential: &[f64]) -> Automaton<f64> {
        let mut builder = Builder::with_size(self.stops.len(), self.steps.len());
        builder.set_initial(0, -potential[0]);
        for &(from, to, probability) in &self.steps {
            let drop = potential[from as usize] - potential[to as usize];
            builder.add_arc(from, to, 1, probability.ln() + drop);
        }
        for (state, &stop) in (0..).zip(&self.stops).filter(|stop| *stop.1 > 0.0) {
            builder.set_final(state, stop.ln() + potential[state as usize]);
        }
        builder.build().expect("a walk's steps stay among its states")
    }
}
