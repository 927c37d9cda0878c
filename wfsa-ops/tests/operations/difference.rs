use std::sync::Arc;

use wfsa::Symbols;
use wfsa::semiring::Tropical;
use wfsa_ops::*;
use wfsa_testkit::{Rng, Shape};

use crate::determinize::nth_from_the_end;
use crate::relation::*;

fn removes_strings<S: Case>(semiring: &S, rng: &mut Rng) {
    let first = semiring.automaton(rng, CYCLIC);
    let second = semiring.automaton(rng, Shape { transducer: false, ..CYCLIC });
    let (mut expected, removed) =
        (relation(semiring, &first, [3; 2]), relation(semiring, &second, [3; 2]));
    expected.retain(|[_, written], _| !removed.contains_key(&[written.clone(), written.clone()]));
    let result = difference(semiring, &first, &second).unwrap();
    assert_connected(&result);
    assert_same(&relation(semiring, &result, [3; 2]), &expected);
}

in_every_semiring! {
    the_strings_of_any_acceptor_are_removed: removes_strings;
}

#[test]
fn the_acceptor_is_determinised_only_as_far_as_needed() {
    let (costs, huge) = (Tropical::default(), nth_from_the_end(100));
    let left = |label| difference(&costs, &string(&costs, &[label; 200]).unwrap(), &huge).unwrap();
    assert_eq!((left(1).num_arcs(), left(2).num_arcs()), (0, 200));
    let all = acceptor(&[(0, 0, 1, 0.0), (0, 0, 2, 0.0)], &[(0, 0.0)]);
    assert!(matches!(
        Limit::new(10_000).difference(&costs, &all, &huge),
        Err(Error::TooLarge { .. })
    ));
}

#[test]
fn names_and_zeros_count_and_a_transducer_is_refused() {
    let costs = Tropical::default();
    let named = |names: &[&str], cost| {
        let mut table = Symbols::new();
        let arcs = Vec::from_iter(names.iter().map(|name| (0, 1, table.intern(name), cost)));
        acceptor(&arcs, &[(1, 0.0)]).with_symbols(Some(Arc::new(table)), None)
    };
    let first = named(&["a", "b", "c"], 1.0);
    assert_eq!(
        difference(&costs, &first, &named(&["b", "d"], 5.0)).unwrap().input_labels(),
        [1, 3]
    );
    assert_eq!(difference(&costs, &first, &named(&["b"], f64::INFINITY)).unwrap().num_arcs(), 3);
    let error = difference(&costs, &first, &transducer(&[(0, 1, 1, 2, 0.0)], &[])).unwrap_err();
    assert!(error.to_string().contains("automaton 2 of the operation: it is a transducer"));
}
