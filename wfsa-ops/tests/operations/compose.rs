use wfsa::semiring::{Counting, Log, Semiring, Tropical};
use wfsa::{ArcId, Builder, EPSILON, total_weight};
use wfsa_ops::{Limit, compose, edit_transducer, intersect, linear, string};
use wfsa_testkit::{Rng, RngExt, Shape, paths, random_automaton, rng};

use crate::relation::*;

in_every_semiring! {
    composition_gives_each_pair_of_strings_its_weight: composes;
    composition_takes_a_cyclic_transducer_on_either_side: composes_cycles;
    intersection_of_cyclic_acceptors_multiplies_weights: intersects;
}

fn through_middle([x, y]: &Strings, [read, z]: &Strings) -> Option<Strings> {
    (y == read).then(|| [x.clone(), z.clone()])
}

fn composes<S: Case>(s: &S, rng: &mut Rng) {
    let (a, b) = (s.automaton(rng, ACYCLIC), s.automaton(rng, ACYCLIC));
    let composed = compose(s, &a, &b).unwrap();
    let expected = product(s, &relation(s, &a, ALL), &relation(s, &b, ALL), through_middle);
    assert_same(&relation(s, &composed, ALL), &expected);
    assert_connected(&composed);
}

fn composes_cycles<S: Case>(s: &S, rng: &mut Rng) {
    let (looped, short) =
        (s.automaton(rng, CYCLIC), s.automaton(rng, Shape { states: 3, ..ACYCLIC }));
    for (a, b) in [(&looped, &short), (&short, &looped)] {
        let expected = product(s, &relation(s, a, [2; 2]), &relation(s, b, [2; 2]), through_middle);
        assert_same(&relation(s, &compose(s, a, b).unwrap(), [2; 2]), &expected);
    }
}

fn intersects<S: Case>(s: &S, rng: &mut Rng) {
    let [a, b] = [(); 2].map(|()| s.automaton(rng, Shape { transducer: false, ..CYCLIC }));
    let both = intersect(s, &a, &b).unwrap();
    let expected = product(s, &relation(s, &a, [2; 2]), &relation(s, &b, [2; 2]), through_middle);
    assert_same(&relation(s, &both, [2; 2]), &expected);
    assert!(both.is_acceptor());
    assert_connected(&both);
}

#[test]
fn epsilon_moves_are_not_counted_twice() {
    let log = Log::<f64>::default();
    let path = string(&log, &[EPSILON, 1]).unwrap();
    let composed = compose(&log, &path, &path).unwrap();
    assert_eq!(paths(&composed, 9).len(), 1);
    assert_eq!(total_weight(&log, &composed), Ok(0.0));
}

/// Many states and labels reach the hash table, its change to a grid, and the binary search.
#[test]
fn the_epsilon_filter_neither_splits_states_nor_explores_dead_ends() {
    let log = Log::<f64>::default();
    // The last state is entered by a match and by ε, and the other automaton has no ε to block.
    let mut builder = Builder::with_size(3, 3);
    builder.set_initial(0, 0.0);
    builder.set_final(2, 0.0);
    for (source, target, label) in [(0, 1, 1), (1, 2, EPSILON), (0, 2, 1)] {
        builder.add_arc(source, target, label, 0.0);
    }
    let result = compose(&log, &string(&log, &[1]).unwrap(), &builder.build().unwrap());
    assert_eq!(result.unwrap().num_states(), 3);

    // Of the 51 × 51 pairs of states, only the one path's 101 states and 100 arcs are made.
    let silence = string(&log, &[EPSILON; 50]).unwrap();
    assert!(Limit::new(201).compose(&log, &silence, &silence).is_ok());
}

#[test]
fn large_sparse_automata_have_one_path_for_each_matching_pair() {
    let counting = Counting;
    let shape = Shape { states: 400, arcs: 900, labels: 3, transducer: true, cyclic: false };
    let mut matched = 0;
    for seed in 0..20 {
        let rng = &mut rng(seed);
        let shape = Shape { labels: rng.random_range(2..12), ..shape };
        let [a, b] = [(); 2].map(|()| random_automaton(rng, shape, |_| counting.one()));
        if paths(&a, 4).len().max(paths(&b, 4).len()) > 600 {
            continue;
        }
        let (first, second) = (relation(&counting, &a, ALL), relation(&counting, &b, ALL));
        let expected = product(&counting, &first, &second, through_middle);
        assert_eq!(relation(&counting, &compose(&counting, &a, &b).unwrap(), ALL), expected);
        matched += expected.len();
    }
    assert!(matched > 1000, "only {matched} pairs of strings were compared");
}

#[test]
fn the_arc_map_names_the_arcs_that_were_matched() {
    let log = Log::default();
    let a = transducer(&[(1, 2, 3, 4, 0.0), (0, 1, 5, EPSILON, 0.0)], &[(2, 0.0)]);
    let b = linear(&log, &[0.0; 4], 4).unwrap();
    let composed = compose(&log, &a, &b).unwrap();
    assert_eq!(composed.origin().arc_map(0).unwrap(), [Some(ArcId(1)), Some(ArcId(0))]);
    assert_eq!(composed.origin().arc_map(1).unwrap(), [None, Some(ArcId(3))]);
    assert!(composed.origin().arc_map(2).is_err());
}

#[test]
fn an_automaton_with_no_states_composes_to_one() {
    let log = Log::<f64>::default();
    let (empty, word) = (Builder::new().build().unwrap(), string(&log, &[1]).unwrap());
    assert_eq!(*compose(&log, &empty, &word).unwrap(), empty);
    assert_eq!(*compose(&log, &word, &empty).unwrap(), empty);
}

#[test]
fn the_edit_transducer_gives_the_levenshtein_distance() {
    let (costs, rng) = (Tropical::<f64>::default(), &mut rng(0));
    let edits = edit_transducer(&costs, &[1, 2, 3], &[3, 2, 1], |a, b| f64::from(a != b)).unwrap();
    for _ in 0..100 {
        let [x, y]: Strings = [(); 2]
            .map(|()| (0..rng.random_range(0..8)).map(|_| rng.random_range(1..=3)).collect());
        let mut row: Vec<usize> = (0..=y.len()).collect();
        for &a in &x {
            let above = row.clone();
            row[0] += 1;
            for (j, &b) in y.iter().enumerate() {
                row[j + 1] = (above[j] + usize::from(a != b)).min(above[j + 1] + 1).min(row[j] + 1);
            }
        }
        let edited = compose(&costs, &string(&costs, &x).unwrap(), &edits).unwrap();
        let aligned = compose(&costs, &edited, &string(&costs, &y).unwrap()).unwrap();
        assert_eq!(total_weight(&costs, &aligned), Ok(row[y.len()] as f64));
    }
}
