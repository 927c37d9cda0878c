use std::sync::Arc;

use wfsa::semiring::Log;
use wfsa::{Automaton, EPSILON, Symbols};
use wfsa_ops::*;

use crate::relation::*;

fn table(names: &str) -> Option<Arc<Symbols>> {
    let mut symbols = Symbols::new();
    names.split(' ').for_each(|name| _ = symbols.intern(name));
    Some(Arc::new(symbols))
}

/// The acceptor of any one of `names`, which are labelled 1, 2 and so on.
fn any_of(names: &str) -> Automaton<f64> {
    let count = names.split(' ').count();
    let choice = linear(&Log::default(), &vec![0.0; count], count).unwrap();
    choice.with_symbols(table(names), table(names))
}

/// Each pair of strings, as `a b:c d`.
fn spelled(automaton: &Automaton<f64>) -> Vec<String> {
    let spell = |labels: &[u32], symbols: Option<&Arc<Symbols>>| {
        labels.iter().map(|&l| symbols.unwrap().name(l).unwrap()).collect::<Vec<_>>().join(" ")
    };
    let pair = |[x, y]: Strings| {
        format!(
            "{}:{}",
            spell(&x, automaton.input_symbols()),
            spell(&y, automaton.output_symbols())
        )
    };
    relation(&Log::default(), automaton, ALL).into_keys().map(pair).collect()
}

#[test]
fn composition_matches_different_tables_by_name() {
    let (log, a, b) = (Log::default(), any_of("cat dog eel"), any_of("fox eel cat"));
    assert_eq!(spelled(&compose(&log, &a, &b).unwrap()), ["cat:cat", "eel:eel"]);
    let both = intersect(&log, &a, &b).unwrap();
    assert_eq!(spelled(&both), ["cat:cat", "eel:eel"]);
    assert!(both.is_acceptor());
}

#[test]
fn an_acceptor_has_its_one_table_on_both_sides() {
    let a = any_of("cat dog").with_symbols(table("cat dog"), None);
    assert_eq!(spelled(&compose(&Log::default(), &a, &any_of("dog")).unwrap()), ["dog:dog"]);
}

#[test]
fn an_automaton_with_no_table_is_matched_by_number() {
    let log = Log::default();
    let (second, named) = (string(&log, &[2]).unwrap(), any_of("cat dog"));
    assert_eq!(spelled(&compose(&log, &second, &named).unwrap()), ["dog:dog"]);
    assert_eq!(spelled(&compose(&log, &named, &second).unwrap()), ["dog:dog"]);
}

#[test]
fn union_and_concatenation_merge_tables_by_name() {
    let (a, b) = (any_of("cat dog"), any_of("eel cat"));
    let either = union([&a, &b]).unwrap();
    assert_eq!(spelled(&either), ["cat:cat", "dog:dog", "eel:eel"]);
    assert!(either.is_acceptor());
    let both = concat(&Log::default(), [&any_of("dog"), &b]).unwrap();
    assert_eq!(spelled(&both), ["dog eel:dog eel", "dog cat:dog cat"]);
}

#[test]
fn tables_that_cannot_be_matched_are_refused() {
    let (log, a) = (Log::default(), any_of("cat dog"));
    let unnamed = any_of("x y").with_symbols(table("dog"), table("dog"));
    for result in [compose(&log, &a, &unnamed), compose(&log, &unnamed, &a), union([&a, &unnamed])]
    {
        assert!(result.unwrap_err().to_string().ends_with("label 2 has none"));
    }
    let mut clash = Symbols::empty();
    clash.insert(EPSILON, "cat").unwrap();
    let clash = Some(Arc::new(clash));
    let silent = string(&log, &[]).unwrap().with_symbols(clash.clone(), clash);
    for result in [compose(&log, &a, &silent), compose(&log, &silent, &a), union([&a, &silent])] {
        assert!(result.unwrap_err().to_string().contains("\"cat\" is ε in one symbol table"));
    }
}

#[test]
fn tables_follow_their_labels() {
    let a =
        transducer(&[(0, 1, 1, 2, 0.0)], &[(1, 0.0)]).with_symbols(table("cat"), table("un chat"));
    assert_eq!(spelled(&invert(&a).unwrap()), ["chat:cat"]);
    assert_eq!(spelled(&project(&a, Side::Output).unwrap()), ["chat:chat"]);
    assert_eq!(spelled(&relabel(&a, Side::Input, |_| EPSILON).unwrap()), [":chat"]);
    let renamed = relabel(&a, Side::Output, |_| 1).unwrap();
    assert!(renamed.input_symbols().is_some() && renamed.output_symbols().is_none());
}
