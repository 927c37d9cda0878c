//! On random automata, every mode of differentiation agrees with every oracle.

use proptest::prelude::*;
use semiring::*;
use wfsa::{Automaton, Weights, backward_distances, forward_distances, total_weight};
use wfsa_autodiff::*;
use wfsa_testkit::{Rng, RngExt, *};

use crate::assert_all_close;
use crate::semirings::{Squared, Triangular, Untuned};

fn flat<'a, W: Vector<Scalar = f64> + 'a>(weights: impl IntoIterator<Item = &'a W>) -> Vec<f64> {
    weights.into_iter().flat_map(|weight| (0..W::DIM).map(|i| weight.coordinate(i))).collect()
}

fn random<W: Vector<Scalar = f64>>(rng: &mut Rng) -> W {
    W::from_coordinates(|_| rng.random_range(-1.0..1.0))
}

fn contract<W: Vector<Scalar = f64>>(a: &Weights<W>, b: &Weights<W>) -> f64 {
    a.iter().zip(b.iter()).map(|(a, &b)| a.inner_product(b)).sum()
}

/// The total by plain iteration, which converges here because cycles are light.
fn iterated_total<S: Semiring>(semiring: &S, automaton: &Automaton<S::Weight>) -> S::Weight {
    let states = || automaton.states();
    let mut rest = vec![semiring.zero(); automaton.num_states()];
    for _ in 0..400 {
        let mut next: Vec<_> = states()
            .map(|state| automaton.final_weight(state).unwrap_or(semiring.zero()))
            .collect();
        for arc in automaton.arcs() {
            let term = semiring.mul(automaton.weights()[arc.id], rest[arc.target.index()]);
            next[arc.source.index()] = semiring.add(next[arc.source.index()], term);
        }
        rest = next;
    }
    let term = |state| Some(semiring.mul(automaton.initial_weight(state)?, rest[state.index()]));
    states().filter_map(term).fold(semiring.zero(), |sum, term| semiring.add(sum, term))
}

/// `weight` maps coordinates in (−1, 1) to a weight light enough for any cycle.
fn agree<S, W>(semiring: S, seed: u64, weight: impl Fn(W) -> W)
where
    S: Recast<Weight = W>,
    W: Vector<Scalar = f64> + std::fmt::Debug + PartialEq,
{
    let _steady = crate::large::steady();
    let rng = &mut rng(seed);
    let shape = Shape { cyclic: seed.is_multiple_of(2), arcs: 10, ..Shape::default() };
    let draw =
        |rng: &mut Rng| if rng.random_bool(0.1) { semiring.zero() } else { weight(random(rng)) };
    let a = random_automaton(rng, shape, draw);
    let (cotangent, tangent): (W, Weights<W>) = (random(rng), a.weights().map(|_| random(rng)));
    let finite = |weight: W| if weight.all_finite() { weight } else { W::zeros() };

    let (total, mut pullback) = vjp(&semiring, &a).unwrap();
    let expected =
        if shape.cyclic { iterated_total(&semiring, &a) } else { enumerated_total(&semiring, &a) };
    assert_all_close(&flat([&total]), &flat([&expected]), 1e-11);
    assert_eq!(total, total_weight(&semiring, &a).unwrap());

    let gradient = pullback.apply(cotangent).unwrap();
    assert_eq!(gradient, pullback.apply(cotangent).unwrap());
    // A weight of zero on the edge of the domain has no differences on both sides.
    let inside = |weight: W| semiring.contains(weight.plus(W::basis(0).scaled(-1e-5)));
    if a.weights().iter().all(|&weight| inside(weight)) {
        let objective =
            |a: &_| finite(total_weight(&semiring, a).unwrap()).inner_product(cotangent);
        if total.all_finite() {
            assert_all_close(
                &flat(gradient.iter()),
                &flat(finite_differences(&a, objective).iter()),
                1e-6,
            );
        }
        let sums = |distances: Vec<W>| {
            distances.into_iter().map(|d| finite(d).inner_product(cotangent)).sum()
        };
        let seeds = |distances: Vec<W>| -> Vec<W> {
            distances.iter().map(|d| if d.all_finite() { cotangent } else { W::zeros() }).collect()
        };
        let (distances, mut pullback) = forward_distances_vjp(&semiring, &a).unwrap();
        let differences =
            finite_differences(&a, |a| sums(forward_distances(&semiring, a).unwrap()));
        assert_all_close(
            &flat(pullback.apply(&seeds(distances)).unwrap().iter()),
            &flat(differences.iter()),
            1e-6,
        );
        let (distances, mut pullback) = backward_distances_vjp(&semiring, &a).unwrap();
        let differences =
            finite_differences(&a, |a| sums(backward_distances(&semiring, a).unwrap()));
        assert_all_close(
            &flat(pullback.apply(&seeds(distances)).unwrap().iter()),
            &flat(differences.iter()),
            1e-6,
        );

        let moved = |step: f64| {
            let mut moved = a.clone();
            moved.weights_mut().zip(tangent.iter()).for_each(|(w, t)| *w = w.plus(t.scaled(step)));
            flat(vjp(&semiring, &moved).unwrap().1.apply(cotangent).unwrap().iter())
        };
        let differences: Vec<_> =
            moved(1e-6).iter().zip(moved(-1e-6)).map(|(a, b)| (a - b) / 2e-6).collect();
        assert_all_close(
            &flat(hvp(&semiring, &a, cotangent, &tangent).unwrap().iter()),
            &differences,
            1e-6,
        );
    }

    let (same, change) = jvp(&semiring, &a, &tangent).unwrap();
    assert_all_close(&flat([&same]), &flat([&total]), 1e-11);
    assert_close(change.inner_product(cotangent), contract(&gradient, &tangent), 1e-10);

    let backward = backward_distances(&semiring, &a).unwrap();
    let starts = a.initial_states().iter().zip(&a.weights().initial);
    let terms = starts.map(|(state, &weight)| semiring.mul(weight, backward[state.index()]));
    let from_the_end = terms.fold(semiring.zero(), |sum, term| semiring.add(sum, term));
    assert_all_close(&flat([&from_the_end]), &flat([&total]), 1e-11);
}

fn light<const N: usize>(mut weight: [f64; N]) -> [f64; N] {
    weight[0] -= 2.8;
    weight
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn real_and_complex(seed: u64) {
        agree(Real::<f64>::default(), seed, |w| w / 5.0);
        agree(ComplexSemiring::<f64>::default(), seed, |w| w / 7.0);
    }

    #[test]
    fn log_family(seed: u64) {
        agree(Log::<f64>::default(), seed, |w| w - 2.5);
        agree(Log::<f64>::with_temperature(-0.5).unwrap(), seed, |w| w + 4.5);
        agree(LogKappa::<f64>::new(0.1).unwrap(), seed, |w| w - 2.5);
        agree(FromRealMorphism::<_, f64>::new(Squared), seed, |w| w - 2.0);
    }

    #[test]
    fn min_and_max(seed: u64) {
        agree(Tropical::<f64>::default(), seed, |w| w + 1.0);
        agree(Arctic::<f64>::default(), seed, |w| w - 1.0);
        agree(Lukasiewicz::<f64>::default(), seed, |w| 0.75 + w / 5.0);
    }

    #[test]
    fn expectations(seed: u64) {
        agree(LogExpectation::<f64>::default(), seed, light);
        agree(Expectation::<f64>::default(), seed, light);
        agree(SecondOrderExpectation::<f64>::default(), seed, light);
    }

    #[test]
    fn products_and_matrices(seed: u64) {
        agree(Product(Real::<f64>::default(), Tropical::<f64>::default()), seed, |(a, b)| (a / 5.0, b + 1.0));
        agree(FromMorphism::<_, 3, f64>::new(Triangular), seed, |w| w.scaled(0.2));
    }

    #[test]
    fn a_share_is_the_fraction_of_the_best_paths(seed: u64) {
        let rng = &mut rng(seed);
        let a = random_automaton(rng, Shape::default(), |rng| [0.0, 0.0, 1.0, f64::INFINITY][rng.random_range(0..4)]);
        let tropical = Tropical::default();
        let (total, gradient) = value_and_grad(&tropical, &a).unwrap();
        let mut best = paths(&a, a.num_states());
        best.retain(|path| total.is_finite() && path.weight(&tropical, a.weights()) == total);
        let mut expected = a.filled(0.0);
        for path in &best {
            let share = 1.0 / best.len() as f64;
            expected.initial[path.initial] += share;
            expected.finals[path.last] += share;
            path.arcs.iter().for_each(|&arc| expected[arc] += share);
        }
        assert_all_close(gradient.iter(), expected.iter(), 1e-13);
        let tangent = a.weights().map(|_| random(rng));
        assert_close(jvp(&tropical, &a, &tangent).unwrap().1, contract(&expected, &tangent), 1e-13);
    }

    #[test]
    fn the_tuned_path_agrees_with_the_general_one(seed: u64, spread in prop_oneof![Just(3.0_f32), Just(300.0), Just(1e5)]) {
        let shape = Shape { states: 200, arcs: 1500, ..Shape::default() };
        let narrow = random_automaton(&mut rng(seed), shape, |rng| rng.random_range(-spread..spread));
        let wide = narrow.map_weights(f64::from);
        let (total, gradient) = value_and_grad(&Untuned(Log::default()), &wide).unwrap();
        for isa in simd::Isa::available() {
            let _forced = crate::large::force(*isa);
            let tuned = value_and_grad(&Log::default(), &wide).unwrap();
            assert_close(tuned.0, total, 1e-13);
            assert_all_close(tuned.1.iter(), gradient.iter(), 1e-8);
            let tuned = value_and_grad(&Log::default(), &narrow).unwrap();
            assert_close(tuned.0.into(), total, 1e-6);
            assert_all_close(tuned.1.map(f64::from).iter(), gradient.iter(), 1e-6);
        }
    }
}
