//! What an automaton means: a weight for each pair of strings, found without the operations.

use std::collections::BTreeMap;

use wfsa::semiring::{Expectation, Log, LogKappa, Real, Semiring, Tropical, Vector};
use wfsa::{Automaton, Builder, EPSILON, Label};
use wfsa_testkit::{Rng, RngExt, Shape, assert_close, random_automaton};

pub type Strings = [Vec<Label>; 2];
pub type Relation<W> = BTreeMap<Strings, W>;

/// A semiring with random weights, small enough that the cycles of [`CYCLIC`] have a sum.
pub trait Case: Semiring<Weight: Vector<Scalar = f64>> {
    fn weight(&self, rng: &mut Rng) -> Self::Weight;

    fn automaton(&self, rng: &mut Rng, shape: Shape) -> Automaton<Self::Weight> {
        random_automaton(rng, shape, |rng| self.weight(rng))
    }
}

macro_rules! cases {
    ($($semiring:ty => |$rng:ident| $weight:expr;)*) => {$(
        impl Case for $semiring {
            fn weight(&self, $rng: &mut Rng) -> Self::Weight {
                $weight
            }
        }
    )*};
}

cases! {
    Log => |rng| rng.random_range(-4.0..-2.7);
    Tropical => |rng| rng.random_range(0..4).into();
    LogKappa => |rng| rng.random_range(-4.0..-2.8);
    Expectation => |rng| [rng.random_range(-4.0..-2.7), rng.random_range(-1.0..1.0)];
    Real => |rng| rng.random_range(0.02..0.07);
}

pub const ACYCLIC: Shape =
    Shape { states: 5, arcs: 10, labels: 2, transducer: true, cyclic: false };
pub const CYCLIC: Shape = Shape { states: 4, arcs: 7, cyclic: true, ..ACYCLIC };
/// A bound on the lengths of strings that no acyclic automaton here reaches.
pub const ALL: [usize; 2] = [usize::MAX; 2];

pub fn collect<S: Semiring, K: Ord>(
    semiring: &S,
    terms: impl IntoIterator<Item = (K, S::Weight)>,
) -> BTreeMap<K, S::Weight> {
    let mut sums = BTreeMap::new();
    for (key, term) in terms {
        sums.entry(key).and_modify(|sum| *sum = semiring.add(*sum, term)).or_insert(term);
    }
    sums
}

/// The pairs of strings within the `longest` lengths, by following all paths one arc at a time.
pub fn relation<S: Semiring>(
    semiring: &S,
    automaton: &Automaton<S::Weight>,
    longest: [usize; 2],
) -> Relation<S::Weight> {
    let starts = automaton.initial_states().iter().zip(&automaton.weights().initial);
    let mut open = collect(semiring, starts.map(|(&state, &w)| ((state, Strings::default()), w)));
    let mut complete = Vec::new();
    // Longer paths go round ε cycles so often that they weigh nothing.
    for _ in 0..60 {
        let mut next = Vec::new();
        for ((state, strings), weight) in open {
            for arc in automaton.arcs().filter(|arc| arc.source == state) {
                let mut strings = strings.clone();
                for (string, label) in strings.iter_mut().zip([arc.input, arc.output]) {
                    string.extend(Some(label).filter(|&label| label != EPSILON));
                }
                if strings[0].len() <= longest[0] && strings[1].len() <= longest[1] {
                    let weight = semiring.mul(weight, automaton.weights()[arc.id]);
                    next.push(((arc.target, strings), weight));
                }
            }
            let last = automaton.final_weight(state);
            complete.extend(last.map(|last| (strings, semiring.mul(weight, last))));
        }
        open = collect(semiring, next);
    }
    collect(semiring, complete)
}

/// The ⊕ over pairs of entries of their ⊗, under the key that `join` gives them, if any.
pub fn product<S: Semiring>(
    semiring: &S,
    first: &Relation<S::Weight>,
    second: &Relation<S::Weight>,
    join: impl Fn(&Strings, &Strings) -> Option<Strings>,
) -> Relation<S::Weight> {
    let pairs = first.iter().flat_map(|a| second.iter().map(move |b| (a, b)));
    collect(semiring, pairs.filter_map(|(a, b)| Some((join(a.0, b.0)?, semiring.mul(*a.1, *b.1)))))
}

/// Compares relative to the size of the first coordinate, since real weights are tiny.
#[track_caller]
pub fn assert_same_weight<W: Vector<Scalar = f64>>(found: W, expected: W) {
    let scale = if W::DIM == 1 { expected.coordinate(0).abs().clamp(1e-300, 1.0) } else { 1.0 };
    let scale = if expected.coordinate(0) == 0.0 { 1.0 } else { scale };
    for index in 0..W::DIM {
        assert_close(found.coordinate(index) / scale, expected.coordinate(index) / scale, 1e-9);
    }
}

#[track_caller]
pub fn assert_same<W: Vector<Scalar = f64>>(found: &Relation<W>, expected: &Relation<W>) {
    assert_eq!(found.keys().collect::<Vec<_>>(), expected.keys().collect::<Vec<_>>());
    for (&found, &expected) in found.values().zip(expected.values()) {
        assert_same_weight(found, expected);
    }
}

/// An automaton of scores or costs that starts at state 0, from (source, target, input, output, weight).
pub fn transducer(arcs: &[(u32, u32, Label, Label, f64)], finals: &[(u32, f64)]) -> Automaton<f64> {
    let mut builder = Builder::with_size(1, arcs.len());
    builder.set_initial(0, 0.0);
    for &(source, target, input, output, weight) in arcs {
        builder.ensure_states(source.max(target) as usize + 1);
        builder.add_transducer_arc(source, target, input, output, weight);
    }
    finals.iter().for_each(|&(state, weight)| builder.set_final(state, weight));
    builder.build().unwrap()
}

/// As [`transducer`], from (source, target, label, weight).
pub fn acceptor(arcs: &[(u32, u32, Label, f64)], finals: &[(u32, f64)]) -> Automaton<f64> {
    let arcs: Vec<_> =
        arcs.iter().map(|&(p, q, label, weight)| (p, q, label, label, weight)).collect();
    transducer(&arcs, finals)
}

#[track_caller]
pub fn assert_connected<W>(automaton: &Automaton<W>) {
    assert!(!automaton.useful_states().contains(&false));
}
