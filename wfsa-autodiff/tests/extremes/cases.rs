//! Answers that are known outright.

use semiring::*;
use wfsa::{Automaton, Builder, Error, forward_distances, total_weight};
use wfsa_autodiff::dense::{self, Scores};
use wfsa_autodiff::{expected_risk, jvp, loss, value_and_grad, vjp};
use wfsa_testkit::assert_close;

const TOTAL_OVERFLOWS: Error = Error::Overflow("total weight");

/// Arcs from state 0, the initial one, to the highest, which is final.
fn graph<S: Semiring>(semiring: &S, arcs: &[(u32, u32, S::Weight)]) -> Automaton<S::Weight> {
    let last = arcs.iter().map(|arc| arc.1).max().unwrap();
    let mut builder = Builder::with_size(last as usize + 1, arcs.len());
    builder.set_initial(0, semiring.one());
    builder.set_final(last, semiring.one());
    for &(source, target, weight) in arcs {
        builder.add_arc(source, target, 1, weight);
    }
    builder.build().unwrap()
}

fn line<S: Semiring>(semiring: &S, weights: &[S::Weight]) -> Automaton<S::Weight> {
    let arcs = (0..).zip(weights).map(|(state, &weight)| (state, state + 1, weight));
    graph(semiring, &Vec::from_iter(arcs))
}

#[track_caller]
fn expect<S: Differentiable<Weight = f64>>(s: &S, a: &Automaton<f64>, total: f64, arcs: &[f64]) {
    assert_close(total_weight(s, a).unwrap(), total, 1e-12);
    let (found, gradient) = value_and_grad(s, a).unwrap();
    assert_close(found, total, 1e-12);
    assert_eq!(gradient.arcs.len(), arcs.len());
    gradient.arcs.iter().zip(arcs).for_each(|(&found, &share)| assert_close(found, share, 1e-12));
}

#[test]
fn a_score_at_the_end_of_the_range_is_the_total() {
    let log = Log::default();
    for score in [1.3e308, f64::MAX] {
        expect(&log, &graph(&log, &[(0, 1, 0.0), (0, 1, score)]), score, &[0.0, 1.0]);
        expect(&log, &graph(&log, &[(0, 1, -score), (0, 1, -score)]), -score, &[0.5, 0.5]);
    }
}

#[test]
fn a_sum_may_leave_the_range_and_come_back() {
    for far in [1e308, -1e308] {
        let weights = [far, far, 2.5, -far, -far];
        expect(&Log::default(), &line(&Log::default(), &weights), 2.5, &[1.0; 5]);
        let (arctic, weights) = (Arctic::default(), [far, far, -far, -far, 2.5]);
        expect(&arctic, &line(&arctic, &weights), 2.5, &[1.0; 5]);
        let distances = forward_distances(&arctic, &line(&arctic, &weights));
        assert_eq!(distances, Err(Error::Overflow("distance of a state")));
    }
}

#[test]
fn a_total_below_the_range_is_not_taken_for_no_path() {
    let (log, masks) = (Log::default(), [f64::MIN; 2]);
    assert_eq!(total_weight(&log, &line(&log, &masks)), Err(TOTAL_OVERFLOWS));
    assert_eq!(total_weight(&Arctic::default(), &line(&log, &masks)), Err(TOTAL_OVERFLOWS));
    let impossible = line(&log, &[f64::MIN, f64::MIN, f64::NEG_INFINITY]);
    expect(&log, &impossible, f64::NEG_INFINITY, &[0.0; 3]);
    let bypassed = graph(&log, &[(0, 1, f64::MIN), (1, 2, f64::MIN), (0, 2, -1.0)]);
    expect(&log, &bypassed, -1.0, &[0.0, 0.0, 1.0]);
}

#[test]
fn a_huge_score_does_not_blur_the_choices_after_it() {
    let log = Log::default();
    for huge in [1e17, -1e30, f64::MIN] {
        let a = graph(&log, &[(0, 1, huge), (1, 2, 0.0), (1, 2, 3_f64.ln())]);
        expect(&log, &a, huge, &[1.0, 0.25, 0.75]);
        assert_close(expected_risk(&log, &a, &[0.0, 4.0, 8.0]).unwrap().value, 7.0, 1e-12);
    }
}

#[test]
fn nor_does_a_long_sum_of_large_ones() {
    let (log, steps, share) = (Log::default(), 20_000, 1.0 / (1.0 + 1_f64.exp()));
    for large in [1e6, -1e6] {
        let mut builder = Builder::with_size(steps as usize + 2, 0);
        for state in 0..steps {
            builder.add_arc(state, state + 1, 1, large);
            builder.add_arc(state, state + 1, 2, large + 1.0);
        }
        builder.add_arc(steps, steps + 1, 1, 1.0);
        builder.set_initial(0, 0.0);
        builder.set_final(steps, 0.0);
        builder.set_final(steps + 1, 0.0);
        let (total, gradient) = value_and_grad(&log, &builder.build().unwrap()).unwrap();
        assert_close(total, f64::from(steps) * large - f64::from(steps + 1) * share.ln(), 1e-14);
        for pair in gradient.arcs.chunks_exact(2).chain([&gradient.finals[..]]) {
            assert_close(pair[0], share, 1e-9);
            assert_close(pair[1], 1.0 - share, 1e-9);
        }
    }
}

#[test]
fn a_cycle_may_lie_between_huge_scores() {
    let log = Log::default();
    for far in [1.3e308, -1.3e308, 1e30] {
        let arcs = [(0, 1, far), (1, 2, far), (2, 2, 0.5_f64.ln()), (2, 3, -far), (3, 4, -far)];
        expect(&log, &graph(&log, &arcs), 2_f64.ln(), &[1.0; 5]);
        // This cycle diverges, but leads nowhere.
        let arcs = [(0, 1, 0.0), (1, 1, 1.0), (0, 2, far)];
        expect(&log, &graph(&log, &arcs), far, &[0.0, 0.0, 1.0]);
    }
}

#[test]
fn a_lone_path_keeps_its_weight_at_any_temperature() {
    for tau in [1e-300, -1e-30, 1e-9, 1e300] {
        let log = Log::with_temperature(tau).unwrap();
        expect(&log, &line(&log, &[-1e10, -0.1]), -1e10 - 0.1, &[1.0; 2]);
        expect(&log, &line(&log, &[5.0, -0.1]), 4.9, &[1.0; 2]);
    }
}

#[test]
fn log_kappa_takes_a_weight_whose_product_with_kappa_overflows() {
    let kappa = LogKappa::new(4.0).unwrap();
    // ⊗ of x and −x is 0.
    assert_close(total_weight(&kappa, &line(&kappa, &[-1e308, 1e308])).unwrap(), 0.0, 1e-12);
    assert_eq!(total_weight(&kappa, &line(&kappa, &[-1e308, -1e308])), Err(TOTAL_OVERFLOWS));
    let nearly_log = LogKappa::new(1e-310).unwrap();
    let parallel = graph(&nearly_log, &[(0, 1, 0.0), (0, 1, 1.3e308)]);
    assert_eq!(total_weight(&nearly_log, &parallel), Err(TOTAL_OVERFLOWS));
}

#[test]
fn each_side_of_a_product_is_recentred() {
    let both = Product(Log::<f64>::default(), Tropical::<f64>::default());
    let weights = [-1e308, -1e308, 1e308, 1e308, 0.5].map(|score| (score, -score));
    let (score, cost) = total_weight(&both, &line(&both, &weights)).unwrap();
    assert_close(score, 0.5, 1e-12);
    assert_eq!(cost, -0.5);
}

#[test]
fn a_derivative_that_overflows_on_a_cycle_is_an_error() {
    // Each loop is taken 4.5 times on average.
    let log = Log::default();
    let loops = graph(&log, &[(0, 0, 0.45_f64.ln()); 2]);
    for arcs in [[1e308, -1e308], [1e308, 1e308]] {
        let mut tangent = loops.filled(0.0);
        tangent.arcs = arcs.to_vec();
        assert_eq!(jvp(&log, &loops, &tangent), Err(Error::Overflow("derivative")));
    }
}

#[test]
fn an_expected_risk_beyond_f32_is_an_error() {
    let log = Log::<f32>::default();
    let risk = expected_risk(&log, &line(&log, &[0.0; 2]), &[f32::MAX; 2]);
    assert_eq!(risk, Err(Error::Overflow("expected risk")));
}

#[test]
fn a_tiny_cotangent_survives_a_long_path() {
    let log = Log::default();
    let a = line(&log, &[-500.0; 300]);
    let gradient = vjp(&log, &a).unwrap().1.apply(1e-300).unwrap();
    gradient.iter().for_each(|&entry| assert_close(entry * 1e300, 1.0, 1e-12));
}

#[test]
fn an_alignment_is_found_or_refused_but_never_lost() {
    let graph = loss::ctc_graph(&[], 0).build().unwrap();
    let align = |data: &[f64]| {
        let scores = Scores::batch_major(data, [1, data.len(), 1])?;
        Ok(dense::align(&Arctic::default(), &graph, scores)?.remove(0).map(|it| it.weight))
    };
    assert_eq!(align(&[f64::MIN, 0.0]), Ok(Some(f64::MIN)));
    assert_eq!(align(&[f64::MIN, f64::NEG_INFINITY]), Ok(None));
    for lost in [&[f64::MIN; 2][..], &[-1e308, -1e308, 1e308]] {
        assert!(matches!(align(lost), Err(dense::Error::Overflow { .. })));
    }
}
