//! Small automata composed with large ones.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use wfsa::semiring::accumulate::Plain;
use wfsa::semiring::{Log, Semiring};
use wfsa::{Automaton, Builder, EPSILON, FAILURE, Label, StateId, Symbols, total_weight};
use wfsa_ops::*;
use wfsa_testkit::{Rng, RngExt, assert_close, bigram_model, peak_bytes, rng};

use crate::relation::*;

/// Scores, with a count of how many have been checked.
#[derive(Clone, Default)]
struct Watched(Arc<AtomicUsize>);

impl Semiring for Watched {
    type Weight = f64;
    type Accumulator = Plain;
    const COMMUTATIVE: bool = true;

    fn zero(&self) -> f64 {
        f64::NEG_INFINITY
    }
    fn one(&self) -> f64 {
        0.0
    }
    fn add(&self, a: f64, b: f64) -> f64 {
        a.max(b)
    }
    fn mul(&self, a: f64, b: f64) -> f64 {
        a + b
    }
    fn contains(&self, weight: f64) -> bool {
        self.0.fetch_add(1, Relaxed);
        weight < f64::INFINITY
    }
}

/// `a` with each label l as `number(l)`, under the name of l, for the labels up to `words`.
fn named(a: &Automaton<f64>, words: Label, number: impl Fn(Label) -> Label) -> Automaton<f64> {
    let pairs: Vec<_> = (1..=words).map(|word| (word, number(word))).collect();
    let mut symbols = Symbols::new();
    pairs.iter().for_each(|(word, label)| symbols.insert(*label, &format!("w{word}")).unwrap());
    let symbols = Some(Arc::new(symbols));
    relabel_pairs(a, &pairs, &pairs)
        .unwrap()
        .into_automaton()
        .with_symbols(symbols.clone(), symbols)
}

#[test]
fn a_sentence_costs_the_same_whatever_the_size_of_the_model() {
    let s = Watched::default();
    let sentence = string(&s, &[5, 6, 900, 17, 18]).unwrap();
    let expected = -10.0 - 1.0 - (0.5 + 9.0) - (0.5 + 8.0) - 1.0 - (0.5 + 1.0);
    let by_name = named(&sentence, 1000, |word| 1001 - word);
    let work = |words| {
        let plain = bigram_model(words, 3);
        let model = named(&plain, words, |word| word);
        let pairs =
            [(&sentence, &plain), (&plain, &sentence), (&by_name, &model), (&model, &by_name)];
        pairs.map(|(first, second)| {
            compose(&s, first, second).unwrap();
            s.0.store(0, Relaxed);
            let (scored, bytes) = peak_bytes(|| compose(&s, first, second).unwrap());
            let checks = s.0.load(Relaxed);
            assert_eq!(total_weight(&s, &scored), Ok(expected));
            (checks, bytes)
        })
    };
    for (checks, bytes) in work(3000).into_iter().chain(work(100_000)) {
        assert!(checks < 50 && bytes < 20_000, "{checks} checks and {bytes} bytes");
    }
}

#[test]
fn a_bad_weight_anywhere_in_a_large_model_is_named() {
    let (log, mut model) = (Log::default(), bigram_model(3000, 3));
    let sentence = string(&log, &[5]).unwrap();
    let scored = compose(&log, &sentence, &model).unwrap();
    let used = scored.origin().arc_map(1).unwrap()[0].unwrap();
    assert_eq!((model.arc(used).source, model.arc(used).input), (StateId(0), 5));
    for arc in [used.index(), 14_000] {
        let old = std::mem::replace(&mut model.arc_weights_mut()[arc], f64::INFINITY);
        // It is a cost, and having passed as one must not let it pass as a score.
        compose(&Log::costs(), &sentence, &model).unwrap();
        let operands = [(&sentence).into(), model.view(model.weights()).unwrap()];
        let errors = [
            compose(&log, &sentence, &model).err(),
            compose(&log, &sentence, &model).err(),
            scored.origin().weights(&log, &operands).err(),
        ];
        for error in errors.map(|error| error.unwrap().to_string()) {
            assert!(error.contains(&format!("2 of the operation: arc {arc} has weight inf")));
        }
        *model.weights_mut().nth(arc).unwrap() = old;
        compose(&log, &sentence, &model).unwrap();
    }
    let other = bigram_model(3001, 3);
    assert!(scored.origin().weights(&log, &[(&sentence).into(), (&other).into()]).is_err());
}

#[test]
fn a_bad_label_of_a_wide_state_is_refused_though_no_word_needs_it() {
    let (log, model) = (Log::default(), bigram_model(3000, 3));
    let sentence = named(&string(&log, &[5]).unwrap(), 9, |word| word);
    let whole = named(&model, 3000, |word| word);
    compose(&log, &sentence, &whole).unwrap();
    let short = named(&model, 2999, |word| word).input_symbols().cloned();
    let unnamed = whole.with_symbols(short.clone(), short);
    for result in [compose(&log, &sentence, &unnamed), compose(&log, &unnamed, &sentence)] {
        assert!(result.unwrap_err().to_string().ends_with("label 3000 has none"));
    }
    let mut arcs: Vec<_> = (1..500).map(|word| (0, 1, word, word, 0.0)).collect();
    arcs.push((0, 1, 500, FAILURE, 0.0));
    let error = compose(&log, &sentence, &transducer(&arcs, &[(1, 0.0)])).unwrap_err();
    assert!(error.to_string().contains("arc 499 cannot be followed"));
}

#[test]
fn tables_that_were_equal_differ_once_one_changes() {
    let (mut first, mut second) = (Symbols::new(), Symbols::new());
    assert_eq!(first, second);
    let copy = first.clone();
    first.intern("cat");
    second.intern("dog");
    assert!(first != second && first != copy && copy == Symbols::new());
}

/// A transducer of three wide states, with repeated labels, and either ε arcs or failure arcs.
fn wide_model(rng: &mut Rng, backs_off: bool) -> Automaton<f64> {
    let mut builder = Builder::with_size(3, 0);
    builder.set_initial(0, -1.0);
    builder.set_final(2, -2.0);
    for _ in 0..6000 {
        let (source, target) = (rng.random_range(0..3), rng.random_range(0..3));
        let [read, written] = [2000, 3].map(|most| rng.random_range(1..=most));
        builder.add_transducer_arc(source, target, read, written, rng.random_range(-2.0..0.0));
    }
    for state in 0..2 {
        let label = if backs_off { FAILURE } else { EPSILON };
        builder.add_transducer_arc(state, state + 1, label, EPSILON, -0.5);
    }
    builder.build().unwrap()
}

/// The total probability of `words` from `state`, by trying every arc.
fn probability(model: &Automaton<f64>, state: StateId, words: &[Label]) -> f64 {
    let by = |label, rest| -> f64 {
        let arcs =
            model.arcs_from(state).map(|arc| model.arc(arc)).filter(|arc| arc.input == label);
        arcs.map(|arc| model.weights()[arc.id].exp() * probability(model, arc.target, rest)).sum()
    };
    let (direct, is_listed) = match words {
        [] => {
            (model.final_weight(state).map_or(0.0, f64::exp), model.final_weight(state).is_some())
        }
        [word, rest @ ..] => {
            (by(*word, rest), model.arcs_from(state).any(|arc| model.arc(arc).input == *word))
        }
    };
    direct + by(EPSILON, words) + if is_listed { 0.0 } else { by(FAILURE, words) }
}

#[test]
fn looking_labels_up_finds_what_trying_every_arc_does() {
    let (log, mut possible) = (Log::default(), 0);
    for seed in 0..24 {
        let rng = &mut rng(seed);
        let model = wide_model(rng, seed % 2 == 0);
        // The longest lists make a state's lookups give way to listing it in full.
        let count = [1, 10, 100][seed as usize % 3];
        let texts: Vec<[Label; 3]> =
            (0..count).map(|_| std::array::from_fn(|_| rng.random_range(1..=2100))).collect();
        let expected: f64 = texts.iter().map(|text| probability(&model, StateId(0), text)).sum();
        possible += usize::from(expected > 0.0);
        let strings: Vec<_> = texts.iter().map(|text| string(&log, text).unwrap()).collect();
        let text = union(&strings).unwrap().into_automaton();
        let by_name = (named(&text, 2100, |word| 2101 - word), named(&model, 2000, |word| word));
        for (text, model) in [(text, model), by_name] {
            let inverse = invert(&model).unwrap();
            for result in [compose(&log, &text, &model), compose(&log, &inverse, &text)] {
                let total = total_weight(&log, &result.unwrap()).unwrap();
                assert_close(total, expected.ln() - 1.0, 1e-10);
            }
        }
    }
    assert!(possible > 15);
}
