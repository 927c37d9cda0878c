//! Long, wide and real components. Each is a random walk, whose answers have closed forms.

use semiring::*;
use wfsa::io::{ReadOptions, load};
use wfsa::{Automaton, EPSILON, Error, backward_distances, forward_distances, total_weight};
use wfsa_autodiff::*;
use wfsa_ops::{Toward, normalize, relabel_pairs, remove_epsilons};
use wfsa_testkit::{RngExt, Walk, assert_close, corpus, rng};

use crate::semirings::{Squared, Triangular};
use crate::{assert_all_close, automaton};

/// One walk of each kind, with about so many states.
fn walks(states: u32) -> Vec<(&'static str, Walk)> {
    let (side, stop) = (states.isqrt(), 1.0 / f64::from(states));
    let edge = f64::from(states).cbrt() as u32;
    let (half_model, half_circle) = (Walk::trigrams(states / 2), [states / 2]);
    vec![
        ("ring", Walk::ring_with_skips(states)),
        ("Bakis", Walk::bakis(states)),
        ("circle", Walk::torus(&[states], 1.0, stop)),
        ("torus", Walk::torus(&[side; 2], 1.0, stop)),
        ("drifting torus", Walk::torus(&[side; 2], 3.0, stop)),
        ("leaky torus", Walk::torus(&[side; 2], 1.0, 0.9)),
        ("cube", Walk::torus(&[edge; 3], 1.0, stop)),
        ("drifting cube", Walk::torus(&[edge; 3], 3.0, stop)),
        ("tangle", Walk::tangle(states, 1e-3)),
        ("trigrams", Walk::trigrams(states)),
        ("ten models", Walk::repeated([&Walk::trigrams(states / 10); 10])),
        ("ten tangles", Walk::repeated([&Walk::tangle(states / 10, 1e-3); 10])),
        ("model and circle", Walk::repeated([&half_model, &Walk::torus(&half_circle, 1.0, stop)])),
    ]
}

/// A score for each state, so spread that no probability fits an `f64`.
fn potential(walk: &Walk) -> Vec<f64> {
    let rng = &mut rng(1);
    walk.stops.iter().map(|_| rng.random_range(-500.0..500.0)).collect()
}

/// Checks the total and the gradient, and returns the mean number of visits to each state.
fn visits(walk: &Walk, automaton: &Automaton<f64>) -> Vec<f64> {
    let (total, gradient) = value_and_grad(&Log::default(), automaton).unwrap();
    assert_close(total, 0.0, 1e-8);
    assert_close(gradient.finals.iter().sum(), 1.0, 1e-8);
    let mut visits = vec![0.0; walk.stops.len()];
    visits[0] = 1.0;
    walk.steps
        .iter()
        .zip(&gradient.arcs)
        .for_each(|(step, count)| visits[step.1 as usize] += count);
    for (&(from, _, probability), &count) in walk.steps.iter().zip(&gradient.arcs) {
        let expected = visits[from as usize] * probability;
        assert!((count - expected).abs() <= 1e-8 * expected + 1e-100, "{count}, not {expected}");
    }
    visits
}

/// Every sum over `part`, taken once and then again with probability ½.
fn check_every_sum(part: &Walk) {
    let (log, walk) = (Log::default(), Walk::repeated([part]));
    let potential = potential(&walk);
    let a = walk.tilted(&potential);
    let visits = visits(&walk, &a);

    assert_all_close(&backward_distances(&log, &a).unwrap(), &potential, 1e-7);
    let behind = forward_distances(&log, &a).unwrap();
    let through: Vec<_> = behind.iter().zip(&potential).map(|(a, b)| (a + b).exp()).collect();
    assert_all_close(&through, &visits, 1e-7);

    let stops = (0..).zip(walk.stops.iter().copied());
    let choices = walk.steps.iter().map(|step| (step.0, step.2)).chain(stops);
    let surprisals =
        choices.filter(|it| it.1 > 0.0).map(|(at, p)| -visits[at as usize] * p * p.ln());
    assert_close(entropy(&log, &a).unwrap().0, surprisals.sum(), 1e-7);

    // The turns have mean 2 and variance 2, so an arc's covariance with them is its mean count.
    let mut turn = a.filled(0.0);
    *turn.arcs.last_mut().unwrap() = 1.0;
    let mut covariances: Vec<_> =
        walk.steps.iter().map(|it| visits[it.0 as usize] * it.2).collect();
    *covariances.last_mut().unwrap() = 2.0;
    assert_all_close(&hvp(&log, &a, 1.0, &turn).unwrap().arcs, &covariances, 1e-6);

    let pushed = normalize(&log, &a, Toward::Initial).unwrap().into_automaton();
    assert_all_close(&pushed.weights().arcs, &walk.automaton().weights().arcs, 1e-7);

    let silent = relabel_pairs(&a, &[(1, EPSILON)], &[(1, EPSILON)]).unwrap();
    let removed = remove_epsilons(&log, &silent).unwrap().into_automaton();
    assert_eq!((removed.num_states(), removed.num_arcs()), (1, 0));
    assert_close(total_weight(&log, &removed).unwrap(), 0.0, 1e-8);
}

#[test]
fn every_sum_is_right_on_every_kind_of_walk() {
    for (name, walk) in [100, 1000, 10_000].into_iter().flat_map(walks) {
        println!("{name}, {} states", walk.stops.len());
        check_every_sum(&walk);
    }
}

#[test]
fn gradients_are_right_on_a_hundred_thousand_states() {
    let wanted = ["ring", "Bakis", "circle", "torus", "trigrams"];
    for (name, walk) in walks(100_000).into_iter().filter(|it| wanted.contains(&it.0)) {
        println!("{name}");
        visits(&walk, &walk.automaton());
    }
}

#[test]
fn parallel_arcs_share_their_step() {
    let mut walk = Walk::torus(&[20, 20], 1.0, 0.01);
    walk.steps = walk.steps.iter().flat_map(|&(from, to, p)| [(from, to, p / 4.0); 4]).collect();
    check_every_sum(&walk);
}

#[test]
fn a_ring_with_skips_has_the_total_one_at_every_length() {
    for states in [400, 500, 1000, 3000] {
        let walk = Walk::ring_with_skips(states);
        assert_close(*visits(&walk, &walk.automaton()).last().unwrap(), 2.0, 1e-12);
        let single = walk.automaton().map_weights(|score| score as f32);
        assert_close(total_weight(&Log::default(), &single).unwrap().into(), 0.0, 1e-4);
    }
}

#[test]
#[ignore = "needs the corpus"]
fn real_graphs_in_a_ring_agree_with_corpus() {
    let files =
        [("num_fsm_wsj", 10), ("num_fsm_wsj", 100), ("den_fsm_wsj", 3), ("yesno-HCLG", 300)];
    for (name, copies) in files {
        let file = load(corpus(&format!("openfst/{name}.fst")), &ReadOptions::new()).unwrap();
        let costs = file.into_automaton(&Log::<f64>::costs()).unwrap();
        let walk = Walk::of(&costs.map_weights(|cost| -cost));
        check_every_sum(&Walk::repeated(vec![&walk; copies]));
    }
}

#[test]
fn a_walk_that_never_stops_or_multiplies_diverges() {
    for (name, mut walk) in walks(3000) {
        let mut onward = vec![0.0; walk.stops.len()];
        walk.steps.iter().for_each(|step| onward[step.0 as usize] += step.2);
        walk.steps.iter_mut().for_each(|step| step.2 /= onward[step.0 as usize]);
        for excess in [0.0, 1e-6, 0.05, 3.0] {
            let a = walk.automaton().map_weights(|score| score + excess);
            let error = total_weight(&Log::default(), &a).expect_err(name);
            let diverges = matches!(error, Error::Cycle { cause: SolveError::Diverges(_), .. });
            assert!(diverges, "{name}, {excess}: {error}");
        }
    }
}

/// The total and gradient of the walk whose probabilities are `weigh`ed as weights of `semiring`.
fn under<S: Differentiable>(
    semiring: &S,
    walk: &Walk,
    weigh: impl Fn(f64) -> S::Weight,
) -> (S::Weight, Vec<S::Weight>) {
    let a = walk.automaton().map_weights(|score| weigh(score.exp()));
    let (total, gradient) = value_and_grad(semiring, &a).unwrap();
    (total, gradient.arcs)
}

#[test]
fn other_semirings_agree_with_the_log_one() {
    for (name, walk) in walks(2000) {
        println!("{name}");
        let (_, counts) = under(&Log::default(), &walk, f64::ln);
        let check = |total: f64, found: &dyn Fn(usize, f64) -> f64| {
            assert_close(total, 0.0, 1e-7);
            let found: Vec<_> = (0..).zip(&walk.steps).map(|(arc, it)| found(arc, it.2)).collect();
            assert_all_close(&found, &counts, 1e-6);
        };
        let (total, by) = under(&Real::default(), &walk, |p| p);
        check(total - 1.0, &|arc, p| by[arc] * p);
        let (total, by) = under(&Log::with_temperature(-4.0).unwrap(), &walk, |p| p.ln() / -4.0);
        check(total, &|arc, _| by[arc]);
        let (total, by) = under(&LogExpectation::default(), &walk, |p| [p.ln(), p]);
        check(total[0], &|arc, _| by[arc][0]);

        // A value of 1 on every weight counts the arcs, and the two ends.
        let length = counts.iter().sum::<f64>() + 2.0;
        assert_close(total[1], length, 1e-7);
        let (total, by) = under(&Expectation::default(), &walk, |p| [p.ln(), 1.0]);
        check(total[0], &|arc, _| by[arc][0]);
        assert_close(total[1], length, 1e-7);

        let (total, by) = under(&FromRealMorphism::new(Squared), &walk, |p| p.ln() / 2.0);
        check(total, &|arc, _| by[arc]);
        let (total, by) = under(&FromMorphism::new(Triangular), &walk, |p| [p, p, p]);
        check(total[0] - 1.0, &|arc, p| by[arc][0] * p);
        assert_close(total[1], length, 1e-7);
    }
}

#[test]
fn phases_that_cancel_along_every_path_change_nothing() {
    for (name, walk) in walks(2000) {
        println!("{name}");
        let (a, phases) = (walk.automaton(), potential(&walk));
        let turned = walk.tilted(&phases);
        let polar = |score: f64, moved: f64| Complex::from_polar(score.exp(), moved - score);
        let weights = wfsa::AutomatonRef::from(&a).zip(turned.weights(), polar);
        let total = total_weight(&ComplexSemiring::default(), a.view(&weights).unwrap()).unwrap();
        assert_all_close(&[total.re, total.im], &[1.0, 0.0], 1e-7);
    }
}

/// The log semiring as a user writes it, with nothing but its three derivatives.
#[derive(Clone)]
struct ByNewton(Log<f64>);

impl Semiring for ByNewton {
    type Weight = f64;
    type Accumulator = accumulate::Plain;

    fn zero(&self) -> f64 {
        f64::NEG_INFINITY
    }
    fn one(&self) -> f64 {
        0.0
    }
    fn add(&self, a: f64, b: f64) -> f64 {
        self.0.add(a, b)
    }
    fn mul(&self, a: f64, b: f64) -> f64 {
        a + b
    }
    fn solve(&self, system: &System<'_, f64>, values: &mut [f64]) -> Result<(), SolveError> {
        system.solve_by_newton(self, values, |score| score)
    }
}

impl Differentiable for ByNewton {
    fn sum_vjp(&self, sum: f64, term: f64, cotangent: f64) -> f64 {
        self.0.sum_vjp(sum, term, cotangent)
    }
    fn left_vjp(&self, _: f64, _: f64, cotangent: f64) -> f64 {
        cotangent
    }
    fn right_vjp(&self, _: f64, _: f64, cotangent: f64) -> f64 {
        cotangent
    }
}

#[test]
fn newtons_method_is_right_on_large_components() {
    for (name, walk) in [500, 5000].into_iter().flat_map(walks) {
        println!("{name}, {} states", walk.stops.len());
        let (a, log) = (walk.tilted(&potential(&walk)), Log::default());
        let (total, gradient) = value_and_grad(&ByNewton(log), &a).unwrap();
        assert_close(total, 0.0, 1e-7);
        assert_all_close(&gradient.arcs, &value_and_grad(&log, &a).unwrap().1.arcs, 1e-6);
    }
}

#[test]
fn a_mask_inside_a_component_only_removes_its_paths() {
    // Without its skips, the ring keeps 0.9 at each of 998 steps.
    let walk = Walk::ring_with_skips(1000);
    let kept = 0.9_f64.powi(998);
    for mask in [f64::NEG_INFINITY, f64::MIN, f32::MIN.into(), -1e9, -1e4] {
        let score = |from: u32, to: u32, p: f64| if to == from + 2 { mask } else { p.ln() };
        let arcs: Vec<_> = walk.steps.iter().map(|&(a, b, p)| (a, b, score(a, b, p))).collect();
        let a = automaton(&[(0, 0.0)], &arcs, &[(999, 0.5_f64.ln())]);
        let (total, gradient) = value_and_grad(&Log::default(), &a).unwrap();
        assert_close(total, (0.5 * kept).ln(), 1e-12);
        assert_all_close(&gradient.arcs[..2], &[1.0, 0.0], 1e-12);
    }
}
