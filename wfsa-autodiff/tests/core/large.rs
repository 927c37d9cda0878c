//! Automata long enough for rounding to build up, and for two sweeps to meet in the middle.

use std::sync::{PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

use semiring::simd::Isa;
use semiring::*;
use wfsa::{Automaton, Weights, forward_distances, total_weight};
use wfsa_autodiff::*;
use wfsa_testkit::{RngExt, assert_close, rng};

use crate::semirings::{Triangular, Untuned};
use crate::{assert_all_close, automaton};

static INSTRUCTION_SET: RwLock<()> = RwLock::new(());

/// Forces an instruction set while no test that compares bit for bit is running.
pub fn force(isa: Isa) -> RwLockWriteGuard<'static, ()> {
    let guard = INSTRUCTION_SET.write().unwrap_or_else(PoisonError::into_inner);
    isa.force();
    guard
}

pub fn steady() -> RwLockReadGuard<'static, ()> {
    INSTRUCTION_SET.read().unwrap_or_else(PoisonError::into_inner)
}

fn chain_arcs(blocks: u32) -> Vec<(u32, u32, f32)> {
    let rng = &mut rng(1);
    let block = [(0, 1), (0, 1), (0, 2), (1, 2), (1, 3), (2, 3), (3, 4)];
    let arcs =
        (0..blocks).flat_map(|index| block.map(|(from, to)| (4 * index + from, 4 * index + to)));
    arcs.map(|(from, to)| (from, to, if from % 4 == 3 { 0.0 } else { rng.random_range(-3.0..0.0) }))
        .collect()
}

#[test]
fn the_chain_is_accurate_in_single_precision() {
    let arcs = chain_arcs(1_000_000);
    let chain = automaton(&[(0, 0.0)], &arcs, &[(4_000_000, 0.0)]);
    let (total, gradient) = value_and_grad(&Log::default(), &chain).unwrap();
    let mut expected_total = 0.0;
    for (block, found) in arcs.chunks(7).zip(gradient.arcs.chunks(7)) {
        let [a, b, c, d, e, f] = std::array::from_fn(|i| f64::from(block[i].2).exp());
        let on = e + d * f;
        let sum = (a + b) * on + c * f;
        expected_total += sum.ln();
        let masses =
            [a * on, b * on, c * f, (a + b) * d * f, (a + b) * e, ((a + b) * d + c) * f, sum];
        for (&found, mass) in found.iter().zip(masses) {
            assert_close(found.into(), mass / sum, 1e-6);
        }
    }
    assert_close(total.into(), expected_total, 1e-7);
}

/// A chain with many ends. `scramble` shuffles the arcs and renumbers the states.
fn with_many_ends(scramble: bool) -> Automaton<f64> {
    const STATES: u32 = 48_001;
    let (rng, mut arcs) = (&mut rng(2), chain_arcs(STATES / 4));
    let name = |state: u32| if scramble { state * 7919 % STATES } else { state };
    for index in (1..arcs.len()).filter(|_| scramble) {
        arcs.swap(index, rng.random_range(0..=index));
    }
    let arcs: Vec<_> =
        arcs.iter().map(|&(from, to, w)| (name(from), name(to), f64::from(w) + 0.37)).collect();
    let ends = |states: [u32; 5]| states.map(|state| (name(state), -0.5));
    automaton(
        &ends([0, 5, 23_000, 24_100, 24_200]),
        &arcs,
        &ends([3, 23_900, 24_150, 40_000, STATES - 1]),
    )
}

/// The total, which two sweeps share, against the distances, which take one.
fn sweeps_agree<S, W>(semiring: &S, a: &Automaton<W>)
where
    S: Differentiable<Weight = W>,
    W: Vector<Scalar = f64> + std::fmt::Debug + PartialEq + Send + Sync,
{
    let _steady = steady();
    let on_threads = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| value_and_grad(semiring, a).unwrap())
    };
    let (total, gradient) = on_threads(1);
    assert!(on_threads(3) == (total, gradient.clone()));
    assert_eq!(total, total_weight(semiring, a).unwrap());

    // One more state, after every final one, has the total as its distance.
    let sink = a.num_states() as u32;
    let arcs = a.arcs().map(|arc| (arc.source.0, arc.target.0, a.weights()[arc.id]));
    let exits =
        a.final_states().iter().zip(&a.weights().finals).map(|(state, &w)| (state.0, sink, w));
    let starts: Vec<_> =
        a.initial_states().iter().map(|state| state.0).zip(a.weights().initial.clone()).collect();
    let extended = automaton(&starts, &arcs.chain(exits).collect::<Vec<_>>(), &[]);
    let (distances, mut pullback) = forward_distances_vjp(semiring, &extended).unwrap();
    let mut cotangents = vec![W::zeros(); distances.len()];
    cotangents[sink as usize] = W::basis(0);
    let Weights { arcs, initial, .. } = pullback.apply(&cotangents).unwrap();
    let found =
        gradient.arcs.iter().chain(&gradient.finals).chain(&gradient.initial).chain([&total]);
    for (found, expected) in found.zip(arcs.iter().chain(&initial).chain(distances.last())) {
        (0..W::DIM).for_each(|i| assert_close(found.coordinate(i), expected.coordinate(i), 1e-9));
    }
}

#[test]
fn two_sweeps_agree_with_one_on_any_number_of_threads() {
    for scramble in [false, true] {
        let a = with_many_ends(scramble);
        sweeps_agree(&Log::default(), &a);
        sweeps_agree(&Log::default(), &a.map_weights(|w| w - 0.1));
        sweeps_agree(&Untuned(Log::default()), &a);
        sweeps_agree(&Arctic::default(), &a.map_weights(f64::round));
        // Each block has five paths, so these weights keep the products near 1.
        let mut matrices = a.map_weights(|w| [1.0, w * 1e-3, 1.0 + w * 1e-6]);
        for arc in a.arcs().filter(|arc| a.arcs_from(arc.source).len() == 3) {
            let weight = &mut matrices.arc_weights_mut()[arc.id.index()];
            *weight = weight.scaled(0.2);
        }
        sweeps_agree(&FromMorphism::new(Triangular), &matrices);
    }
}

#[test]
fn a_wide_trellis_agrees_with_the_textbook_loop() {
    const WIDTH: u32 = 300;
    let (rng, last) = (&mut rng(5), 40 * WIDTH);
    let mut arc = |source: u32| {
        (
            source,
            (source / WIDTH + 1) * WIDTH + rng.random_range(0..WIDTH),
            rng.random_range(-5.0..0.0),
        )
    };
    let arcs: Vec<_> = (0..7 * last).map(|k| arc(k / 7)).collect();
    let a = automaton(
        &[(0, 0.0)],
        &arcs,
        &(last..last + WIDTH).map(|state| (state, 0.0)).collect::<Vec<_>>(),
    );
    fn compare(
        semiring: impl Differentiable<Weight = f64>,
        a: &Automaton<f64>,
        share: fn(f64) -> f64,
    ) {
        let [mut before, mut after] = [(); 2].map(|()| vec![semiring.zero(); a.num_states()]);
        before[0] = 0.0;
        a.final_states().iter().for_each(|state| after[state.index()] = 0.0);
        let arcs =
            || a.arcs().map(|arc| (arc.source.index(), arc.target.index(), a.weights()[arc.id]));
        arcs().for_each(|(p, q, w)| before[q] = semiring.add(before[q], before[p] + w));
        arcs().rev().for_each(|(p, q, w)| after[p] = semiring.add(after[p], w + after[q]));
        let expected: Vec<_> =
            arcs().map(|(p, q, w)| share(before[p] + w + after[q] - after[0])).collect();
        let (total, gradient) = value_and_grad(&semiring, a).unwrap();
        assert_close(total, after[0], 1e-13);
        assert_all_close(&gradient.arcs, &expected, 1e-12);
    }
    compare(Log::default(), &a, f64::exp);
    compare(Arctic::default(), &a, |gap| f64::from(gap > -1e-9));
}

#[test]
fn an_automaton_written_from_its_end_gives_the_same_gradient() {
    for blocks in [3, 300, 30_000] {
        let (arcs, last) = (chain_arcs(blocks), 4 * blocks);
        let mirrored: Vec<_> =
            arcs.iter().rev().map(|&(from, to, w)| (last - from, last - to, w)).collect();
        let [forward, mut backward] = [
            automaton(&[(0, 0.0)], &arcs, &[(last, 0.0)]),
            automaton(&[(last, 0.0)], &mirrored, &[(0, 0.0)]),
        ]
        .map(|a| value_and_grad(&Log::default(), &a.map_weights(f64::from)).unwrap().1.arcs);
        backward.reverse();
        assert_all_close(&backward, &forward, 1e-10);
    }
}

#[test]
fn a_chain_of_ten_million_states_does_not_overflow_the_stack() {
    const STATES: u32 = 10_000_000;
    // Swapping neighbours defeats the scan for an order, so that the search runs.
    let arcs: Vec<_> = (1..STATES).map(|state| ((state - 1) ^ 1, state ^ 1, -0.5_f32)).collect();
    let chain = automaton(&[(1, 0.0)], &arcs, &[(STATES - 2, 0.0)]);
    let (total, gradient) = value_and_grad(&Log::default(), &chain).unwrap();
    assert_close(total.into(), -4_999_999.5, 1e-7);
    assert!(gradient.iter().all(|share| (share - 1.0).abs() < 1e-6));
    assert!(chain.useful_states().iter().all(|&useful| useful));
}

#[test]
fn mantissas_that_drift_are_brought_back() {
    for (parallel, score) in [(1, 0.34), (1, -0.34), (3, 0.0)] {
        let arcs: Vec<_> =
            (0..5000 * parallel).map(|k| (k / parallel, k / parallel + 1, score)).collect();
        let a = automaton(&[(0, 0.0)], &arcs, &[(5000, 0.0)]);
        let step = score + f64::from(parallel).ln();
        let expected: Vec<_> = (0..=5000).map(|state| f64::from(state) * step).collect();
        assert_all_close(&forward_distances(&Log::default(), &a).unwrap(), &expected, 1e-12);
        let shares = value_and_grad(&Log::default(), &a).unwrap().1.arcs;
        assert_all_close(&shares, &vec![1.0 / f64::from(parallel); arcs.len()], 1e-11);
    }
}

#[test]
fn a_batch_keeps_its_order_and_confines_errors() {
    let single = |score| automaton(&[(0, 0.0)], &[(0, 1, score)], &[(1, 0.0)]);
    let batch: Vec<_> =
        (0..100).map(|k| single(if k == 7 { f64::INFINITY } else { f64::from(k) })).collect();
    for (k, result) in (0..).zip(value_and_grad_batch(&Arctic::default(), &batch)) {
        assert_eq!(result.ok().map(|graded| graded.0), (k != 7).then_some(f64::from(k)));
    }
}

#[test]
fn a_workspace_forgets_the_last_automaton() {
    let _steady = steady();
    let small = automaton(&[(2, 0.0)], &[(2, 0, -1.0), (1, 0, -1.0)], &[(0, 0.0), (3, 0.0)]);
    let (mut workspace, mut gradient) = (Workspace::new(), Weights::default());
    for a in [with_many_ends(true), small.clone(), with_many_ends(false), small] {
        let total = workspace.value_and_grad(&Log::default(), &a, &mut gradient).unwrap();
        assert!((total, gradient.clone()) == value_and_grad(&Log::default(), &a).unwrap());
    }
}

#[test]
fn a_workspace_forgets_the_last_weights() {
    let (mut workspace, mut gradient) = (Workspace::new(), Weights::default());
    for score in [-1.0, -4.0] {
        // Out of order, so that the workspace keeps a sorted copy of the weights.
        let a = automaton(&[(0, 0.0)], &[(1, 2, score), (0, 1, -1.0)], &[(2, 0.0)]);
        let total = workspace.value_and_grad(&Log::default(), &a, &mut gradient).unwrap();
        assert_close(total, score - 1.0, 1e-14);
    }
}

#[test]
fn masks_have_no_share_on_any_instruction_set() {
    for &isa in Isa::available() {
        let _forced = force(isa);
        for mask in [f64::NEG_INFINITY, f64::MIN, -1e30, -1e17] {
            let a = automaton(&[(0, 0.0)], &[(0, 1, mask), (0, 1, -2.0)], &[(1, 0.0)]);
            let (total, gradient) = value_and_grad(&Log::default(), &a).unwrap();
            assert_close(total, -2.0, 1e-14);
            assert_all_close(&gradient.arcs, &[0.0, 1.0], 1e-14);
        }
    }
}

#[test]
fn ties_in_both_sweeps_multiply_where_they_meet() {
    // Two lanes, of even and odd states, with 2 × 3 and 2 × 2 best paths.
    const END: u32 = 80_000;
    let mut arcs: Vec<_> = (0..END).map(|state| (state, state + 2, 0.0)).collect();
    arcs.extend([0, 1, END - 2, END - 2, END - 1].map(|state| (state, state + 2, 0.0)));
    let a = automaton(&[(0, 0.0), (1, 0.0)], &arcs, &[(END, 0.0), (END + 1, 0.0)]);
    let (_, gradient) = value_and_grad(&Arctic::default(), &a).unwrap();
    assert_all_close(&gradient.initial, &[0.6, 0.4], 1e-13);
}
