//! Weights that are masked by the least number of their type, and so multiply out of its range.

use wfsa::semiring::{
    Arctic, Expectation, Log, LogExpectation, LogKappa, Product, SecondOrderExpectation, Semiring,
    Tropical,
};
use wfsa::{Automaton, Builder, EPSILON, FAILURE, Label, total_weight};
use wfsa_ops::*;

/// Two paths: one arc of weight one that reads 9, and then `labels`, which each weigh `mask`.
fn masked<S: Semiring>(s: &S, labels: &[Label], mask: S::Weight) -> Automaton<S::Weight> {
    let last = labels.len() as u32;
    let mut builder = Builder::with_size(labels.len() + 1, 0);
    builder.set_initial(0, s.one());
    builder.set_final(last, s.one());
    builder.add_arc(0, last, 9, s.one());
    (0..).zip(labels).for_each(|(at, &label)| _ = builder.add_arc(at, at + 1, label, mask));
    builder.build().unwrap()
}

fn products_vanish<S: Semiring>(s: &S, mask: S::Weight) {
    let check = |result: Result<Derived<S::Weight>, Error>| {
        let result = result.unwrap();
        let masked = result.arcs().find(|arc| arc.input == 1).unwrap();
        assert_eq!(result.weights()[masked.id], s.zero());
        assert_eq!(total_weight(s, &result), Ok(s.one()));
    };
    let word = masked(s, &[1], mask);
    check(compose(s, &word, &word));
    check(intersect(s, &word, &word));
    check(remove_epsilons(s, &masked(s, &[EPSILON, 1], mask)));
    check(remove_epsilons(s, &masked(s, &[EPSILON, EPSILON, EPSILON, 1], mask)));
    check(compose(s, &masked(s, &[1], s.one()), &masked(s, &[FAILURE, 1], mask)));

    let long = masked(s, &[1, 2, 3, 1], mask);
    for toward in [Toward::Initial, Toward::Final] {
        for pushed in [push_weights(s, &long, toward), normalize(s, &long, toward)] {
            assert_eq!(total_weight(s, &pushed.unwrap()), Ok(s.one()));
        }
        let only = string(s, &[1]).unwrap().map_weights(|_| mask);
        assert_eq!(total_weight(s, &push_weights(s, &only, toward).unwrap()), Ok(s.zero()));
    }
    let ends = string(s, &[]).unwrap().map_weights(|_| mask);
    assert_eq!(concat(s, [&ends, &ends]).unwrap().weights().arcs, [s.zero()]);
    assert_eq!(closure(s, &ends, Repeat::Plus).unwrap().weights().arcs, [s.zero()]);
}

fn searches_pass_over<S: Semiring>(s: &S, mask: S::Weight) {
    products_vanish(s, mask);
    let a = masked(s, &[1, 2, 3], mask);
    let lists =
        [n_best(s, &a, 5), n_best_strings(s, &a, 5, Side::Input), sample_paths(s, &a, 1, 0)];
    for paths in lists.map(Result::unwrap) {
        assert_eq!((paths.len(), &paths[0].inputs[..], paths[0].weight), (1, &[9][..], s.one()));
    }
    assert_eq!(prune_by_beam(s, &a, 10.0).unwrap().input_labels(), [9]);
    assert_eq!(prune_by_posterior(s, &a, 0.1).unwrap().input_labels(), [9]);
    assert_eq!(best_path(s, &string(s, &[1]).unwrap().map_weights(|_| mask)), Ok(None));
}

#[test]
fn a_product_past_the_least_score_is_zero() {
    searches_pass_over(&Log::default(), f32::MIN);
    searches_pass_over(&Log::default(), f64::MIN);
    searches_pass_over(&Log::costs(), f32::MAX);
    searches_pass_over(&Log::with_temperature(0.25).unwrap(), f64::MIN);
    searches_pass_over(&Arctic::default(), f32::MIN);
    searches_pass_over(&Tropical::default(), f32::MAX);
    searches_pass_over(&Tropical::default(), f64::MAX);
    searches_pass_over(&LogKappa::new(0.1).unwrap(), f32::MIN);
}

#[test]
fn so_is_one_of_weights_that_have_several_parts() {
    products_vanish(&Expectation::default(), [f32::MIN, 1.0]);
    products_vanish(&Expectation::default(), [f64::MIN, 1.0]);
    products_vanish(&SecondOrderExpectation::default(), [f32::MIN, 1.0, 2.0, 0.0]);
    products_vanish(&Product(Log::default(), Tropical::default()), (f32::MIN, f32::MAX));
    let s = LogExpectation::default();
    let removed = remove_epsilons(&s, &masked(&s, &[EPSILON, 1], [f32::MIN, 0.0])).unwrap();
    assert_eq!(removed.weights().arcs, [s.one(), s.zero()]);
}

#[test]
fn overflow_away_from_zero_and_in_a_total_is_still_an_error() {
    let log = Log::<f32>::default();
    let huge = masked(&log, &[EPSILON, 1, 2], f32::MAX);
    let errors = [
        compose(&log, &huge, &huge).err(),
        remove_epsilons(&log, &huge).err(),
        push_weights(&log, &huge, Toward::Initial).err(),
        best_path(&log, &huge).err(),
    ];
    for error in errors {
        assert!(matches!(error, Some(Error::Automaton(wfsa::Error::Overflow(_)))), "{error:?}");
    }
    let only = string(&log, &[1]).unwrap().map_weights(|_| f32::MIN);
    assert_eq!(total_weight(&log, &only), Err(wfsa::Error::Overflow("total weight")));
}
