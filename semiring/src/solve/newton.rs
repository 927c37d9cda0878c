//! Newton's method for the fixed point, and the transposed linear system for its gradient.
//!
//! In the log semiring the map is convex and monotone, so Newton's method climbs from the best
//! paths' scores to the sum, or shows that there is none. That settles convergence for any other
//! semiring too, through the logarithms of its weights' norms.

use super::System;
use super::jacobian::{Jacobian, Peak};
use crate::builtin::log_add;
use crate::{Arctic, Differentiable, Log, Scalar, SolveError, Vector};

const MAX_STEPS: usize = 200;
/// A step this many times its residual means paths of that mean length, which rounding cannot
/// tell from paths that never end.
const MAX_GAIN: f64 = 1e11;

impl<W: Copy + PartialEq> System<'_, W> {
    /// Solves by Newton's method, using only the semiring's three derivatives.
    ///
    /// `log_norm` is ln ‖μ(w)‖, in a norm that ⊗ at most multiplies. The sum must converge
    /// absolutely: the norms of the paths' weights must have a finite sum. Memory is linear in the
    /// entries; time is that of about ten sparse iterative solves.
    ///
    /// # Errors
    /// [`SolveError::Diverges`] if the norms have no finite sum.
    pub fn solve_by_newton<S: Differentiable<Weight = W>>(
        &self,
        semiring: &S,
        values: &mut [W],
        log_norm: impl Fn(W) -> f64,
    ) -> Result<(), SolveError> {
        let norms = self.log_sums(values, &log_norm)?;
        // Start from the paths that carry most of the norm.
        let inputs = values.to_vec();
        let mut inflow: Vec<f64> = inputs.iter().map(|&input| log_norm(input)).collect();
        let mut heaviest = vec![None; values.len()];
        for (entry, &weight) in self.weights.iter().enumerate() {
            let (source, target) = self.ends(entry);
            if norms[source] + log_norm(weight) > inflow[target] {
                (inflow[target], heaviest[target]) =
                    (norms[source] + log_norm(weight), Some(entry));
            }
        }
        let starts = (0..values.len()).filter(|&unknown| inputs[unknown] != semiring.zero());
        let matters = |entry: usize| {
            let (source, target) = self.ends(entry);
            heaviest[target] == Some(entry)
                || norms[source] + log_norm(self.weights[entry]) > norms[target] - 40.0
        };
        for entry in self.acyclic_order(values.len(), starts, matters) {
            let (source, target) = self.ends(entry);
            let term = self.extend(semiring, values[source], entry);
            values[target] = semiring.add(values[target], term);
        }
        newton(semiring, self, &inputs, values, |_, _| false)
    }

    /// The solution in the log semiring, on the `score` of each weight.
    pub(crate) fn log_sums(
        &self,
        inputs: &[W],
        score: impl Fn(W) -> f64,
    ) -> Result<Vec<f64>, SolveError> {
        let weights: Vec<f64> = self.weights.iter().map(|&weight| score(weight)).collect();
        let inputs: Vec<f64> = inputs.iter().map(|&input| score(input)).collect();
        log_sums(&self.with_weights(&weights), inputs)
    }
}

fn log_sums(system: &System<'_, f64>, mut inputs: Vec<f64>) -> Result<Vec<f64>, SolveError> {
    let offset = inputs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    if offset == f64::NEG_INFINITY {
        return Ok(inputs);
    }
    if inputs.len() == 1 {
        let exit = -system.weights.iter().copied().fold(f64::NEG_INFINITY, log_add).exp_m1();
        let converges = exit * MAX_GAIN > 1.0;
        return if converges { Ok(vec![offset - exit.ln()]) } else { Err(SolveError::Diverges(0)) };
    }
    inputs.iter_mut().for_each(|input| *input -= offset);
    let mut best = inputs.clone();
    system.solve_by_relaxation(&Arctic::default(), &mut best).map_err(|error| match error {
        SolveError::Improves(unknown) => SolveError::Diverges(unknown),
        other => other,
    })?;
    // Measured from the best paths, the unknowns start at 0 however large the scores are.
    let relative = |score: f64, unknown: usize| {
        if score == f64::NEG_INFINITY { score } else { score - best[unknown] }
    };
    let reweight = |(entry, weight): (usize, &f64)| {
        let (source, target) = system.ends(entry);
        relative(best[source] + weight, target)
    };
    let weights: Vec<f64> = system.weights.iter().enumerate().map(reweight).collect();
    let inputs: Vec<f64> = (0..best.len()).map(|i| relative(inputs[i], i)).collect();
    let mut sums: Vec<f64> = (0..best.len()).map(|i| relative(best[i], i)).collect();
    newton(&Log::default(), &system.with_weights(&weights), &inputs, &mut sums, runs_away)?;
    Ok(sums.iter().zip(best).map(|(sum, best)| sum + best + offset).collect())
}

/// Whether log-sums `x`, measured from the best paths, are on their way to infinity.
fn runs_away(x: &[f64], gain: f64) -> bool {
    // No convergent sum gains 64 nats at each unknown, and rounding at a large x hides a high gain.
    let largest = x.iter().copied().fold(0.0, f64::max);
    largest > 64.0 * x.len() as f64 || gain > MAX_GAIN.min(1e-3 / (f64::EPSILON * largest))
}

/// a − b, and 0 where both are the same infinity.
fn difference<V: Vector>(a: V, b: V) -> V {
    V::from_coordinates(|i| {
        let (a, b) = (a.coordinate(i), b.coordinate(i));
        if a.part(0) == b.part(0) && !a.all_finite() { Scalar::ZERO } else { a - b }
    })
}

/// Watches the relative size of successive corrections.
struct Progress {
    last: f64,
    epsilon: f64,
}

impl Progress {
    fn new<V: Vector>() -> Self {
        Self { last: f64::INFINITY, epsilon: V::Scalar::EPSILON }
    }

    /// Whether the correction is negligible, or is rounding noise that has stopped shrinking.
    fn is_done(&mut self, residual: f64, step: f64) -> bool {
        let stopped = step > 0.5 * std::mem::replace(&mut self.last, step);
        step <= 16.0 * self.epsilon || (stopped && residual <= 1024.0 * self.epsilon)
    }
}

fn newton<S: Differentiable>(
    semiring: &S,
    system: &System<'_, S::Weight>,
    inputs: &[S::Weight],
    x: &mut [S::Weight],
    runs_away: fn(&[S::Weight], f64) -> bool,
) -> Result<(), SolveError> {
    let mut progress = Progress::new::<S::Weight>();
    let mut worst = 0;
    for _ in 0..MAX_STEPS {
        let sums = system.step(semiring, inputs, x);
        // A logarithm that the first guess left at −∞ has no slope to follow.
        let is_new = |(x, sum): (&S::Weight, &S::Weight)| !x.all_finite() && sum.all_finite();
        if x.iter().zip(&sums).any(is_new) {
            x.copy_from_slice(&sums);
            continue;
        }
        let jacobian =
            Jacobian::new(semiring, system, x, &sums, false).map_err(SolveError::Diverges)?;
        let residual: Vec<_> = sums.iter().zip(&*x).map(|(&sum, &x)| difference(sum, x)).collect();
        let step = jacobian.solve(&residual);
        let Peak { size, unknown } = jacobian.peak(&step);
        let (step_size, residual_size) = (size.to_f64(), jacobian.peak(&residual).size.to_f64());
        if !step_size.is_finite() || runs_away(x, step_size / residual_size) {
            return Err(SolveError::Diverges(unknown));
        }
        x.iter_mut().zip(step).for_each(|(x, step)| *x = x.plus(step));
        if progress.is_done(residual_size, step_size) {
            return Ok(());
        }
        worst = unknown;
    }
    Err(SolveError::Stalls(worst))
}

/// Solves c = `cotangents` + c · J at the fixed point `x`, and takes the entries' gradients from c.
pub(crate) fn fixed_point_vjp<S: Differentiable>(
    semiring: &S,
    system: &System<'_, S::Weight>,
    (inputs, x): (&[S::Weight], &[S::Weight]),
    cotangents: &mut [S::Weight],
    gradients: &mut [S::Weight],
) -> Result<(), SolveError> {
    if cotangents.iter().all(|&cotangent| cotangent == Vector::zeros()) {
        gradients.fill(Vector::zeros());
        return Ok(());
    }
    // Shares of these sums add up to one, where shares of a rounded x would leak on every turn.
    let sums = system.step(semiring, inputs, x);
    let jacobian = Jacobian::new(semiring, system, x, &sums, true).map_err(SolveError::Diverges)?;
    let direct = cotangents.to_vec();
    let mut progress = Progress::new::<S::Weight>();
    let mut worst = 0;
    for _ in 0..MAX_STEPS {
        let mut residual: Vec<_> =
            direct.iter().zip(&*cotangents).map(|(&a, &b)| difference(a, b)).collect();
        for (entry, gradient) in gradients.iter_mut().enumerate() {
            let (source, target) = system.ends(entry);
            let (by_source, by_weight) =
                system.entry_vjp(semiring, x, sums[target], entry, cotangents[target]);
            (residual[source], *gradient) = (residual[source].plus(by_source), by_weight);
        }
        let step = jacobian.solve(&residual);
        let (whole, peak) = (jacobian.peak(cotangents).size, jacobian.peak(&step));
        let residual_size = (jacobian.peak(&residual).size / whole).to_f64();
        if progress.is_done(residual_size, (peak.size / whole).to_f64()) {
            return Ok(());
        }
        cotangents.iter_mut().zip(step).for_each(|(c, step)| *c = c.plus(step));
        worst = peak.unknown;
    }
    Err(SolveError::Stalls(worst))
}
