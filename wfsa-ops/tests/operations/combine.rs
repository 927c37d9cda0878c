use wfsa::semiring::Log;
use wfsa::{Automaton, total_weight};
use wfsa_ops::{Repeat, closure, concat, union};
use wfsa_testkit::{Rng, RngExt};

use crate::relation::*;

in_every_semiring! {
    concatenation_multiplies_over_every_split: concatenates;
    union_adds: unites;
    closure_sums_the_powers: repeats;
}

fn joined(a: &Strings, b: &Strings) -> Option<Strings> {
    Some([0, 1].map(|side| [&a[side][..], &b[side][..]].concat()))
}

fn pieces<S: Case>(s: &S, rng: &mut Rng) -> Vec<Automaton<S::Weight>> {
    (0..rng.random_range(0..4)).map(|_| s.automaton(rng, ACYCLIC)).collect()
}

fn empty_string<S: Case>(s: &S) -> Relation<S::Weight> {
    Relation::from([(Strings::default(), s.one())])
}

fn concatenates<S: Case>(s: &S, rng: &mut Rng) {
    let pieces = pieces(s, rng);
    let extend = |so_far, piece| product(s, &so_far, &relation(s, piece, ALL), joined);
    let expected = pieces.iter().fold(empty_string(s), extend);
    assert_same(&relation(s, &concat(s, &pieces).unwrap(), ALL), &expected);
}

fn unites<S: Case>(s: &S, rng: &mut Rng) {
    let pieces = pieces(s, rng);
    let expected = collect(s, pieces.iter().flat_map(|piece| relation(s, piece, ALL)));
    assert_same(&relation(s, &union(&pieces).unwrap(), ALL), &expected);
}

fn repeats<S: Case>(s: &S, rng: &mut Rng) {
    let automaton = s.automaton(rng, ACYCLIC);
    let once = relation(s, &automaton, [2; 2]);
    let short = |a: &Strings, b: &Strings| joined(a, b).filter(|[x, y]| x.len().max(y.len()) <= 2);
    let powers =
        std::iter::successors(Some(empty_string(s)), |last| Some(product(s, last, &once, short)));
    let powers: Vec<_> = powers.take(12).collect();
    for (repeat, least) in [(Repeat::Star, 0), (Repeat::Plus, 1)] {
        let expected = collect(s, powers[least..].iter().flat_map(Relation::clone));
        assert_same(&relation(s, &closure(s, &automaton, repeat).unwrap(), [2; 2]), &expected);
    }
}

#[test]
fn a_piece_with_no_path_leaves_a_sequence_none() {
    let log = Log::default();
    let (word, dead) = (acceptor(&[(0, 1, 1, 0.0)], &[(1, 0.0)]), acceptor(&[], &[]));
    let sequence = concat(&log, [&word, &dead, &word]).unwrap();
    assert_eq!(total_weight(&log, &sequence), Ok(f64::NEG_INFINITY));
}
