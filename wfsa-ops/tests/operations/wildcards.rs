use std::sync::Arc;

use wfsa::semiring::Tropical;
use wfsa::{Automaton, Builder, Symbols};
use wfsa_ops::*;
use wfsa_testkit::{Rng, Shape};

use crate::relation::*;

const ANY: u32 = 3;
const OTHER: u32 = 4;

/// `model`, with an arc for each label that a wildcard on its input side stands for.
fn spelt_out<S: Case>(model: &Automaton<S::Weight>) -> Automaton<S::Weight> {
    let mut builder = Builder::with_size(model.num_states(), 0);
    for arc in model.arcs() {
        let is_named = |label| {
            label < ANY && model.arcs().any(|it| (it.source, it.input) == (arc.source, label))
        };
        let matches = |label| match arc.input {
            ANY => label > 0,
            OTHER => label > 0 && !is_named(label),
            own => own == label,
        };
        for label in (0..=OTHER).filter(|&label| matches(label)) {
            let output = if arc.output == arc.input { label } else { arc.output };
            builder.add_transducer_arc(
                arc.source,
                arc.target,
                label,
                output,
                model.weights()[arc.id],
            );
        }
    }
    model.states().for_each(|state| {
        model.initial_weight(state).into_iter().for_each(|it| builder.set_initial(state, it));
        model.final_weight(state).into_iter().for_each(|it| builder.set_final(state, it));
    });
    builder.build().unwrap()
}

fn match_as_if_spelt_out<S: Case>(semiring: &S, rng: &mut Rng) {
    let [plain, model] =
        [(); 2].map(|()| semiring.automaton(rng, Shape { labels: OTHER, ..ACYCLIC }));
    let expected = compose(semiring, &plain, &spelt_out::<S>(&model)).unwrap();
    let expected = relation(semiring, &expected, ALL);
    let both = |wildcards: Wildcards| wildcards.with_any(ANY).with_other(OTHER);
    let result = both(Wildcards::in_second()).compose(semiring, &plain, &model).unwrap();
    assert_same(&relation(semiring, &result, ALL), &expected);
    let [model, plain] = [&model, &plain].map(|it| invert(it).unwrap());
    let result = both(Wildcards::in_first()).compose(semiring, &model, &plain).unwrap();
    assert_same(&relation(semiring, &invert(&result).unwrap(), ALL), &expected);
}

in_every_semiring! {
    wildcards_match_in_either_operand: match_as_if_spelt_out;
}

#[test]
fn a_wildcard_copies_a_name_that_its_table_lacks() {
    let costs = Tropical::default();
    let table = |names: &[&str]| {
        let mut table = Symbols::new();
        names.iter().for_each(|name| _ = table.intern(name));
        Some(Arc::new(table))
    };
    let text =
        string(&costs, &[1, 2, 3]).unwrap().with_symbols(table(&["the", "cat", "sat"]), None);
    let model = transducer(&[(0, 0, 2, 1, 0.0), (0, 0, 1, 2, 1.0)], &[(0, 0.0)]);
    let model = model.with_symbols(table(&["<other>", "cat"]), table(&["dog", "<other>"]));
    let forward = Wildcards::in_second().with_other(1).compose(&costs, &text, &model).unwrap();
    let backward =
        Wildcards::in_first().with_other(1).compose(&costs, &invert(&model).unwrap(), &text);
    for result in [forward, invert(&backward.unwrap()).unwrap()] {
        let (path, names) =
            (best_path(&costs, &result).unwrap().unwrap(), result.output_symbols().unwrap());
        let words = Vec::from_iter(path.outputs.iter().map(|&label| names.name(label).unwrap()));
        assert_eq!((words, path.weight), (vec!["the", "dog", "sat"], 2.0));
    }
    for wildcards in
        [Wildcards::in_first().with_any(0), Wildcards::in_first().with_any(1).with_other(1)]
    {
        assert!(matches!(wildcards.compose(&costs, &text, &model), Err(Error::Argument { .. })));
    }
}
