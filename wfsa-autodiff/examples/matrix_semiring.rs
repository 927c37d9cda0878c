//! A semiring whose ⊗ does not commute, 2×2 matrices, differentiated on a cyclic automaton.

use wfsa_autodiff::semiring::accumulate::Plain;
use wfsa_autodiff::semiring::{Differentiable, Semiring, SolveError, System, Vector, check};
use wfsa_autodiff::value_and_grad;
use wfsa_autodiff::wfsa::{Automaton, Builder, Error};

type Matrix = [[f64; 2]; 2];

#[derive(Clone)]
struct Matrices;

fn transpose([[a, b], [c, d]]: Matrix) -> Matrix {
    [[a, c], [b, d]]
}

impl Semiring for Matrices {
    type Weight = Matrix;
    type Accumulator = Plain;

    fn zero(&self) -> Matrix {
        [[0.0; 2]; 2]
    }
    fn one(&self) -> Matrix {
        [[1.0, 0.0], [0.0, 1.0]]
    }
    fn add(&self, a: Matrix, b: Matrix) -> Matrix {
        a.plus(b)
    }
    fn mul(&self, a: Matrix, b: Matrix) -> Matrix {
        a.map(|row| transpose(b).map(|column| row.inner_product(column)))
    }

    // Optional: cycles. The norm is the largest sum of a row's sizes.
    fn solve(&self, system: &System<'_, Matrix>, values: &mut [Matrix]) -> Result<(), SolveError> {
        let log_norm = |[[a, b], [c, d]]: Matrix| (a.abs() + b.abs()).max(c.abs() + d.abs()).ln();
        system.solve_by_newton(self, values, log_norm)
    }
}

impl Differentiable for Matrices {
    fn sum_vjp(&self, _: Matrix, _: Matrix, cotangent: Matrix) -> Matrix {
        cotangent
    }
    fn left_vjp(&self, _: Matrix, b: Matrix, cotangent: Matrix) -> Matrix {
        self.mul(cotangent, transpose(b))
    }
    fn right_vjp(&self, a: Matrix, _: Matrix, cotangent: Matrix) -> Matrix {
        self.mul(transpose(a), cotangent)
    }
}

const SHEAR: Matrix = [[1.0, 2.0], [0.0, 1.0]];
const SWAP: Matrix = [[0.0, 1.0], [1.0, 0.0]];
const TURN: Matrix = [[0.0, -0.5], [0.5, 0.0]];

/// SHEAR, then any number of TURNs, then SWAP.
fn automaton() -> Result<Automaton<Matrix>, Error> {
    let mut builder = Builder::new();
    let [p, q, r] = builder.add_states();
    builder.set_initial(p, Matrices.one());
    builder.add_arc(p, q, 1, SHEAR);
    builder.add_arc(q, q, 2, TURN);
    builder.add_arc(q, r, 3, SWAP);
    builder.set_final(r, Matrices.one());
    builder.build()
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    check(&Matrices, &[SHEAR, SWAP, TURN])?;
    let (total, gradient) = value_and_grad(&Matrices, &automaton()?)?;
    println!("total: {total:.3?}");
    for (name, by_arc) in ["shear", "turn", "swap"].iter().zip(&gradient.arcs) {
        println!("its top left entry, by {name}: {by_arc:.3?}");
    }
    Ok(())
}

#[test]
fn the_total_and_gradient_are_those_of_the_closed_form() {
    main().unwrap();
    // (I − TURN)⁻¹ = [[0.8, −0.4], [0.4, 0.8]].
    let automaton = automaton().unwrap();
    let (total, gradient) = value_and_grad(&Matrices, &automaton).unwrap();
    let top_left = |automaton: &_| wfsa::total_weight(&Matrices, automaton).unwrap()[0][0];
    let differences = wfsa_testkit::finite_differences(&automaton, top_left);
    let found = gradient.iter().chain([&total]).flatten().flatten();
    let expected = differences.iter().chain(&[[[1.2, 1.6], [0.8, 0.4]]]).flatten().flatten();
    found.zip(expected).for_each(|(&a, &b)| wfsa_testkit::assert_close(a, b, 1e-7));
}
