//! Semirings as users would write them, and what the kernels make of them.

use std::array::from_fn;
use std::sync::atomic::{AtomicUsize, Ordering};

use semiring::accumulate::Working;
use semiring::*;
use wfsa::sweep::{Pass, Path};
use wfsa::{Automaton, Builder, Weights};
use wfsa_autodiff::dense::{self, Gradients, Scores};
use wfsa_autodiff::{entropy, loss, value_and_grad};
use wfsa_testkit::assert_close;

#[derive(Clone)]
pub struct Cube;

impl RealMorphism for Cube {
    fn mu<T: Scalar>(&self, x: T) -> T {
        x.powf(3.0)
    }
    fn mu_inverse<T: Scalar>(&self, cube: T) -> T {
        cube.powf(1.0 / 3.0)
    }
}

macro_rules! morphism {
    ($name:ty, $size:literal, one: $one:expr, |$weight:pat_param| $mu:expr, |$image:pat_param| $inverse:expr, |$a:pat_param, $b:pat_param| $product:expr) => {
        impl Morphism<$size> for $name {
            const ONE: [f64; $size] = $one;

            fn mu<T: Scalar>(&self, $weight: [T; $size]) -> [T; $size] {
                $mu
            }
            fn mu_inverse<T: Scalar>(&self, $image: [T; $size]) -> [T; $size] {
                $inverse
            }
            fn mul<T: Scalar>(&self, $a: [T; $size], $b: [T; $size]) -> [T; $size] {
                $product
            }
            fn log_norm(&self, weight: [Extended; $size]) -> Option<f64> {
                let sizes = self.mu(weight).map(Extended::abs);
                Some(sizes.into_iter().fold(Extended::ZERO, |sum, size| sum + size).ln().to_f64())
            }
        }
    };
}

/// A score and a mean.
#[derive(Clone)]
pub struct Mean;
morphism!(Mean, 2, one: [1.0, 0.0],
    |[x, m]| [x.exp(), x.exp() * m],
    |[p, r]| [p.ln(), if p == T::ZERO { T::ZERO } else { r / p }],
    |a, b| a.plus(b));

/// The reals, with negative ones held at half their size, so that μ has a branch.
#[derive(Clone)]
pub struct Lopsided;
morphism!(Lopsided, 1, one: [1.0],
    |[x]| [if x.to_f64() < 0.0 { x + x } else { x }],
    |[y]| [if y.to_f64() < 0.0 { y * T::from_f64(0.5) } else { y }],
    |a, b| Lopsided.mu_inverse([Lopsided.mu(a)[0] * Lopsided.mu(b)[0]]));

/// Two log semirings side by side, whose one is not the first part.
#[derive(Clone)]
pub struct Split;
morphism!(Split, 2, one: [1.0, 1.0], |x| x.map(T::exp), |p| p.map(T::ln), |a, b| a.plus(b));

/// Upper triangular 2×2 matrices.
#[derive(Clone)]
pub struct Sides;
morphism!(Sides, 3, one: [1.0, 0.0, 1.0], |x| x, |x| x,
    |[a, b, c], [d, e, f]| [a * d, a * e + b * f, c * f]);

#[derive(Clone)]
pub struct Matrices<const SIDE: usize>;

fn product<T: Scalar, const N: usize>(side: usize, a: [T; N], b: [T; N]) -> [T; N] {
    from_fn(|at| {
        (0..side).fold(T::ZERO, |sum, k| sum + a[at / side * side + k] * b[k * side + at % side])
    })
}

morphism!(Matrices<2>, 4, one: [1.0, 0.0, 0.0, 1.0], |x| x, |x| x, |a, b| product(2, a, b));
morphism!(Matrices<3>, 9, one: [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0], |x| x, |x| x, |a, b| product(3, a, b));

/// So many steps, each by any of the `weights`.
fn ladder<W: Copy + std::fmt::Debug + PartialEq>(
    steps: u32,
    weights: &[W],
    one: W,
) -> Automaton<W> {
    let mut builder = Builder::with_size(steps as usize + 1, 0);
    for state in 0..steps {
        weights.iter().for_each(|&weight| _ = builder.add_arc(state, state + 1, 1, weight));
    }
    builder.set_initial(0, one);
    builder.set_final(steps, one);
    builder.build().unwrap()
}

fn path_of<S: Semiring>(semiring: &S, automaton: &Automaton<S::Weight>) -> (S::Weight, Path) {
    let mut pass = Pass::new(false);
    (pass.total(&Working::new(semiring), automaton.into()).unwrap(), pass.path())
}

#[test]
fn a_product_is_called_only_to_find_its_table() {
    static CALLS: AtomicUsize = AtomicUsize::new(0);
    #[derive(Clone)]
    struct Counting;
    morphism!(Counting, 2, one: [1.0, 0.0], |x| Mean.mu(x), |p| Mean.mu_inverse(p), |a, b| {
        CALLS.fetch_add(1, Ordering::Relaxed);
        a.plus(b)
    });
    let semiring = FromMorphism::new(Counting);
    let calls = |work: &dyn Fn()| {
        work();
        CALLS.swap(0, Ordering::Relaxed)
    };
    let automaton = ladder(1000, &[[-1.0, 1.0], [-2.0, 3.0]], [0.0; 2]);
    let for_table = calls(&|| drop(value_and_grad(&semiring, &automaton).unwrap()));
    assert!((1..50).contains(&for_table));

    let row = [0.1, 0.2, -0.3];
    let graphs = [
        loss::ctc_graph(&[1, 2, 1], 0),
        loss::crf_graph(&[0.5; 144], &[0.0; 12], &[0.0; 12]).unwrap(),
    ];
    for graph in graphs.map(|graph| graph.build().unwrap().map_weights(|score| [score, 0.0])) {
        let scores = Vec::from_iter((0..2 * 50 * 12).map(|index| [row[index % 3], 1.0]));
        let run = || {
            let (scores, mut gradient) =
                (Scores::batch_major(&scores, [2, 50, 12]).unwrap(), scores.clone());
            dense::value_and_grad(
                &semiring,
                &graph,
                scores,
                Gradients::new().scores(&mut gradient),
            )
            .unwrap();
        };
        assert_eq!(calls(&run), for_table);
    }
}

#[test]
fn a_product_that_is_not_bilinear_takes_the_general_path() {
    #[derive(Clone)]
    struct Bent;
    morphism!(Bent, 1, one: [1.0], |x| x, |x| x, |[a], [b]| [a * b * (T::ONE + (a - T::ONE) * (b - T::ONE) * T::from_f64(1e-6))]);
    assert_eq!(path_of(&FromMorphism::new(Bent), &ladder(40, &[[0.5]], [1.0])).1, Path::General);
}

#[test]
fn a_tiny_constant_of_the_table_is_not_taken_for_zero() {
    #[derive(Clone)]
    struct NearlyDual;
    morphism!(NearlyDual, 2, one: [1.0, 0.0], |x| x, |x| x,
        |[a, b], [c, d]| [a * c + b * d * T::from_f64(1e-14), a * d + b * c]);
    // The second part squares to 10⁻¹⁴, so 1 + 10⁶ε stands for both 1.1 and 0.9.
    let ([mean, _], _) =
        path_of(&FromMorphism::new(NearlyDual), &ladder(40, &[[1.0, 1e6]], [1.0, 0.0]));
    assert_close(mean, (1.1_f64.powi(40) + 0.9_f64.powi(40)) / 2.0, 1e-12);
}

#[test]
fn a_formula_may_leave_the_range_of_a_float_on_its_way() {
    #[derive(Clone)]
    struct Detour;
    morphism!(Detour, 1, one: [1.0], |[x]| [x * T::from_f64(1e-200) * T::from_f64(1e-200) * T::from_f64(1e200) * T::from_f64(1e200)], |x| x, |[a], [b]| [a * b]);
    let ([total], path) = path_of(&FromMorphism::new(Detour), &ladder(40, &[[0.5], [0.6]], [1.0]));
    assert_close(total, 1.1_f64.powi(40), 1e-12);
    assert_eq!(path, Path::Plain);
}

#[test]
fn a_covariance_of_large_values_does_not_cancel() {
    let coin = [[0.0, 1e6, 1e6, 0.0], [0.0, 1e6 + 1.0, 1e6 + 1.0, 0.0]];
    let ([.., variance], _) =
        path_of(&SecondOrderExpectation::default(), &ladder(100, &coin, [0.0; 4]));
    assert_close(variance, 25.0, 1e-8);
}

#[test]
fn an_entropy_that_is_a_tiny_difference_of_large_numbers_keeps_its_digits() {
    for (gap, offset) in [(30.0_f64, -5000.0), (1.0, -5000.0), (1.0, 0.0)] {
        let rare = 1.0 / (1.0 + gap.exp());
        let each = -rare * rare.ln() - (1.0 - rare) * (-rare).ln_1p();
        let (found, Weights { arcs, .. }) =
            entropy(&Log::default(), &ladder(50, &[offset, offset - gap], 0.0)).unwrap();
        assert_close(found / (50.0 * each), 1.0, if gap > 1.0 { 1e-3 } else { 1e-9 });
        assert_close(
            arcs[1] / (gap * rare * (1.0 - rare)),
            1.0,
            if gap > 1.0 { 1e-3 } else { 1e-8 },
        );
    }
}

#[test]
fn counts_of_ties_pass_the_range_of_a_float_on_the_kernels() {
    for steps in [5000, 50_000] {
        let (arctic, automaton) =
            (Working::new(&Arctic::default()), ladder(steps, &[0.0, 0.0, -1.0, 0.0], 0.0));
        let (mut pass, mut gradient) = (Pass::new(true), Weights::default());
        pass.total(&arctic, (&automaton).into()).unwrap();
        pass.pull(&arctic, (&automaton).into(), &[3.0], &mut gradient).unwrap();
        assert_eq!(pass.path(), Path::Wide);
        for (share, expected) in gradient.arcs.iter().zip([1.0, 1.0, 0.0, 1.0].iter().cycle()) {
            assert_close(*share, *expected, 1e-10);
        }
    }
}
