//! Cycles for a semiring that gives only its three derivatives: Newton's method for the fixed
//! point, and the transposed linear system for its gradient.
//!
//! The sum of the weights' norms comes first. It settles convergence, bounds how far rounding can
//! move the answer, and gives the start its size, without which a long graph would lead it astray.

use super::jacobian::{Jacobian, Slopes};
use super::number::Number;
use super::sparse::{Direction, largest};
use super::{Algebra, Backflow, System};
use crate::{Differentiable, Extended, Scalar, SolveError, Vector};

const MAX_STEPS: usize = 100;
/// The paths to an unknown cannot all take a term whose share is below e to this power.
const NEGLIGIBLE: f64 = -40.0;

impl<W: Copy + PartialEq> System<'_, W> {
    /// Solves by Newton's method, using only the semiring's three derivatives.
    ///
    /// `log_norm` is ln ‖μ(w)‖, in a norm that ⊗ at most multiplies. The sum must converge
    /// absolutely: the norms of the paths' weights must have a finite sum. The result satisfies
    /// every equation to the rounding of the semiring's own ⊕ and ⊗. Memory is linear in the
    /// entries; time is that of a few sparse solves.
    ///
    /// # Errors
    /// [`SolveError::Diverges`] if the norms have no finite sum, and [`SolveError::Stalls`] if the
    /// equations cannot be made to hold.
    pub fn solve_by_newton<S: Differentiable<Weight = W>>(
        &self,
        semiring: &S,
        values: &mut [W],
        log_norm: impl Fn(W) -> f64,
    ) -> Result<(), SolveError> {
        solve(semiring, &self.with_memo(None), values, &log_norm)
    }
}

fn solve<S: Differentiable>(
    semiring: &S,
    system: &System<'_, S::Weight>,
    x: &mut [S::Weight],
    log_norm: &dyn Fn(S::Weight) -> f64,
) -> Result<(), SolveError> {
    let (inputs, reached) = (x.to_vec(), system.reached(semiring, x));
    let weights: Vec<f64> = system.weights.iter().map(|&weight| log_norm(weight)).collect();
    let mut norms: Vec<f64> = inputs.iter().map(|&input| log_norm(input)).collect();
    let of_norms = system.with_weights(&weights);
    of_norms.solve_exponential(Algebra::REAL, &mut norms)?;
    // A nilpotent weight may have no norm, but goes round the cycles that it reaches all the same.
    if norms.iter().zip(&reached).any(|(&norm, &reached)| reached && norm == f64::NEG_INFINITY) {
        let mut ones: Vec<f64> = reached.iter().map(|&reached| f64::from(reached).ln()).collect();
        of_norms.solve_exponential(Algebra::REAL, &mut ones)?;
    }
    // If ⊕ is +, one step is exact from anywhere, and the norms may be far above what cancels.
    let adds = |pair: &[S::Weight]| semiring.add(pair[0], pair[1]) == pair[0].plus(pair[1]);
    let is_linear = semiring.zero() == Vector::zeros()
        && adds(&[semiring.one(); 2])
        && system.weights.windows(2).all(adds);
    if !is_linear {
        start(semiring, system, (&weights, &norms), x, log_norm);
    }
    // The norms have a sum, so whatever looks like divergence from here on is a failure to find it.
    newton(semiring, system, (&inputs, &reached), x).map_err(|error| match error {
        SolveError::Diverges(unknown) => SolveError::Stalls(unknown),
        other => other,
    })
}

/// Replaces the inputs in `x` by one path to each unknown, multiplied up to the sum of the norms.
fn start<S: Differentiable>(
    semiring: &S,
    system: &System<'_, S::Weight>,
    (weights, norms): (&[f64], &[f64]),
    x: &mut [S::Weight],
    log_norm: &dyn Fn(S::Weight) -> f64,
) {
    let matters = |norm: f64, at: usize| norm > f64::NEG_INFINITY && norm - norms[at] > NEGLIGIBLE;
    let mut roots: Vec<_> = (0..x.len()).filter(|&at| matters(log_norm(x[at]), at)).collect();
    roots.iter().for_each(|&root| x[root] = enlarged(semiring, x[root], norms[root], log_norm));
    let graph = system.pattern.graph(x.len(), &|entry| {
        let (source, target) = system.ends(entry);
        matters(norms[source] + weights[entry], target)
    });
    graph.search(roots.drain(..), |source, target, entry| {
        let term = system.extend(semiring, x[source], entry as usize);
        x[target] = enlarged(semiring, term, norms[target], log_norm);
    });
}

/// A multiple of `weight` whose `log_norm` is `goal`: by doubling, and then a point on the way to
/// the next double, which is exact for the logarithm of a size and for any mean.
fn enlarged<S: Differentiable>(
    semiring: &S,
    mut weight: S::Weight,
    goal: f64,
    log_norm: &dyn Fn(S::Weight) -> f64,
) -> S::Weight {
    let mut double = semiring.add(weight, weight);
    for _ in 0..64 {
        if log_norm(double) > goal {
            break;
        }
        (weight, double) = (double, semiring.add(double, double));
    }
    let step = difference(double, weight);
    let at = |part: f64| weight.plus(step.scaled(Scalar::from_f64(part)));
    // The secant method, on (part of the step, excess over the goal).
    let (mut last, mut next) = ((1.0, log_norm(double) - goal), (0.0, log_norm(weight) - goal));
    for _ in 0..12 {
        let part = next.0 - next.1 * (next.0 - last.0) / (next.1 - last.1);
        if !(0.0..=1.0).contains(&part) || part == next.0 {
            break;
        }
        (last, next) = (next, (part, log_norm(at(part)) - goal));
    }
    at(next.0)
}

/// a − b, and 0 where both are the same infinity.
fn difference<V: Vector>(a: V, b: V) -> V {
    V::from_coordinates(|i| {
        let (a, b) = (a.coordinate(i), b.coordinate(i));
        if a.part(0) == b.part(0) && !a.all_finite() { Scalar::ZERO } else { a - b }
    })
}

fn differences<V: Vector>(a: &[V], b: &[V]) -> Vec<V> {
    a.iter().zip(b).map(|(&a, &b)| difference(a, b)).collect()
}

/// The unknown whose equation is furthest from holding, and its gap in units of rounding.
fn worst_gap<S: Differentiable>(
    semiring: &S,
    (x, sums): (&[S::Weight], &[S::Weight]),
    slopes: &Slopes,
) -> (usize, f64) {
    let (dim, epsilon) = (S::Weight::DIM, <S::Weight as Vector>::Scalar::EPSILON);
    let number =
        |vectors: &[S::Weight], row: usize| vectors[row / dim].coordinate(row % dim).part(0);
    let finite_size = |x: Extended| if x.is_finite() { x.abs() } else { Extended::ZERO };
    // Below the normal range, numbers are no closer together than at its edge.
    let least = if epsilon > f64::EPSILON { f32::MIN_POSITIVE.into() } else { f64::MIN_POSITIVE };
    // Doubling shows a coordinate's natural unit: ln 2 for a logarithm, its own size if linear.
    let doubles: Vec<_> = sums.iter().map(|&sum| semiring.add(sum, sum)).collect();
    let unit = |row: usize| {
        let sum = number(sums, row);
        finite_size(sum) + finite_size(number(&doubles, row) - sum) + Extended::from_f64(least)
    };
    let mut sizes: Vec<_> = (0..x.len() * dim).map(unit).collect();
    // A sum that cancels is only as exact as its terms are large.
    for &(row, column, slope) in slopes {
        sizes[row] += slope.abs() * finite_size(number(x, column));
    }
    let gaps = differences(sums, x);
    let (row, gap) = largest((0..).zip(sizes).map(|(row, size)| number(&gaps, row).ratio(size)));
    (row / dim, gap / epsilon)
}

pub(super) fn newton<S: Differentiable>(
    semiring: &S,
    system: &System<'_, S::Weight>,
    (inputs, reached): (&[S::Weight], &[bool]),
    x: &mut [S::Weight],
) -> Result<(), SolveError> {
    // The semiring's own ⊕ and ⊗ may round many times, and ⊕ does so again for each term.
    let mut terms = vec![0_u32; x.len()];
    system.pattern.entries().for_each(|(_, target)| terms[target] += 1);
    let noise = 1024.0 + f64::from(terms.into_iter().max().unwrap_or(0));
    let (mut least, mut worst) = (f64::INFINITY, 0);
    let mut latest: Option<(Slopes, Jacobian)> = None;
    for _ in 0..MAX_STEPS {
        let sums = system.step(semiring, inputs, x);
        // A logarithm that the start left at −∞ has no slope to follow.
        let is_new = |(x, sum): (&S::Weight, &S::Weight)| !x.all_finite() && sum.all_finite();
        if x.iter().zip(&sums).any(is_new) {
            x.copy_from_slice(&sums);
            continue;
        }
        let slopes = system.slopes(semiring, reached, x, &sums);
        let gap;
        (worst, gap) = worst_gap(semiring, (x, &sums), &slopes);
        if gap == f64::INFINITY {
            break;
        }
        latest.take_if(|latest| latest.0 != slopes);
        let (_, jacobian) = latest.get_or_insert_with(|| {
            let jacobian = Jacobian::new(x.len() * S::Weight::DIM, &slopes);
            (slopes, jacobian)
        });
        if gap <= 2.0 || (gap <= noise && gap > least / 4.0) {
            // Once the values are right, the equations of each tangent are linear.
            return (1..<S::Weight as Vector>::Scalar::PARTS).try_for_each(|part| {
                let residual = differences(&system.step(semiring, inputs, x), x);
                jacobian.correct(Direction::Forward, part, &residual, x)
            });
        }
        least = least.min(gap);
        jacobian.correct(Direction::Forward, 0, &differences(&sums, x), x)?;
    }
    Err(SolveError::Stalls(worst))
}

/// Solves c = `cotangents` + c · J at the fixed point `x`, and takes the entries' gradients from c.
pub(crate) fn fixed_point_vjp<S: Differentiable>(
    semiring: &S,
    system: &System<'_, S::Weight>,
    Backflow { inputs, solution: x, cotangents, gradients }: Backflow<'_, S::Weight>,
) -> Result<(), SolveError> {
    gradients.fill(Vector::zeros());
    let direct = cotangents.to_vec();
    if direct.iter().all(|&cotangent| cotangent == Vector::zeros()) {
        return Ok(());
    }
    // Shares of these sums add up to one, where shares of a rounded x would leak on every turn.
    let (sums, kept) = (system.step(semiring, inputs, x), system.convergent(semiring, inputs));
    let slopes = system.slopes(semiring, &kept, x, &sums);
    let mut jacobian = Jacobian::new(x.len() * S::Weight::DIM, &slopes);
    let mut carry_back = |cotangents: &[S::Weight]| {
        let mut residual = differences(&direct, cotangents);
        let entries = system.pattern.entries().enumerate();
        for (entry, (source, target)) in entries.filter(|(_, ends)| kept[ends.0]) {
            let (by_source, by_weight) =
                system.entry_vjp(semiring, x, sums[target], entry, cotangents[target]);
            (residual[source], gradients[entry]) = (residual[source].plus(by_source), by_weight);
        }
        residual
    };
    cotangents.fill(Vector::zeros());
    let mut residual = direct.clone();
    for part in 0..<S::Weight as Vector>::Scalar::PARTS {
        jacobian.correct(Direction::Backward, part, &residual, cotangents)?;
        residual = carry_back(cotangents);
    }
    Ok(())
}
