use semiring::accumulate::{Value, Working};
use semiring::{Backflow, Differentiable, SolveError, Vector};
use wfsa::sweep::{Arcs, Cell, Solved, Sweep, ends_within};
use wfsa::{AutomatonRef, Error};

use super::kernel::all_finite;
use super::{Adjoints, ArcGradients, BackwardKernel};

pub(super) type Traced<S, K, const MIRRORED: bool> =
    Sweep<S, K, <K as Adjoints<S>>::Adjoint, MIRRORED>;

/// Adds to the cotangent of a cell's value.
pub(super) fn add_cotangent<S: Differentiable, K: BackwardKernel<S>>(
    semiring: &Working<S>,
    cell: &mut Cell<K::State, K::Adjoint>,
    cotangent: Value<S>,
) {
    cell.adjoint = cell.adjoint.plus(K::store_cotangent(semiring, cell.value, cotangent));
}

/// Carries the cells' cotangents back to the sweep's arcs, and to the `ends` where it started.
pub(super) fn retrace<S: Differentiable, K: BackwardKernel<S>, const MIRRORED: bool>(
    sweep: &mut Traced<S, K, MIRRORED>,
    semiring: &Working<S>,
    automaton: AutomatonRef<'_, S::Weight>,
    (output, buffer): (&mut ArcGradients<'_, S::Weight>, &mut Vec<S::Weight>),
    ends: &mut [S::Weight],
) -> Result<(), Error> {
    let (schedule, base) = (automaton.topology().schedule(), sweep.states.start);
    let mut cycles = sweep.solved.len();
    for step in 0..sweep.blocks.len() {
        let index = if MIRRORED { sweep.blocks.start + step } else { sweep.blocks.end - 1 - step };
        let block = &schedule.blocks[index];
        let weights =
            sweep.weights.get(&schedule.permutation, automaton.arc_weights(), block.arcs.clone());
        let (cells, gradients) = (&mut sweep.cells[..], output.open(block, buffer));
        let arcs = || Arcs::of_block(&automaton, index, base);
        check_overflow(if block.cyclic {
            cycles -= 1;
            let cells = &mut cells[block.states.start - base..block.states.end - base];
            retrace_cycle::<S, K>(semiring, &sweep.solved[cycles], weights, cells, gradients)
                .map_err(|cause| block.error(&automaton, cause))?;
            all_finite(gradients)
        } else if MIRRORED {
            K::retreat::<false>(semiring, arcs(), weights, cells, gradients)
        } else {
            K::retreat::<true>(semiring, arcs(), weights, cells, gradients)
        })?;
        output.close(block, buffer);
    }
    for (position, index, weight) in ends_within(automaton, MIRRORED, sweep.states.clone()) {
        let cell = *sweep.cell(position);
        // Rounded as the sum was, or a huge weight would not have all of a sum that is its alone.
        let seed = K::load(semiring, K::store(semiring, semiring.lift(weight)));
        let sum = K::load(semiring, cell.value);
        let cotangent = semiring.sum_vjp(sum, seed, K::load_cotangent(semiring, cell));
        ends[index] = semiring.lift_vjp(weight, cotangent);
    }
    check_overflow(all_finite(ends))
}

fn check_overflow(finite: bool) -> Result<(), Error> {
    if finite { Ok(()) } else { Err(Error::Overflow("gradient")) }
}

fn retrace_cycle<S: Differentiable, K: BackwardKernel<S>>(
    semiring: &Working<S>,
    solved: &Solved<Value<S>>,
    weights: &[S::Weight],
    cells: &mut [Cell<K::State, K::Adjoint>],
    gradients: &mut [S::Weight],
) -> Result<(), SolveError> {
    let mut cotangents: Vec<_> =
        cells.iter().map(|&cell| K::load_cotangent(semiring, cell)).collect();
    let mut lifted = vec![Vector::zeros(); weights.len()];
    let (inputs, solution) = (&solved.inputs, &solved.solution);
    let flow = Backflow { inputs, solution, cotangents: &mut cotangents, gradients: &mut lifted };
    semiring.solve_vjp(&solved.system(), flow)?;
    for (cell, cotangent) in cells.iter_mut().zip(cotangents) {
        cell.adjoint = K::store_cotangent(semiring, cell.value, cotangent);
    }
    for ((gradient, &weight), cotangent) in gradients.iter_mut().zip(weights).zip(lifted) {
        *gradient = semiring.lift_vjp(weight, cotangent);
    }
    Ok(())
}
