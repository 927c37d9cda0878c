use std::sync::Arc;

use wfsa::semiring::Real;
use wfsa::{ArcId, Builder, StateId, Symbols, total_weight};

fn message(builder: Builder<f32>) -> String {
    builder.build().unwrap_err().to_string()
}

#[test]
fn mistakes_are_named() {
    let valid = || {
        let mut builder = Builder::with_size(2, 2);
        builder.add_arc(0, 1, 1, 0.0);
        builder
    };
    let with = |change: fn(&mut Builder<f32>)| {
        let mut builder = valid();
        change(&mut builder);
        message(builder)
    };
    assert_eq!(
        with(|b| _ = b.add_arc(1, 2, 1, 0.0)),
        "arc 1: there is no state 2 among the 2 states"
    );
    assert_eq!(
        with(|b| _ = b.add_arc(9, 0, 1, 0.0)),
        "arc 1: there is no state 9 among the 2 states"
    );
    assert_eq!(
        with(|b| _ = b.add_arc(1, 0, 1, f32::NAN)),
        "arc 1 has weight NaN, but a weight must be a number"
    );
    assert!(with(|b| b.set_initial(2, 0.0)).starts_with("initial state 2: there is no state"));
    assert!(with(|b| b.set_final(2, 0.0)).starts_with("final state 2: there is no state"));
    assert!(with(|b| b.set_final(1, f32::NAN)).starts_with("final state 1 has weight NaN"));
    assert!(with(|b| b.ensure_states(usize::MAX)).starts_with("there are more than"));
    let ragged = Builder::from_arrays(2, vec![0], vec![1], vec![], None, vec![0.0]);
    assert_eq!(message(ragged), "expected 1 input labels, but found 0");
}

#[test]
fn arcs_and_ends_are_kept_as_given() {
    let mut builder = Builder::new();
    let [p, q] = builder.add_states();
    builder.add_arc(q, p, 3, 1.0);
    assert!(builder.clone().build().unwrap().is_acceptor());
    let second = builder.add_transducer_arc(p, q, 4, 5, 2.0);
    [(q, 1.0), (p, 2.0), (q, 3.0)]
        .into_iter()
        .for_each(|(state, weight)| builder.set_final(state, weight));
    let a = builder.build().unwrap();
    assert_eq!((a.input_labels(), a.output_labels()), (&[3, 4][..], &[3, 5][..]));
    assert_eq!(
        (a.final_states(), a.final_weight(q), a.initial_weight(q)),
        (&[p, q][..], Some(3.0), None)
    );
    assert_eq!(a.arcs_from(StateId(0)).collect::<Vec<_>>(), [second]);
    assert_eq!(a.arcs_into(p).collect::<Vec<_>>(), [ArcId(0)]);
}

#[test]
fn weights_are_swapped_on_one_topology() {
    let mut builder = Builder::with_size(2, 1);
    builder.set_initial(0, 1.0);
    builder.add_arc(0, 1, 1, 2.0);
    builder.set_final(1, 1.0);
    let a = builder.build().unwrap();
    let b = a.with_weights(a.filled(3.0_f32)).unwrap();
    assert!(Arc::ptr_eq(a.topology(), b.topology()));
    assert_eq!(total_weight(&Real::default(), &b), Ok(27.0));
    assert_eq!(
        total_weight(&Real::default(), a.view_slices(&[5.0], &[1.0], &[2.0]).unwrap()),
        Ok(10.0)
    );
    assert!(a.view_slices(&[5.0], &[], &[2.0]).is_err());
}

#[test]
fn a_symbol_table_is_one_to_one() {
    let mut symbols = Symbols::empty();
    symbols.insert(u32::MAX - 1, "last").unwrap();
    symbols.insert(u32::MAX - 1, "last").unwrap();
    assert_eq!([symbols.intern("a"), symbols.intern("b"), symbols.intern("a")], [1, 2, 1]);
    assert_eq!(symbols.insert(7, "a").unwrap_err().to_string(), "\"a\" is both label 1 and 7");
    assert_eq!(symbols.insert(2, "c").unwrap_err().to_string(), "label 2 is both \"b\" and \"c\"");
}
