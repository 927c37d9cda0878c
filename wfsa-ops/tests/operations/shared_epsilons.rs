//! ε removal where many states share their ε paths.

use std::collections::BTreeMap;

use wfsa::semiring::{Log, Real, Semiring, Tropical};
use wfsa::{Automaton, Builder, EPSILON, Label, StateId, total_weight};
use wfsa_ops::*;
use wfsa_testkit::{Rng, RngExt, assert_close, peak_bytes, rng, shared_epsilons};

use crate::refusals::Matrices;
use crate::relation::*;

/// The weight of each string, by following all paths one arc at a time.
fn language<S: Semiring>(s: &S, a: &Automaton<S::Weight>) -> BTreeMap<Vec<Label>, S::Weight> {
    let mut open = BTreeMap::from([((StateId(0), Vec::new()), a.weights().initial[0])]);
    let mut complete = Vec::new();
    // Longer paths go round ε cycles so often that they weigh nothing.
    for _ in 0..70 {
        let mut next = Vec::new();
        for ((state, string), weight) in open {
            for arc in a.arcs_from(state).map(|arc| a.arc(arc)) {
                let read =
                    string.iter().copied().chain((arc.input != EPSILON).then_some(arc.input));
                next.push(((arc.target, read.collect()), s.mul(weight, a.weights()[arc.id])));
            }
            complete.extend(a.final_weight(state).map(|last| (string, s.mul(weight, last))));
        }
        open = collect(s, next);
    }
    collect(s, complete)
}

fn keeps_the_language<S: Semiring>(
    s: &S,
    cyclic: bool,
    weight: impl Fn(&mut Rng) -> S::Weight,
    compare: impl Fn(S::Weight, S::Weight),
) {
    let (mut staged, mut backward) = (0, 0);
    for seed in 0..25 {
        let a = shared_epsilons(&mut rng(seed), cyclic, &weight);
        let removed = remove_epsilons(s, &a).unwrap();
        assert_connected(&removed);
        assert!(!removed.input_labels().contains(&EPSILON));
        let (found, expected) = (language(s, &removed), language(s, &a));
        assert!(found.keys().eq(expected.keys()));
        found.into_values().zip(expected.into_values()).for_each(|(a, b)| compare(a, b));
        let stages = &removed.origin().recipe().sums;
        staged += usize::from(stages.len() > 1);
        backward += usize::from(stages.iter().any(|sums| sums.backward));
    }
    assert!(staged >= 5 && backward >= 5, "{staged} in stages, and {backward} backward");
}

#[test]
fn every_string_keeps_its_weight() {
    let close = assert_same_weight::<f64>;
    keeps_the_language(&Log::default(), true, |rng| rng.random_range(-4.0..-2.7), close);
    keeps_the_language(&Tropical::default(), true, |rng| rng.random_range(0..4).into(), close);
    keeps_the_language(&Real::default(), true, |rng| rng.random_range(0.02..0.07), close);
}

#[test]
fn a_product_that_does_not_commute_keeps_its_order() {
    let weight = |rng: &mut Rng| std::array::from_fn(|_| rng.random_range(-1..=1));
    keeps_the_language(&Matrices, false, weight, |a, b| assert_eq!(a, b));
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Middle {
    Chain,
    Diamonds,
    /// Three strands, each joined to all at every step.
    Braid,
    Cycle,
}

/// Adds `entries` words from state 0 to a `middle` of `length` steps, and `exits` from it to state 1.
/// They meet it at its ends, but for those that are `spread` along it. Its paths sum to one.
fn add_part(
    builder: &mut Builder<f64>,
    (middle, length): (Middle, u32),
    [entries, exits]: [u32; 2],
    spread: [bool; 2],
) {
    let width = if middle == Middle::Braid { 3 } else { 1 };
    let first = builder.num_states() as u32;
    let at = |step: u32, strand: u32| first + step * width + strand % width;
    builder.ensure_states(at(length + 1, 0) as usize);
    for step in 0..length {
        for pair in 0..width * width {
            let score = if middle == Middle::Diamonds { 0.5 } else { 1.0 / f64::from(width) }.ln();
            builder.add_arc(at(step, pair / width), at(step + 1, pair), EPSILON, score);
            if middle == Middle::Diamonds {
                let side = builder.add_state();
                builder.add_arc(at(step, 0), side, EPSILON, score);
                builder.add_arc(side, at(step + 1, 0), EPSILON, 0.0);
            }
        }
    }
    let turn = if middle == Middle::Cycle { 0.5_f64.ln() } else { 0.0 };
    if middle == Middle::Cycle {
        builder.add_arc(at(length, 0), at(0, 0), EPSILON, turn);
    }
    for word in 0..entries {
        let own = builder.add_state();
        builder.add_arc(0, own, word + 1, 0.0);
        builder.add_arc(own, at(if spread[0] { word % length } else { 0 }, word), EPSILON, turn);
    }
    for word in 0..exits {
        let (own, step) = (builder.add_state(), length - if spread[1] { word % length } else { 0 });
        builder.add_arc(at(step, word), own, EPSILON, f64::from(width).ln());
        builder.add_arc(own, 1, word + 1, 0.0);
    }
}

/// Removes ε from such parts, within a size and a memory that follow the input and the output.
fn check_parts(middle: (Middle, u32), parts: &[([u32; 2], [bool; 2])]) -> usize {
    let (log, mut builder) = (Log::default(), Builder::with_size(2, 0));
    builder.set_initial(0, 0.0);
    builder.set_final(1, 0.0);
    parts.iter().for_each(|&(words, spread)| add_part(&mut builder, middle, words, spread));
    let a = builder.build().unwrap();
    let strings: u32 = parts.iter().map(|([entries, exits], _)| entries * exits).sum();
    let size = a.num_states() + a.num_arcs() + strings as usize;
    let (removed, bytes) = peak_bytes(|| Limit::new(12 * size).remove_epsilons(&log, &a));
    let removed = removed.unwrap_or_else(|error| panic!("{middle:?}, {parts:?}: {error}"));
    assert!(bytes < 400 * size, "{middle:?}, {parts:?}: {bytes} bytes for a size of {size}");
    let entries: u32 = parts.iter().map(|part| part.0[0]).sum();
    assert_eq!(removed.num_arcs(), (entries + strings) as usize);
    let total = total_weight(&log, &removed).unwrap();
    assert_close(total, total_weight(&log, &a).unwrap(), 1e-9);
    if middle.0 != Middle::Braid {
        assert_close(total, f64::from(strings).ln(), 1e-9);
    }
    removed.num_arcs()
}

#[test]
fn five_thousand_words_share_a_chain_of_five_thousand_arcs() {
    assert_eq!(check_parts((Middle::Chain, 5000), &[([5000, 1], [false; 2])]), 10_000);
}

#[test]
fn shared_paths_are_summed_once_whichever_end_is_wide() {
    const N: u32 = 2000;
    for middle in [Middle::Chain, Middle::Diamonds, Middle::Braid, Middle::Cycle] {
        let check = |parts: &[_]| _ = check_parts((middle, N), parts);
        for spread in [false, true] {
            let (fan_in, fan_out) = (([N, 1], [spread, false]), ([1, N], [false, spread]));
            check(&[fan_in]);
            check(&[fan_out]);
            check(&[fan_in, fan_out]);
        }
        check(&[([100, 100], [false; 2])]);
    }
}

#[test]
fn a_tree_leads_many_words_into_a_chain_and_a_tree_leads_out() {
    const LEAVES: u32 = 128;
    const LENGTH: u32 = 20_000;
    // Node k of the first tree is state k + 1, and the second tree follows the chain.
    let (root, mirror) = (2, 2 * LEAVES + LENGTH);
    let mut arcs = vec![(root, 2 * LEAVES + 1, EPSILON, 0.0)];
    arcs.extend((2 * LEAVES + 1..=mirror).map(|state| (state, state + 1, EPSILON, 0.0)));
    for node in 2..2 * LEAVES {
        arcs.push((node + 1, node / 2 + 1, EPSILON, -1.0));
        arcs.push((mirror + node / 2, mirror + node, EPSILON, -1.0));
        if node >= LEAVES {
            arcs.extend([(0, node + 1, node, 0.0), (mirror + node, 1, node, 0.0)]);
        }
    }
    let (log, a) = (Log::default(), acceptor(&arcs, &[(1, 0.0)]));
    let removed = Limit::new(200_000).remove_epsilons(&log, &a).unwrap();
    let (entries, pairs) = removed.weights().arcs.split_at(LEAVES as usize);
    assert_eq!((entries, pairs), (&[0.0; 128][..], &[-14.0; 128 * 128][..]));
}

#[test]
fn a_shared_cycle_that_diverges_is_named() {
    let mut builder = Builder::with_size(2, 0);
    builder.set_initial(0, 0.0);
    builder.set_final(1, 0.0);
    add_part(&mut builder, (Middle::Chain, 500), [50, 50], [false; 2]);
    builder.add_arc(300, 300, EPSILON, 0.0);
    let error = remove_epsilons(&Log::default(), &builder.build().unwrap()).unwrap_err();
    assert!(error.to_string().contains("through state 300 diverges"), "{error}");
}
