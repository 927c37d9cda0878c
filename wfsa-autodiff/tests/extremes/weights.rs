//! Extreme weights and temperatures in the log domain, against the paths one by one.

use semiring::*;
use wfsa::matrix::{sprs::CsMat, vecmat_vjp};
use wfsa::{Automaton, Builder, EPSILON, StateId, Weights};
use wfsa_autodiff::dense::{self, Gradients, Scores};
use wfsa_autodiff::{backward_distances_vjp, entropy, expected_risk, forward_distances_vjp};
use wfsa_autodiff::{hvp, jvp, loss, vjp};
use wfsa_testkit::{Rng, RngExt, Shape, random_automaton, rng};

use crate::oracle::{Paths, TOLERANCE};
use crate::{Near, Tally, first};

const ROUNDS: usize = 300;
const TEMPERATURES: [f64; 8] = [1.0, -1.0, 2.0, -0.25, 1e-30, -1e-300, 1e30, 1e300];

/// A semiring whose weights start with a number that a path's probability is e^(τ ·) of.
struct Sweep<'a, S> {
    semiring: S,
    tau: f64,
    rng: Rng,
    tally: &'a mut Tally,
    /// Whether it may give an overflow error for an answer that would fit.
    may_refuse: bool,
}

impl<'a, S: Recast> Sweep<'a, S> {
    const IS_SINGLE: bool = <S::Weight as Vector>::Scalar::EPSILON > f64::EPSILON;
    const LARGEST: f64 = if Self::IS_SINGLE { f32::MAX as f64 } else { f64::MAX };

    fn new(semiring: S, tau: f64, tally: &'a mut Tally) -> Self {
        Self { semiring, tau, rng: rng(tau.to_bits()), tally, may_refuse: false }
    }

    fn lift(number: f64) -> S::Weight {
        S::Weight::from_coordinates(|i| Scalar::from_f64(if i == 0 { number } else { 0.0 }))
    }

    /// A source of weights, of which some are the semiring's zero or have one of two huge sizes.
    fn palette(&mut self) -> impl FnMut(&mut Rng) -> S::Weight + use<S> {
        let sizes = [1.0, 0.723, 0.5563, 0.2781, 1e-8, 1e-20].map(|part| part * Self::LARGEST);
        let huge = [(); 2].map(|()| sizes[self.rng.random_range(0..sizes.len())]);
        let semiring = self.semiring.clone();
        move |rng| {
            let size = match rng.random_range(0..20) {
                0 => return semiring.zero(),
                1..8 => huge[rng.random_range(0..2)],
                _ => [0.0, 0.0, 0.5, 1.25, 3.0, 1000.0][rng.random_range(0..6)],
            };
            let number = if rng.random_bool(0.5) { size } else { -size };
            // A weight is refused outright if its score is +∞.
            let weight = Self::lift(number);
            if semiring.contains(weight) { weight } else { Self::lift(-number) }
        }
    }

    /// The size of a tangent or a cotangent.
    fn scale(&mut self) -> f64 {
        let tiny = if Self::IS_SINGLE { 1e-30 } else { 1e-300 };
        first(Self::lift([1.0, 1.0, tiny, 0.6 * Self::LARGEST][self.rng.random_range(0..4)]))
    }

    fn paths(&self, weights: &[S::Weight], paths: Vec<Vec<usize>>) -> Paths {
        let numbers: Vec<_> = weights.iter().map(|&weight| first(weight)).collect();
        Paths::new(&numbers, paths, self.tau, Self::LARGEST)
    }

    fn paths_of(&self, a: &Automaton<S::Weight>) -> Paths {
        let (arcs, starts) = (a.num_arcs(), a.initial_states().len());
        let paths = wfsa_testkit::paths(a, a.num_states()).into_iter().map(|path| {
            let along = path.arcs.iter().map(|arc| arc.index());
            [arcs + path.initial]
                .into_iter()
                .chain(along)
                .chain([arcs + starts + path.last])
                .collect()
        });
        self.paths(&Vec::from_iter(a.weights().iter().copied()), paths.collect())
    }

    fn scaled(numbers: &[f64], scale: f64) -> Vec<Near> {
        let near = |&number: &f64| {
            let fits = (number * scale).abs() <= Self::LARGEST;
            let least = if Self::IS_SINGLE { 1e-44 } else { 0.0 };
            let tolerance = (TOLERANCE * scale.abs() * (1.0 + number.abs())).max(least);
            if number == 0.0 {
                return Near(0.0, tolerance);
            }
            Near(if fits { number * scale } else { f64::NAN }, tolerance)
        };
        numbers.iter().map(near).collect()
    }

    /// Judges a total, followed by `scale` times its gradient.
    fn judge_gradient(
        &mut self,
        function: &'static str,
        found: Result<Vec<S::Weight>, impl std::fmt::Display>,
        (paths, scale): (&Paths, f64),
    ) {
        let mut expected = [vec![paths.total], Self::scaled(&paths.posteriors(), scale)].concat();
        if self.tau.is_infinite() && paths.has_ties() {
            let on_best = expected[1..].iter_mut().filter(|near| near.0 != 0.0);
            on_best.for_each(|near| *near = Near(0.0, f64::MAX));
        }
        // A weight that is used twice may overflow the largest cotangent, for a moment.
        let may_refuse = self.may_refuse || paths.is_borderline || scale.abs() > 1.0;
        self.tally.judge(function, found.map(numbers), &expected, may_refuse);
    }

    fn automaton(&mut self) -> Automaton<S::Weight> {
        let (shape, palette) = (Shape { states: 5, arcs: 7, ..Shape::default() }, self.palette());
        let a = random_automaton(&mut self.rng, shape, palette);
        let ends = (a.initial_states(), a.final_states());
        self.tally.about((self.tau, a.sources(), a.targets(), ends, a.weights()));
        a
    }

    fn sums(&mut self) {
        let (a, semiring, scale) = (self.automaton(), self.semiring.clone(), self.scale());
        let paths = self.paths_of(&a);
        let total = wfsa::total_weight(&semiring, &a).map(|total| vec![first(total)]);
        let may_refuse = self.may_refuse || paths.is_borderline;
        self.tally.judge("total", total, &[paths.total], may_refuse);
        let graded = vjp(&semiring, &a).and_then(|(total, mut pullback)| {
            Ok(joined(total, pullback.apply(Self::lift(scale))?.iter()))
        });
        self.judge_gradient("gradient", graded, (&paths, scale));
        if self.tau.is_infinite() && paths.has_ties() {
            return;
        }

        let direction = a.weights().map(|_| f64::from(self.rng.random_range(-1..=1)));
        let tangent = direction.map(|sign| Self::lift(sign * scale));
        let moves = paths.sums(&Vec::from_iter(direction.iter().copied()));
        let may_refuse = may_refuse || paths.total.0.is_nan() || scale > 1.0;
        let found =
            jvp(&semiring, &a, &tangent).map(|(total, change)| numbers(vec![total, change]));
        let expected = [paths.total, Self::scaled(&[paths.mean(&moves)], scale)[0]];
        self.tally.judge("jvp", found, &expected, may_refuse);
        let found = hvp(&semiring, &a, Self::lift(1.0), &tangent);
        let curvature = if self.tau.is_finite() { self.tau * scale } else { 0.0 };
        let expected = Self::scaled(&paths.covariances(&moves), curvature);
        let found = found.map(|product| numbers(product.iter().copied().collect()));
        self.tally.judge("hvp", found, &expected, may_refuse || curvature.abs() > Self::LARGEST);
    }

    fn distances(&mut self) {
        let (a, semiring) = (self.automaton(), self.semiring.clone());
        let one = semiring.one();
        for backward in [false, true] {
            // A state's distance is the total with that state as the only end on its side.
            let paths_of = |state: StateId| {
                let mut builder = Builder::with_size(a.num_states(), 0);
                let arcs = a.arcs().zip(&a.weights().arcs);
                for (arc, &weight) in arcs {
                    let [from, to] =
                        if backward { [arc.target, arc.source] } else { [arc.source, arc.target] };
                    builder.add_arc(from, to, EPSILON, weight);
                }
                for start in a.states() {
                    let weight =
                        if backward { a.final_weight(start) } else { a.initial_weight(start) };
                    weight.into_iter().for_each(|weight| builder.set_initial(start, weight));
                }
                builder.set_final(state, one);
                self.paths_of(&builder.build().unwrap())
            };
            let paths: Vec<_> = a.states().map(paths_of).collect();
            // Distances are not recentred for every huge score, so they round as sums do.
            let largest = numbers(a.weights().iter().copied().collect()).into_iter();
            let largest = largest.map(f64::abs).filter(|size| size.is_finite()).fold(0.0, f64::max);
            let near = |paths: &Paths| Near(paths.total.0, paths.total.1 + 1e-14 * largest);
            let expected: Vec<_> = paths.iter().map(near).collect();
            let may_refuse = self.may_refuse || paths.iter().any(|paths| paths.is_borderline);
            let (plain, with_pullback) = match backward {
                true => {
                    (wfsa::backward_distances(&semiring, &a), backward_distances_vjp(&semiring, &a))
                }
                false => {
                    (wfsa::forward_distances(&semiring, &a), forward_distances_vjp(&semiring, &a))
                }
            };
            self.tally.judge("distances", plain.map(numbers), &expected, may_refuse);
            // Every state that is reached owes all its distance to some start.
            let owed = with_pullback.and_then(|(distances, mut pullback)| {
                let gradient = pullback.apply(&vec![Self::lift(1.0); distances.len()])?;
                let starts = if backward { gradient.finals } else { gradient.initial };
                Ok([numbers(distances), vec![numbers(starts).iter().sum()]].concat())
            });
            let reached = paths.iter().filter(|paths| !paths.is_empty()).count() as f64;
            let expected = [expected, vec![Near(reached, TOLERANCE * reached)]].concat();
            self.tally.judge("distances' gradient", owed, &expected, may_refuse);
        }
    }

    fn products(&mut self) {
        let (terms, mut palette) = (self.rng.random_range(1..5), self.palette());
        let weights: Vec<_> = (0..2 * terms).map(|_| palette(&mut self.rng)).collect();
        self.tally.about((self.tau, &weights));
        let paths = self.paths(&weights, (0..terms).map(|term| vec![term, terms + term]).collect());
        let ((x, y), semiring, scale) =
            (weights.split_at(terms), self.semiring.clone(), self.scale());
        let cotangent = Self::lift(scale);
        let flat = |sum, (dx, dy): (Vec<_>, Vec<_>)| joined(sum, dx.iter().chain(&dy));
        let found = dot_vjp(&semiring, x, y)
            .and_then(|(sum, pullback)| Ok(flat(sum, pullback.apply(cotangent)?)));
        self.judge_gradient("dot", found, (&paths, scale));
        let found = matvec_vjp(&semiring, Matrix::new(1, terms, x).unwrap(), y)
            .and_then(|(sums, pullback)| Ok(flat(sums[0], pullback.apply(&[cotangent])?)));
        self.judge_gradient("matvec", found, (&paths, scale));
        let column = CsMat::new((terms, 1), (0..=terms).collect(), vec![0; terms], y.to_vec());
        let found = vecmat_vjp(&semiring, x, column.view())
            .and_then(|(sums, pullback)| Ok(flat(sums[0], pullback.apply(&[cotangent])?)));
        self.judge_gradient("vecmat", found, (&paths, scale));
    }

    /// The paths of `graph` that read all of `scores`, whose places follow those of its weights.
    fn paths_through(&self, graph: &Automaton<S::Weight>, scores: &[S::Weight]) -> Paths {
        let weights: Vec<_> = graph.weights().iter().chain(scores).copied().collect();
        let (arcs, starts) = (graph.num_arcs(), graph.initial_states().len());
        let paths = wfsa_testkit::paths(graph, 2 * FRAMES + 1).into_iter().filter_map(|path| {
            let (mut places, mut row) = (vec![arcs + path.initial], weights.len() - scores.len());
            for arc in path.arcs.iter().map(|&arc| graph.arc(arc)) {
                places.push(arc.id.index());
                if arc.input != EPSILON {
                    places.push(row + arc.input as usize - 1);
                    row += CLASSES;
                }
            }
            places.push(arcs + starts + path.last);
            (row == weights.len()).then_some(places)
        });
        self.paths(&weights, paths.collect())
    }

    fn dense(&mut self) {
        let mut palette = self.palette();
        let mut builder = Builder::with_size(2, 0);
        builder.set_initial(0, palette(&mut self.rng));
        builder.set_final(1, palette(&mut self.rng));
        // An ε arc takes a graph from the banded kernel to the sparse one.
        let step = self.rng.random_range(0..=2);
        for (source, target, label) in [(0, 0, 1), (0, 1, step), (1, 1, 2), (1, 0, 1)] {
            let weight =
                if self.rng.random_bool(0.3) { palette(&mut self.rng) } else { Self::lift(0.0) };
            builder.add_arc(source, target, label, weight);
        }
        let (graph, semiring, scale) =
            (builder.build().unwrap(), self.semiring.clone(), self.scale());
        let data = [(); FRAMES * CLASSES].map(|()| palette(&mut self.rng));
        self.tally.about((self.tau, step, graph.weights(), data));
        let paths = self.paths_through(&graph, &data);
        let scores = Scores::batch_major(&data, [1, FRAMES, CLASSES]).unwrap();
        let (mut by_score, mut by_graph, cotangents) = (data, Vec::new(), [Self::lift(scale)]);
        let gradients =
            Gradients::new().scores(&mut by_score).graphs(&mut by_graph).cotangents(&cotangents);
        let found = dense::value_and_grad(&semiring, &graph, scores, gradients)
            .map(|totals| joined(totals[0], by_graph[0].iter().chain(&by_score)));
        // Batches keep each total as a score, which must fit too.
        let is_out_of_reach = self.tau.abs() > 1.0
            && self.tau.is_finite()
            && paths.total.0.abs() * self.tau.abs() >= f64::MAX;
        if !(is_out_of_reach && matches!(found, Err(dense::Error::Overflow { .. }))) {
            self.judge_gradient("dense", found, (&paths, scale));
        }
    }

    fn run(&mut self) {
        for _ in 0..ROUNDS {
            self.sums();
            self.distances();
            self.products();
            self.dense();
        }
    }
}

const FRAMES: usize = 3;
const CLASSES: usize = 2;

fn numbers<W: Vector>(weights: Vec<W>) -> Vec<f64> {
    weights.into_iter().map(first).collect()
}

fn joined<'a, W: Copy + 'a>(total: W, gradient: impl Iterator<Item = &'a W>) -> Vec<W> {
    [total].into_iter().chain(gradient.copied()).collect()
}

impl<F: Float> Sweep<'_, Log<F>> {
    fn statistics(&mut self) {
        let (a, log, scale) = (self.automaton(), self.semiring, self.scale());
        let paths = self.paths_of(&a);
        if paths.is_empty() {
            return assert_eq!(entropy(&log, &a), Err(wfsa::Error::NoPath));
        }
        let tau = self.tau;
        let expected = |values: &[f64], scale: f64| {
            // τ times the scale may overflow where a slope does not.
            let slope = |&covariance: &f64| {
                let (slope, size) = (covariance * tau * scale, (tau * scale).abs().min(f64::MAX));
                let Near(_, tolerance) = Self::scaled(&[covariance], size)[0];
                Near(if slope.abs() <= Self::LARGEST { slope } else { f64::NAN }, tolerance)
            };
            let gradient = paths.covariances(values).iter().map(slope).collect();
            [Self::scaled(&[paths.mean(values)], scale), gradient].concat()
        };
        let flat = |value, gradient: Weights<F>| numbers(joined(value, gradient.iter()));
        let may_refuse = self.tau.abs() > Self::LARGEST;
        let of_entropy = expected(&paths.surprisals(), 1.0);
        let mut costs = vec![0.0; a.weights().iter().count()];
        costs[..a.num_arcs()].fill_with(|| f64::from(self.rng.random_range(-1..=1)));
        let of_risk = expected(&paths.sums(&costs), scale);
        let found = entropy(&log, &a).map(|(value, gradient)| flat(value, gradient));
        self.tally.judge("entropy", found, &of_entropy, may_refuse);
        let costs: Vec<_> =
            costs[..a.num_arcs()].iter().map(|&it| F::from_f64(it * scale)).collect();
        let found = expected_risk(&log, &a, &costs).map(|risk| flat(risk.value, risk.gradient));
        self.tally.judge("expected risk", found, &of_risk, may_refuse || scale > 1.0);
    }

    fn ctc(&mut self) {
        let mut palette = self.palette();
        let data = [(); FRAMES * CLASSES].map(|()| palette(&mut self.rng));
        self.tally.about(data);
        let graph = loss::ctc_graph(&[1], 0).build().unwrap();
        let (paths, mut gradient) = (self.paths_through(&graph, &data), data);
        let scores = Scores::batch_major(&data, [1, FRAMES, CLASSES]).unwrap();
        let found = loss::ctc(scores, &[[1]], 0, Gradients::new().scores(&mut gradient));
        let found = found.map(|losses| {
            let frames = gradient.chunks(CLASSES).map(|frame| -first(frame[0] + frame[1]));
            [-first(losses[0])].into_iter().chain(frames).collect()
        });
        let frame = Near(if paths.is_empty() { 0.0 } else { 1.0 }, TOLERANCE);
        self.tally.judge("ctc", found, &[paths.total, frame, frame, frame], paths.is_borderline);
    }
}

fn log<F: Float>() {
    let mut tally = Tally::default();
    for tau in TEMPERATURES {
        let mut sweep = Sweep::new(Log::<F>::with_temperature(tau).unwrap(), tau, &mut tally);
        sweep.run();
        for _ in 0..ROUNDS {
            sweep.statistics();
            if tau == 1.0 {
                sweep.ctc();
            }
        }
    }
    tally.assert_sound(13, ROUNDS / 2);
}

#[test]
fn log_in_f64() {
    log::<f64>();
}

#[test]
fn log_in_f32() {
    log::<f32>();
}

#[test]
fn min_and_max() {
    let mut tally = Tally::default();
    Sweep::new(Tropical::<f64>::default(), f64::NEG_INFINITY, &mut tally).run();
    Sweep::new(Arctic::<f32>::default(), f64::INFINITY, &mut tally).run();
    tally.assert_sound(10, ROUNDS);
}

#[test]
fn expectations_and_log_kappa_at_zero() {
    let mut tally = Tally::default();
    Sweep::new(Expectation::<f64>::default(), 1.0, &mut tally).run();
    Sweep::new(SecondOrderExpectation::<f32>::default(), 1.0, &mut tally).run();
    Sweep::new(LogKappa::<f64>::costs(0.0).unwrap(), -1.0, &mut tally).run();
    tally.assert_sound(10, ROUNDS);
}

#[test]
fn log_expectation_whose_scores_cannot_be_recentred() {
    let mut tally = Tally::default();
    Sweep { may_refuse: true, ..Sweep::new(LogExpectation::<f64>::default(), 1.0, &mut tally) }
        .run();
    tally.assert_sound(10, 10);
}
