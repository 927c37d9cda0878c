//! Every semiring's gradient, as a multiple of the log semiring's time on the same paths.
//!
//! Each weight stands for the same probability as a log score does, so every row's totals and
//! posteriors can be checked against those of the log semiring.

use anyhow::Result;
use semiring::{
    Arctic, Complex, ComplexSemiring, Differentiable, Expectation, FromMorphism, FromRealMorphism,
    Log, LogKappa, Real, Scalar, Vector,
};
use wfsa::{Automaton, Weights};
use wfsa_autodiff::dense::{self, Gradients, Scores, Tangents};
use wfsa_autodiff::{Workspace, entropy, hvp};

use super::Row;
use super::Table::Semirings;
use crate::contenders::morphisms::{Euclidean, Matrices, Mean};
use crate::contenders::{formulas, ours};
use crate::measure::{Answer, Contender, Deviation, Race, Trial};
use crate::workloads::balanced::{Input, Problem};
use crate::workloads::widened;

const KAPPA: f32 = 0.1;
/// Sums of `f32` probabilities drift from those of their rounded logarithms.
const ALLOWED: Deviation = Deviation { total: 1e-2, gradient: 2e-3 };
const STEP: f64 = 1e-4;

/// How a semiring holds probabilities.
#[derive(Clone, Copy)]
struct Encoding<W> {
    /// From a score, and a number from −2 to 2 whose sum along a path is the same for all paths.
    weight: fn(f32, f32) -> W,
    score: fn(W) -> f32,
    cotangent: W,
    /// From a weight, its gradient and the total.
    posterior: fn(W, W, W) -> f32,
}

/// The targets on automata, and against dense scores.
type Targets = [[f64; 2]; 2];

pub fn rows() -> Vec<Row> {
    let real = Encoding {
        weight: |score, _| score.exp(),
        score: f32::ln,
        cotangent: 1.0,
        posterior: |weight, gradient, total| weight * gradient / total,
    };
    let length =
        Encoding { weight: |score, _| (score / 2.0).exp(), score: |it| 2.0 * it.ln(), ..real };
    let kappa = Encoding {
        weight: |score, _| (KAPPA * score).sinh() / KAPPA,
        score: |weight| (KAPPA * weight).asinh() / KAPPA,
        cotangent: 1.0,
        posterior: |weight, gradient, total| {
            gradient * (KAPPA * weight).hypot(1.0) / (KAPPA * total).hypot(1.0)
        },
    };
    let complex = Encoding {
        weight: |score, turn| Complex::from_polar(score.exp(), turn),
        score: |total| total.norm().ln(),
        cotangent: Complex::new(1.0, 0.0),
        posterior: |weight, gradient, total| weight.inner_product(gradient) / total.re,
    };
    let mean = Encoding {
        weight: |score, turn| [score, turn - score],
        score: |total| total[0],
        cotangent: [0.0, 1.0],
        posterior: |_, gradient, _| gradient[1],
    };
    let matrices = Encoding {
        weight: |score, turn| {
            [0.5 + turn / 8.0, 0.5 - turn / 8.0, 0.25, 0.75].map(|it| it * score.exp())
        },
        score: |total| (total[0] + total[1]).ln(),
        cotangent: [1.0, 1.0, 0.0, 0.0],
        posterior: |weight, gradient, total| weight.inner_product(gradient) / (total[0] + total[1]),
    };
    let log_kappa = LogKappa::new(KAPPA.into()).expect("κ is finite");
    let (pairs, second) = ([[3.0, 2.0], [4.0, 2.5]], [[4.0, 2.5], [5.0, 3.0]]);
    let mut rows = Vec::from_iter(
        [
            encoded("real", Real::default(), real, [[1.5, 0.9], [2.0, 1.0]]),
            encoded("log-kappa", log_kappa, kappa, [[2.5, 1.5], [2.5, 1.2]]),
            encoded(
                "real-morphism",
                FromRealMorphism::new(Euclidean),
                length,
                [[2.5, 1.5], [2.5, 1.2]],
            ),
            encoded("complex", ComplexSemiring::default(), complex, pairs),
            encoded("expectation", Expectation::default(), mean, pairs),
            encoded("morphism-2", FromMorphism::new(Mean), mean, second),
            encoded("morphism-4", FromMorphism::new(Matrices), matrices, [[8.0, 5.0], [12.0, 6.0]]),
            each_input("arctic", [[1.3, 0.7], [1.5, 0.7]], best_paths),
            each_input("hvp", second, curvature),
        ]
        .into_iter()
        .flatten(),
    );
    let log =
        Encoding { weight: |score, _| score, score: |it| it, posterior: |_, it, _| it, ..real };
    let in_arrays = Encoding {
        weight: |score, _| [score.exp()],
        score: |[total]| total.ln(),
        cotangent: [1.0],
        posterior: |[weight], [gradient], [total]| weight * gradient / total,
    };
    rows.extend(each_input("entropy", second, entropies));
    rows.extend(twins("log", (formulas::log, log), (Log::default(), log)));
    rows.extend(twins(
        "log-kappa",
        (|| formulas::log_kappa(KAPPA.into()), kappa),
        (log_kappa, kappa),
    ));
    rows.extend(twins("real", (formulas::real, in_arrays), (Real::default(), real)));
    rows.extend(twins("expectation", (formulas::mean, mean), (Expectation::default(), mean)));
    rows
}

/// A semiring from formulas, as Python makes it, beside the built-in one that has the same μ.
fn twins<F: Differentiable, S: Differentiable>(
    name: &str,
    (formula, encoding): (fn() -> Result<F>, Encoding<F::Weight>),
    twin: (S, Encoding<S::Weight>),
) -> Vec<Row> {
    let row = |(index, input): (usize, Input)| {
        let twin = twin.clone();
        let race = move |size| {
            let problem = input.generate(size)?;
            let ours = gradient(formula()?, encoding, &problem)?;
            let built_in = gradient(twin.0.clone(), twin.1, &problem)?;
            ours.answer.check(&built_in.answer, Deviation::ROUNDING)?;
            Ok(Race::unlike([ours, built_in], [problem.work(); 2]))
        };
        let name = format!("{}/formula-{name}", input.name());
        Row::race(Semirings, name, "its built-in twin", race).per(unit(index)).must(2.5).aim(1.3)
    };
    Input::ALL.into_iter().enumerate().map(row).collect()
}

fn unit(input: usize) -> &'static str {
    if input < Input::AUTOMATA { "arc" } else { "arc × frame" }
}

fn each_input(
    name: &str,
    targets: Targets,
    contender: impl Fn(&Problem, &Answer) -> Result<Contender> + Clone + 'static,
) -> Vec<Row> {
    let row = |(index, input): (usize, Input)| {
        let (contender, is_dense) = (contender.clone(), index >= Input::AUTOMATA);
        let race = move |size| {
            let problem = input.generate(size)?;
            let log = match &problem.frames {
                None => Contender::new(ours::log_gradient(&problem.automata))?,
                Some(frames) => {
                    Contender::new(ours::dense_gradient(problem.automata.clone(), frames))?
                }
            };
            Ok(Race::unlike([contender(&problem, &log.answer)?, log], [problem.work(); 2]))
        };
        let row = Row::race(
            Semirings,
            format!("{}/under-{name}", input.name()),
            "our log gradient",
            race,
        );
        let [must, aim] = targets[usize::from(is_dense)];
        row.per(unit(index)).must(must).aim(aim)
    };
    Input::ALL.into_iter().enumerate().map(row).collect()
}

fn encoded<S: Differentiable>(
    name: &str,
    semiring: S,
    encoding: Encoding<S::Weight>,
    targets: Targets,
) -> Vec<Row> {
    each_input(name, targets, move |problem, log| {
        let contender = gradient(semiring.clone(), encoding, problem)?;
        contender.answer.check(log, ALLOWED).map(|()| contender)
    })
}

/// The totals as scores, and the gradient by the arcs or the frames' scores as posteriors.
fn gradient<S: Differentiable>(
    semiring: S,
    encoding: Encoding<S::Weight>,
    problem: &Problem,
) -> Result<Contender> {
    let Encoding { score, cotangent, posterior, .. } = encoding;
    let (automata, frames) = problem.encode(encoding.weight)?;
    let Some((shape, scores)) = frames else {
        let (mut workspace, mut gradients) =
            (Workspace::new(), vec![Weights::default(); automata.len()]);
        return Contender::new(move |trial: &mut Trial| {
            for (automaton, gradient) in automata.iter().zip(&mut gradients) {
                let (total, mut pullback) = workspace.vjp(&semiring, automaton)?;
                pullback.apply_into(cotangent, gradient)?;
                trial.total(score(total));
                if trial.wants_answer() {
                    let arcs = automaton.weights().arcs.iter().zip(&gradient.arcs);
                    trial.gradient(&Vec::from_iter(
                        arcs.map(|(&weight, &it)| posterior(weight, it, total)),
                    ));
                }
            }
            Ok(())
        });
    };
    let (mut gradient, workspace, cotangents) =
        (scores.clone(), dense::Workspace::new(), vec![cotangent; shape[1]]);
    Contender::new(move |trial: &mut Trial| {
        let gradients =
            Gradients::new().scores(&mut gradient).cotangents(&cotangents).workspace(&workspace);
        let totals = dense::value_and_grad(
            &semiring,
            graphs(&automata),
            Scores::time_major(&scores, shape)?,
            gradients,
        )?;
        totals.iter().for_each(|&total| trial.total(score(total)));
        if trial.wants_answer() {
            let entry = |index: usize| {
                posterior(scores[index], gradient[index], totals[index / shape[2] % shape[1]])
            };
            trial.gradient(&Vec::from_iter((0..scores.len()).map(entry)));
        }
        Ok(())
    })
}

fn graphs<W>(automata: &[Automaton<W>]) -> dense::Graphs<'_, W> {
    if let [shared] = automata { shared.into() } else { automata.into() }
}

/// The totals are checked against a search for the best path.
fn best_paths(problem: &Problem, _: &Answer) -> Result<Contender> {
    let encoding = Encoding {
        weight: |score, _| score,
        score: |total| total,
        cotangent: 1.0,
        posterior: |_, share, _| share,
    };
    let (arctic, automata) = (Arctic::default(), &problem.automata);
    let best: Vec<f32> = match &problem.frames {
        None => {
            let paths = automata.iter().map(|automaton| wfsa_ops::best_path(&arctic, automaton));
            paths
                .collect::<Result<Vec<_>, _>>()?
                .into_iter()
                .flatten()
                .map(|it| it.weight)
                .collect()
        }
        Some(frames) => {
            let paths = dense::align(
                &arctic,
                graphs(automata),
                Scores::time_major(&frames.scores, frames.shape)?,
            )?;
            paths.into_iter().flatten().map(|path| path.weight).collect()
        }
    };
    with_totals(gradient(arctic, encoding, problem)?, best.into_iter().map(f64::from).collect())
}

/// The entropy is checked against ln Z − E\[score\], from the log semiring's posteriors.
fn entropies(problem: &Problem, log: &Answer) -> Result<Contender> {
    let (automata, mut posteriors) = (problem.automata.clone(), log.gradient.iter());
    let Some(frames) = problem.frames.clone() else {
        let difference = |(automaton, total): (&Automaton<f32>, &f64)| {
            let terms = automaton.weights().arcs.iter().zip(&mut posteriors);
            total - terms.map(|(&score, posterior)| f64::from(score) * posterior).sum::<f64>()
        };
        let totals = automata.iter().zip(&log.totals).map(difference).collect();
        let contender = Contender::new(move |trial: &mut Trial| {
            for automaton in &automata {
                trial.total(entropy(&Log::default(), automaton)?.0);
            }
            Ok(())
        })?;
        return with_totals(contender, totals);
    };
    // The derivative of ln Z along the weights themselves is their mean.
    let scores = Scores::time_major(&frames.scores, frames.shape)?;
    let weights = Vec::from_iter(automata.iter().map(|it| it.weights().clone()));
    let along = Tangents::new().scores(&frames.scores).graphs(&weights);
    let means = dense::jvp(&Log::default(), graphs(&automata), scores, along)?;
    let (mut gradient, workspace) = (frames.scores.clone(), dense::Workspace::new());
    let contender = Contender::new(move |trial: &mut Trial| {
        let scores = Scores::time_major(&frames.scores, frames.shape)?;
        let gradients = Gradients::new().scores(&mut gradient).workspace(&workspace);
        let entropies = dense::entropy(&Log::default(), graphs(&automata), scores, gradients)?;
        entropies.into_iter().for_each(|entropy| trial.total(entropy));
        Ok(())
    })?;
    with_totals(contender, means.into_iter().map(|(total, mean)| f64::from(total - mean)).collect())
}

fn with_totals(contender: Contender, totals: Vec<f64>) -> Result<Contender> {
    let expected = Answer { totals, gradient: Vec::new() };
    contender.answer.check(&expected, Deviation::ROUNDING).map(|()| contender)
}

fn tangent(score: f32) -> f32 {
    (1000.0 * score).sin()
}

/// The Hessian-vector product is checked against a central difference of `f64` posteriors.
fn curvature(problem: &Problem, log: &Answer) -> Result<Contender> {
    let moved = |step: f64| {
        let moved = |score: f32| score.to_f64() + step * tangent(score).to_f64();
        let Some(frames) = &problem.frames else {
            let automata = Vec::from_iter(problem.automata.iter().map(|it| it.map_weights(moved)));
            return anyhow::Ok(
                Contender::new(ours::gradient(Log::default(), &automata))?.answer.gradient,
            );
        };
        let (scores, automata) =
            (Vec::from_iter(frames.scores.iter().copied().map(moved)), widened(&problem.automata));
        let mut gradient = scores.clone();
        let (scores, gradients) =
            (Scores::time_major(&scores, frames.shape)?, Gradients::new().scores(&mut gradient));
        dense::value_and_grad(&Log::default(), graphs(&automata), scores, gradients)?;
        Ok(gradient)
    };
    let slopes = moved(STEP)?.into_iter().zip(moved(-STEP)?).map(|(a, b)| (a - b) / (2.0 * STEP));
    let (expected, automata) = (
        Answer { totals: log.totals.clone(), gradient: slopes.collect() },
        problem.automata.clone(),
    );
    let mut contender = match problem.frames.clone() {
        None => {
            let tangents = Vec::from_iter(automata.iter().map(|it| it.weights().map(tangent)));
            Contender::new(move |trial: &mut Trial| {
                for (automaton, along) in automata.iter().zip(&tangents) {
                    trial.gradient(&hvp(&Log::default(), automaton, 1.0, along)?.arcs);
                }
                Ok(())
            })?
        }
        Some(frames) => {
            let along = Vec::from_iter(frames.scores.iter().copied().map(tangent));
            let (mut product, workspace) = (along.clone(), dense::Workspace::new());
            Contender::new(move |trial: &mut Trial| {
                let scores = Scores::time_major(&frames.scores, frames.shape)?;
                let products = Gradients::new().scores(&mut product).workspace(&workspace);
                dense::hvp(
                    &Log::default(),
                    graphs(&automata),
                    scores,
                    Tangents::new().scores(&along),
                    products,
                )?;
                trial.gradient(&product);
                Ok(())
            })?
        }
    };
    // A product comes with no total.
    contender.answer.totals.clone_from(&log.totals);
    contender.answer.check(&expected, Deviation::ROUNDING).map(|()| contender)
}
