use std::sync::Arc;

use wfsa::semiring::{Log, Semiring, Vector};
use wfsa::{Automaton, Symbols};
use wfsa_ops::*;
use wfsa_testkit::{Rng, RngExt};

use crate::determinize::ACCEPTOR;
use crate::minimize::redundant;
use crate::relation::*;

/// Whether two automata differ on strings of up to `longest` labels, or on `only` one.
fn differ<S: Case>(
    semiring: &S,
    pair: [&Automaton<S::Weight>; 2],
    longest: usize,
    only: Option<&[u32]>,
) -> bool {
    let [a, b] = pair.map(|it| match only {
        Some(labels) => {
            let read = compose(semiring, &string(semiring, labels).unwrap(), it).unwrap();
            relation(semiring, &read, ALL)
        }
        None => relation(semiring, it, [longest, usize::MAX]),
    });
    let is_near = |(a, b): (&S::Weight, &S::Weight)| {
        let near = |a: f64, b: f64| {
            (a - b).abs() <= 1e-9 * a.abs().max(b.abs()) + 1e-12 * f64::from(S::LEVELS as u8)
        };
        (0..S::Weight::DIM).all(|index| near(a.coordinate(index), b.coordinate(index)))
    };
    !a.keys().eq(b.keys()) || !a.values().zip(b.values()).all(is_near)
}

fn agrees_with_enumeration<S: Case>(semiring: &S, rng: &mut Rng) {
    for a in [
        semiring.automaton(rng, ACCEPTOR),
        redundant(semiring, rng, 0),
        redundant(semiring, rng, 2),
    ] {
        let mut b =
            minimize(semiring, &determinize(semiring, &a).unwrap()).unwrap().into_automaton();
        assert!(equivalent(semiring, &a, &b).unwrap());
        let (count, weight) = (b.weights().iter().count(), semiring.weight(rng));
        match rng.random_range(0..3) {
            0 if !b.is_acceptor() => b = relabel(&b, Side::Output, |it| it % 2).unwrap().into(),
            1 => b
                .weights_mut()
                .skip(rng.random_range(0..=count))
                .take(1)
                .for_each(|it| *it = weight),
            _ => b = redundant(semiring, rng, 0),
        }
        match distinguish(semiring, &a, &b).unwrap() {
            Some(witness) => assert!(differ(semiring, [&a, &b], 0, Some(&witness.labels))),
            None => assert!(!differ(semiring, [&a, &b], 7, None)),
        }
    }
}

in_every_semiring! {
    a_witness_tells_two_automata_apart_if_any_string_does: agrees_with_enumeration;
}

#[test]
fn labels_are_matched_by_name() {
    let log = Log::<f32>::default();
    let named = |names: [&str; 2], labels: &[u32]| {
        let mut table = Symbols::new();
        names.iter().for_each(|name| _ = table.intern(name));
        let table = Some(Arc::new(table));
        string(&log, labels).unwrap().with_symbols(table.clone(), table)
    };
    let first = named(["a", "b"], &[1, 2]);
    assert!(equivalent(&log, &first, &named(["b", "a"], &[2, 1])).unwrap());
    let both = union([&first, &named(["c", "a"], &[2, 1])]).unwrap();
    assert_eq!(distinguish(&log, &first, &both).unwrap().unwrap().to_string(), "a c");
    assert!(!equivalent(&log, &first, &first.map_weights(|_| log.zero())).unwrap());
}
