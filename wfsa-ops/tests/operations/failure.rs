use std::collections::HashMap;

use wfsa::io::{ReadOptions, load};
use wfsa::semiring::Log;
use wfsa::{ArcId, Automaton, Builder, EPSILON, FAILURE, Label, StateId, total_weight};
use wfsa_ops::*;
use wfsa_testkit::{Rng, RngExt, assert_close, corpus, rng};

use crate::relation::*;

in_every_semiring! {
    composition_backs_off_only_where_no_arc_matches: backs_off;
}

/// A random deterministic model in which a state may back off to a lower one.
fn model<S: Case>(s: &S, rng: &mut Rng) -> Automaton<S::Weight> {
    let mut builder = Builder::with_size(4, 12);
    builder.set_initial(3, s.weight(rng));
    for state in 0..4 {
        if state > 0 && rng.random_bool(0.8) {
            builder.add_arc(state, rng.random_range(0..state), FAILURE, s.weight(rng));
        }
        for label in [2, 1] {
            if rng.random_bool(if state == 0 { 0.9 } else { 0.4 }) {
                builder.add_arc(state, rng.random_range(0..4), label, s.weight(rng));
            }
        }
        if rng.random_bool(0.5) {
            builder.set_final(state, s.weight(rng));
        }
    }
    builder.build().unwrap()
}

/// The weight of `labels` from `state`, by the definition of backing off.
fn walk<S: Case>(
    s: &S,
    a: &Automaton<S::Weight>,
    state: StateId,
    labels: &[Label],
) -> Option<S::Weight> {
    let take = |label, rest| {
        let arc = a.arcs().find(|arc| arc.source == state && arc.input == label)?;
        Some(walk(s, a, arc.target, rest).map(|rest| s.mul(a.weights()[arc.id], rest)))
    };
    let direct = match labels {
        [] => a.final_weight(state).map(Some),
        [label, rest @ ..] => take(*label, rest),
    };
    direct.or_else(|| take(FAILURE, labels))?
}

fn backs_off<S: Case>(s: &S, rng: &mut Rng) {
    let (model, text) = (model(s, rng), s.automaton(rng, ACYCLIC));
    let scored = |side: usize| -> Relation<S::Weight> {
        let score = |(strings, weight): (Strings, _)| {
            let score =
                s.mul(model.weights().initial[0], walk(s, &model, StateId(3), &strings[side])?);
            Some((strings, s.mul(weight, score)))
        };
        relation(s, &text, ALL).into_iter().filter_map(score).collect()
    };
    assert_same(&relation(s, &compose(s, &text, &model).unwrap(), ALL), &scored(1));
    assert_same(&relation(s, &compose(s, &model, &text).unwrap(), ALL), &scored(0));

    let same = [
        invert(&model),
        sort_arcs(&model, Side::Input),
        project(&model, Side::Output),
        union([&model]),
        relabel(&model, Side::Input, |label| label),
    ];
    for model in same {
        assert_same(&relation(s, &compose(s, &text, &model.unwrap()).unwrap(), ALL), &scored(1));
    }
}

#[test]
fn operations_that_would_misread_a_failure_arc_refuse_it() {
    let log = Log::default();
    let a = transducer(&[(0, 1, 1, 1, 0.0), (0, 1, FAILURE, EPSILON, -1.0)], &[(1, 0.0)]);
    let errors = [
        concat(&log, [&a]).err(),
        closure(&log, &a, Repeat::Plus).err(),
        reverse(&log, &a).err(),
        project(&a, Side::Input).err(),
        relabel(&a, Side::Input, |_| EPSILON).err(),
        connect(&a).err(),
        remove_epsilons(&log, &a).err(),
        push_weights(&log, &a, Toward::Initial).err(),
        best_path(&log, &a).err(),
        prune_by_beam(&log, &a, 1.0).err(),
        prune_by_posterior(&log, &a, 0.1).err(),
        sample_paths(&log, &a, 1, 0).err(),
        select_paths(&a, []).err(),
    ];
    for error in errors {
        assert!(error.unwrap().to_string().contains("arc 1 is a failure (back-off) arc"));
    }
}

#[test]
fn composition_refuses_a_failure_arc_with_no_clear_meaning() {
    let log = Log::default();
    let word = string(&log, &[1]).unwrap();
    let fails = |source, target| (source, target, FAILURE, FAILURE, 0.0);
    let cases: [(&[_], _); 5] = [
        (&[fails(0, 1), fails(0, 2)], "its state has another"),
        (&[fails(0, 1), fails(1, 0)], "on a cycle of failure arcs"),
        (&[fails(0, 1), (1, 2, EPSILON, 1, 0.0)], "a state that has ε arcs"),
        (&[(0, 1, FAILURE, 5, 0.0)], "an ordinary label on its other side"),
        (&[(0, 1, EPSILON, FAILURE, 0.0)], "not on the side that is matched"),
    ];
    for (arcs, reason) in cases {
        let message = compose(&log, &word, &transducer(arcs, &[])).unwrap_err().to_string();
        assert!(message.starts_with("in automaton 2") && message.ends_with(reason), "{message}");
    }
    let model = transducer(&[fails(0, 1)], &[]);
    assert!(compose(&log, &model, &model).unwrap_err().to_string().ends_with("failure arcs too"));
}

#[test]
fn relabelling_turns_a_disambiguation_symbol_into_a_failure_arc() {
    let log = Log::default();
    let arcs =
        [(0, 2, 1, 1, -1.0), (0, 1, 9, EPSILON, -2.0), (1, 2, 1, 1, -4.0), (1, 2, 2, 2, -8.0)];
    let grammar = transducer(&arcs, &[(2, 0.0)]);
    let exact = relabel(&grammar, Side::Input, |label| if label == 9 { FAILURE } else { label });
    let scored = compose(&log, &linear(&log, &[0.0; 2], 2).unwrap(), &exact.unwrap()).unwrap();
    assert_eq!(scored.weights().arcs, [-1.0, -10.0]);
    assert_eq!(scored.origin().arc_map(1).unwrap(), [Some(ArcId(0)), Some(ArcId(3))]);
}

/// Each n-gram's log10 probability and back-off, read straight from the text.
struct Arpa<'a>(HashMap<Vec<&'a str>, (f64, f64)>);

impl<'a> Arpa<'a> {
    fn parse(text: &'a str) -> Self {
        let (mut grams, mut order) = (HashMap::new(), 0);
        for line in text.lines().skip_while(|line| line.trim() != "\\data\\") {
            let fields: Vec<_> = line.split_whitespace().collect();
            if let Some(section) = line.strip_prefix('\\') {
                order = section[..1].parse().unwrap_or(0);
            } else if order > 0 && !fields.is_empty() {
                let backoff = fields.get(order + 1).map_or(0.0, |field| field.parse().unwrap());
                grams.insert(fields[1..=order].to_vec(), (fields[0].parse().unwrap(), backoff));
            }
        }
        Self(grams)
    }

    fn log10_probability(&self, gram: &[&'a str]) -> f64 {
        let backoff = || self.0.get(&gram[..gram.len() - 1]).map_or(0.0, |entry| entry.1);
        self.0
            .get(gram)
            .map_or_else(|| backoff() + self.log10_probability(&gram[1..]), |entry| entry.0)
    }
}

#[test]
#[ignore = "needs the corpus"]
fn arpa_models_give_the_back_off_formula_with_corpus() {
    let (log, rng) = (Log::default(), &mut rng(0));
    for name in ["an4_full.trigram.lm", "kaldi-input.arpa", "kaldi-missing_backoffs.arpa"] {
        let path = corpus(&format!("arpa/{name}"));
        let text = std::fs::read_to_string(&path).unwrap();
        let arpa = Arpa::parse(&text);
        let model = load(&path, &ReadOptions::new()).unwrap().into_automaton(&log).unwrap();
        let as_epsilon = |label| if label == FAILURE { EPSILON } else { label };
        let arcs = model
            .arcs()
            .map(|a| (a.source.0, a.target.0, as_epsilon(a.input), model.weights()[a.id]));
        let mut loose = Builder::with_size(model.num_states(), model.num_arcs());
        arcs.for_each(|(p, q, label, weight)| _ = loose.add_arc(p, q, label, weight));
        loose.set_initial(model.initial_states()[0], model.weights().initial[0]);
        model
            .final_states()
            .iter()
            .for_each(|&q| loose.set_final(q, model.final_weight(q).unwrap()));
        let loose = loose.build().unwrap();

        // Sentences made of listed n-grams meet every depth of backing off.
        let mut grams: Vec<_> = arpa.0.keys().collect();
        grams.sort();
        let mut overcounted = 0;
        for _ in 0..300 {
            let pieces =
                (0..rng.random_range(0..4)).map(|_| grams[rng.random_range(0..grams.len())]);
            let words: Vec<_> =
                pieces.flatten().copied().filter(|word| !word.ends_with("s>")).collect();
            let padded = [&["<s>"], &words[..], &["</s>"]].concat();
            let log10 = |end: usize| arpa.log10_probability(&padded[end.saturating_sub(2)..=end]);
            let expected = (1..padded.len()).map(log10).sum::<f64>() * 10_f64.ln();
            // −99 stands for no probability at all.
            let impossible = (1..padded.len()).any(|end| log10(end) < -98.0);

            let symbols = model.input_symbols().unwrap();
            let Some(labels) = words.iter().map(|w| symbols.label(w)).collect::<Option<Vec<_>>>()
            else {
                panic!("{words:?} are not all in {name}");
            };
            let sentence = string(&log, &labels).unwrap();
            let score =
                |model| total_weight(&log, &compose(&log, &sentence, model).unwrap()).unwrap();
            if impossible {
                assert!(score(&model) < -98.0 * 10_f64.ln());
            } else {
                assert_close(score(&model), expected, 1e-10);
                overcounted += usize::from(score(&loose) > expected + 1e-9);
            }
        }
        assert!(overcounted > 0, "{name} does not tell failure arcs from ε arcs");
    }
}
