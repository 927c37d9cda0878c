use std::sync::Arc;

use wfsa::semiring::Tropical;
use wfsa::{Automaton, Symbols};
use wfsa_ops::*;
use wfsa_testkit::{Rng, Shape};

use crate::relation::*;

/// `outer`, with each `label` in its strings replaced by every string of `inner`.
fn substitute<S: Case>(
    semiring: &S,
    outer: &Relation<S::Weight>,
    (label, inner): (u32, &Relation<S::Weight>),
) -> Relation<S::Weight> {
    let append =
        |a: &Strings, b: &Strings| Some([0, 1].map(|side| [&a[side][..], &b[side]].concat()));
    let expand = |(strings, &weight): (&Strings, _)| {
        strings[0].iter().fold(Relation::from([(Strings::default(), weight)]), |sofar, &next| {
            let own = Relation::from([([vec![next], vec![next]], semiring.one())]);
            product(semiring, &sofar, if next == label { inner } else { &own }, append)
        })
    };
    collect(semiring, outer.iter().flat_map(expand))
}

fn substitutes<S: Case>(semiring: &S, rng: &mut Rng) {
    let shape = Shape { states: 3, arcs: 5, transducer: false, ..ACYCLIC };
    let [root, outer, inner] =
        [4, 3, 2].map(|labels| semiring.automaton(rng, Shape { labels, ..shape }));
    let strings = |automaton| relation(semiring, automaton, ALL);
    let expected = substitute(semiring, &strings(&root), (4, &strings(&outer)));
    let expected = substitute(semiring, &expected, (3, &strings(&inner)));
    let result = replace(semiring, &root, [(3, &inner), (4, &outer)]).unwrap();
    assert_connected(&result);
    assert_same(&relation(semiring, &result, ALL), &expected);
}

in_every_semiring! {
    rules_are_substituted_within_rules: substitutes;
}

fn sentence(text: &str) -> Automaton<f64> {
    let mut table = Symbols::new();
    let labels = Vec::from_iter(text.split(' ').map(|word| table.intern(word)));
    string(&Tropical::default(), &labels).unwrap().with_symbols(Some(Arc::new(table)), None)
}

#[test]
fn a_grammar_that_never_ends_is_named() {
    let (costs, root) = (Tropical::default(), sentence("$A $B $C"));
    let (a, b, c) = (sentence("x $B"), sentence("y $C"), sentence("$B z"));
    let finite = replace(&costs, &root, [(1, &a), (2, &b)]).unwrap();
    assert!(equivalent(&costs, &finite, &sentence("x y $C y $C $C")).unwrap());
    let error = replace(&costs, &root, [(1, &a), (2, &b), (3, &c)]).unwrap_err();
    assert!(error.to_string().contains(r#"each rule of "$B $C" uses the next"#), "{error}");
    for labels in [[0, 1], [1, 1]] {
        let refused = replace(&costs, &root, labels.map(|label| (label, &b)));
        assert!(matches!(refused, Err(Error::Argument { .. })));
    }
}

#[test]
fn deep_grammars_need_no_stack_and_exponential_ones_meet_the_limit() {
    let costs = Tropical::<f64>::default();
    let expand = |depth: u32, uses: usize| {
        let rules =
            Vec::from_iter((0..depth).map(|rule| string(&costs, &vec![rule + 1; uses]).unwrap()));
        replace(&costs, &rules[0], (1..).zip(&rules[1..]))
    };
    assert_eq!(expand(50_000, 1).unwrap().num_arcs(), 99_999);
    assert!(matches!(expand(100, 2), Err(Error::TooLarge { .. })));
}
