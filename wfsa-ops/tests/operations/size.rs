use wfsa::semiring::{Log, Tropical};
use wfsa::{Builder, EPSILON, total_weight};
use wfsa_ops::*;
use wfsa_testkit::assert_close;

use crate::relation::acceptor;

#[test]
fn a_result_that_would_be_huge_is_an_error() {
    let (log, limit) = (Log::default(), Limit::new(100_000));
    // Each of these has about 10¹⁰ arcs or states, or no end.
    let wide = acceptor(&vec![(0, 1, 1, 0.0); 100_000], &[(1, 0.0)]);
    let starts = union(vec![&acceptor(&[], &[(0, 0.0)]); 100_000]).unwrap();
    let steps =
        (0..100_000).flat_map(|state| [EPSILON, 1].map(|label| (state, state + 1, label, 0.0)));
    let ladder = acceptor(&steps.collect::<Vec<_>>(), &[(100_000, 0.0)]);
    let sticky = acceptor(&[(0, 0, 1, -1e-8)], &[(0, 0.0)]);
    let alphabet: Vec<_> = (1..100_000).collect();
    let errors = [
        limit.compose(&log, &wide, &wide).err(),
        limit.intersect(&log, &starts, &starts).err(),
        limit.compose(&log, &ladder, &ladder).err(),
        limit.remove_epsilons(&log, &ladder).err(),
        limit.n_best(&log, &sticky, usize::MAX).err(),
        limit.n_best_strings(&log, &sticky, usize::MAX, Side::Input).err(),
        limit.sample_paths(&log, &sticky, 10, 0).err(),
        limit.sample_paths(&log, &wide, usize::MAX, 0).err(),
        limit.edit_transducer(&log, &alphabet, &alphabet, |_, _| 0.0).err(),
    ];
    for error in errors {
        assert!(matches!(error, Some(Error::TooLarge { limit: 100_000, .. })), "{error:?}");
    }
}

#[test]
fn the_limit_counts_states_and_arcs() {
    let log = Log::<f64>::default();
    let word = string(&log, &[1, 2, 3]).unwrap();
    assert!(Limit::new(7).compose(&log, &word, &word).is_ok());
    assert!(Limit::new(6).compose(&log, &word, &word).is_err());
}

#[test]
fn a_million_pieces_are_joined() {
    const PIECES: usize = 1_000_000;
    let log = Log::default();
    let piece = acceptor(&[(0, 1, 1, -1.0)], &[(1, -0.5)]);
    let pieces = || std::iter::repeat_n(&piece, PIECES);
    let sequence = total_weight(&log, &concat(&log, pieces()).unwrap()).unwrap();
    assert_close(sequence, -1.5 * PIECES as f64, 1e-12);
    let choice = total_weight(&log, &union(pieces()).unwrap()).unwrap();
    assert_close(choice, (PIECES as f64).ln() - 1.5, 1e-9);
}

#[test]
fn no_operation_overflows_the_stack_on_a_chain_of_ten_million_states() {
    const ARCS: u32 = 10_000_000;
    let costs = Tropical::<f32>::default();
    // Half of it is one run of ε, and its arcs are listed backward, against every one-scan shortcut.
    let mut builder = Builder::with_size(ARCS as usize + 1, ARCS as usize);
    builder.set_initial(0, 0.0);
    builder.set_final(ARCS, 0.0);
    for state in (0..ARCS).rev() {
        builder.add_arc(state, state + 1, u32::from(state < ARCS / 2), 1.0);
    }
    let chain = builder.build().unwrap();
    let anything = closure(&costs, &string(&costs, &[1]).unwrap(), Repeat::Star).unwrap();
    let anything = remove_epsilons(&costs, &anything).unwrap();
    let operations: [&dyn Fn() -> Result<Derived<f32>, Error>; 15] = [
        &|| compose(&costs, &chain, &anything),
        &|| concat(&costs, [&chain]),
        &|| union([&chain]),
        &|| closure(&costs, &chain, Repeat::Plus),
        &|| reverse(&costs, &chain),
        &|| invert(&project(&relabel(&chain, Side::Input, |_| 2)?, Side::Input)?),
        &|| connect(&chain),
        &|| sort_states(&chain),
        &|| sort_arcs(&chain, Side::Input),
        &|| remove_epsilons(&costs, &chain),
        &|| push_weights(&costs, &chain, Toward::Initial),
        &|| prune_by_beam(&costs, &chain, 0.0),
        &|| prune_by_posterior(&costs, &chain, 1.0),
        &|| select_paths(&chain, &n_best(&costs, &chain, 2)?),
        &|| select_paths(&chain, &sample_paths(&costs, &chain, 1, 0)?),
    ];
    for (index, operation) in operations.into_iter().enumerate() {
        assert_eq!(
            total_weight(&costs, &operation().unwrap()),
            Ok(ARCS as f32),
            "operation {index}"
        );
    }
}
