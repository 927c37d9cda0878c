//! Extreme tangents and cotangents, with cycles and without, under every differentiable semiring.
//!
//! A derivative is linear in them, so the answer is a power of two times that for ordinary ones,
//! which other tests check against finite differences.

use semiring::*;
use wfsa::Weights;
use wfsa_autodiff::{forward_distances_vjp, hvp, jvp, vjp};
use wfsa_testkit::{Rng, RngExt, Shape, random_automaton, rng};

use crate::{Near, Tally};

const ROUNDS: usize = 60;

fn flat<'a, W: Vector + 'a>(weights: impl IntoIterator<Item = &'a W>) -> Vec<f64> {
    let parts = |weight: &'a W| (0..W::DIM).map(|part| weight.coordinate(part).to_f64());
    weights.into_iter().flat_map(parts).collect()
}

fn draw<W: Vector>(rng: &mut Rng, range: std::ops::Range<f64>) -> W {
    W::from_coordinates(|_| Scalar::from_f64(rng.random_range(range.clone())))
}

/// Weights in `range` must give every cycle a sum.
fn sweep<S: Recast>(semiring: S, range: std::ops::Range<f64>, tally: &mut Tally) {
    let is_single = <S::Weight as Vector>::Scalar::EPSILON > f64::EPSILON;
    let powers = if is_single { [127, 100, -100] } else { [1023, 600, -990] };
    let rng = &mut rng(7);
    for round in 0..ROUNDS {
        let shape = Shape { states: 4, arcs: 6, cyclic: round % 3 > 0, ..Shape::default() };
        let a = random_automaton(rng, shape, |rng| draw::<S::Weight>(rng, range.clone()));
        let direction = a.weights().map(|_| draw::<S::Weight>(rng, -1.9..1.9));
        let seeds: Vec<S::Weight> = a.states().map(|_| draw(rng, -1.9..1.9)).collect();
        let derivatives = |scale: f64| {
            let scaled = |weight: S::Weight| weight.scaled(Scalar::from_f64(scale));
            let (tangent, cotangent) = (direction.map(scaled), scaled(seeds[0]));
            let cotangents: Vec<_> = seeds.iter().copied().map(scaled).collect();
            let all = |gradient: Weights<S::Weight>| flat(gradient.iter());
            let pulled = vjp(&semiring, &a).and_then(|(_, mut pullback)| pullback.apply(cotangent));
            let by_state = forward_distances_vjp(&semiring, &a)
                .and_then(|(_, mut pullback)| pullback.apply(&cotangents));
            [
                ("jvp", jvp(&semiring, &a, &tangent).map(|(_, change)| flat([&change]))),
                ("vjp", pulled.map(all)),
                ("distances' vjp", by_state.map(all)),
                ("hvp by tangent", hvp(&semiring, &a, seeds[0], &tangent).map(all)),
                ("hvp by cotangent", hvp(&semiring, &a, cotangent, &direction).map(all)),
            ]
        };
        let ordinary = derivatives(1.0).map(|(_, found)| found.unwrap());
        for power in powers {
            let scale = 2_f64.powi(power);
            tally.about((std::any::type_name::<S>(), round, power, a.is_cyclic()));
            for ((function, found), ordinary) in derivatives(scale).into_iter().zip(&ordinary) {
                let size = ordinary.iter().fold(1.0, |size, it| it.abs().max(size));
                let near = |&it: &f64| Near(it * scale, 1e-6 * size * scale);
                let expected: Vec<_> = ordinary.iter().map(near).collect();
                tally.judge(function, found, &expected, power == powers[0]);
            }
        }
    }
}

#[test]
fn a_derivative_is_in_proportion_or_overflows() {
    let (tally, scores) = (&mut Tally::default(), -4.0..-2.0);
    sweep(Log::<f64>::default(), scores.clone(), tally);
    sweep(Log::<f32>::with_temperature(-2.0).unwrap(), 1.0..2.0, tally);
    sweep(LogKappa::<f64>::new(0.1).unwrap(), scores.clone(), tally);
    sweep(Tropical::<f64>::default(), 0.0..1.0, tally);
    sweep(Arctic::<f32>::default(), -1.0..0.0, tally);
    sweep(Lukasiewicz::<f64>::default(), 0.9..1.0, tally);
    sweep(Real::<f64>::default(), -0.15..0.15, tally);
    sweep(ComplexSemiring::<f32>::default(), -0.1..0.1, tally);
    sweep(Expectation::<f64>::default(), scores.clone(), tally);
    sweep(SecondOrderExpectation::<f32>::default(), scores.clone(), tally);
    sweep(LogExpectation::<f64>::default(), scores, tally);
    tally.assert_sound(5, 11 * 2 * ROUNDS);
}
