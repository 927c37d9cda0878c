//! Restarted GMRES.

use super::Effort;
use super::elimination::{add_multiple, dot};
use crate::SolveError;
use crate::simd::vectorized;

/// Rounding may stop it short of more, and refinement is there for the rest.
const GREATEST_GAIN: f64 = 1e-10;
/// The numbers that a patient search may keep in its basis.
const BASIS: usize = 1 << 25;

/// A linear map. It may fail, since it may solve smaller systems.
pub(super) type Operator<'a> = dyn FnMut(&[f64]) -> Result<Vec<f64>, SolveError> + 'a;

pub(super) struct Outcome {
    pub(super) x: Vec<f64>,
    pub(super) converged: bool,
}

fn norm(x: &[f64]) -> f64 {
    dot(x, x).sqrt()
}

/// Takes from `vector` its part along `unit`, and returns that.
fn remove(unit: &[f64], vector: &mut [f64]) -> f64 {
    vectorized(
        #[inline(always)]
        |_| {
            let overlap = dot(vector, unit);
            add_multiple(vector, -overlap, unit);
            overlap
        },
    )
}

/// Solves `operator`(x) = `b` until the residual's norm is `goal`, or restarts gain too little.
pub(super) fn gmres(
    operator: &mut Operator<'_>,
    b: &[f64],
    goal: f64,
    effort: Effort,
) -> Result<Outcome, SolveError> {
    let (steps, least_gain) = match effort {
        Effort::Brief => (80, 0.05),
        Effort::Patient => ((BASIS / b.len()).clamp(80, 400), 0.5),
    };
    SolveError::check_room::<f64>(steps * b.len())?;
    let goal = (0.25 * goal).max(GREATEST_GAIN * norm(b)).min(0.25 * norm(b));
    let (mut x, mut residual) = (vec![0.0; b.len()], b.to_vec());
    loop {
        let before = norm(&residual);
        if before <= goal || !before.is_finite() {
            return Ok(Outcome { x, converged: before <= goal && goal.is_finite() });
        }
        let cycle = one_cycle(operator, &residual, goal, steps)?;
        add_multiple(&mut x, 1.0, &cycle.x);
        if cycle.converged {
            return Ok(Outcome { x, converged: true });
        }
        residual = b.to_vec();
        add_multiple(&mut residual, -1.0, &operator(&x)?);
        if norm(&residual) > least_gain * before {
            return Ok(Outcome { x, converged: false });
        }
    }
}

/// The least residual within a Krylov space of up to `steps` dimensions.
fn one_cycle(
    operator: &mut Operator<'_>,
    residual: &[f64],
    goal: f64,
    steps: usize,
) -> Result<Outcome, SolveError> {
    let start = norm(residual);
    let mut basis = vec![residual.iter().map(|r| r / start).collect::<Vec<_>>()];
    let mut triangle: Vec<Vec<f64>> = Vec::new();
    let mut rotations: Vec<(f64, f64)> = Vec::new();
    let mut projection = vec![start];
    for step in 0..steps {
        crate::interrupt::checkpoint();
        let mut next = operator(&basis[step])?;
        let mut column: Vec<f64> = basis.iter().map(|unit| remove(unit, &mut next)).collect();
        for (i, &(cos, sin)) in rotations.iter().enumerate() {
            let (a, b) = (column[i], column[i + 1]);
            (column[i], column[i + 1]) = (cos * a + sin * b, cos * b - sin * a);
        }
        let length = norm(&next);
        let radius = column[step].hypot(length);
        if !radius.is_normal() {
            break;
        }
        let (cos, sin) = (column[step] / radius, length / radius);
        column[step] = radius;
        triangle.push(column);
        rotations.push((cos, sin));
        projection.push(-sin * projection[step]);
        projection[step] *= cos;
        if projection[step + 1].abs() <= goal {
            break;
        }
        next.iter_mut().for_each(|x| *x /= length);
        basis.push(next);
    }
    let converged = projection[triangle.len()].abs() <= goal;
    let mut x = vec![0.0; residual.len()];
    for (step, column) in triangle.iter().enumerate().rev() {
        let coefficient = projection[step] / column[step];
        add_multiple(&mut projection[..step], -coefficient, column);
        add_multiple(&mut x, coefficient, &basis[step]);
    }
    Ok(Outcome { x, converged })
}
