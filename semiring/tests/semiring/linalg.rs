use proptest::prelude::*;
use semiring::simd::Isa;
use semiring::*;

use crate::{assert_close, seeded};

fn naive<S: Semiring>(semiring: &S, x: &[S::Weight], y: &[S::Weight]) -> S::Weight {
    x.iter().zip(y).fold(semiring.zero(), |sum, (&a, &b)| semiring.add(sum, semiring.mul(a, b)))
}

/// A 2 × 3 by 3 × 4 product against the naive loop and its finite differences.
fn compare<S: Differentiable<Weight: Vector<Scalar = f64>>>(semiring: S, numbers: &[f64]) {
    let mut entries: Vec<_> =
        numbers.chunks(2).map(|row| S::Weight::from_coordinates(|i| row[i])).collect();
    let cotangents = entries.split_off(18);
    let product = |entries: &[S::Weight]| -> Vec<S::Weight> {
        let column = |j: usize| [6, 10, 14].map(|start| entries[start + j]);
        (0..8).map(|k| naive(&semiring, &entries[k / 4 * 3..][..3], &column(k % 4))).collect()
    };
    let (a, b) =
        (Matrix::new(2, 3, &entries[..6]).unwrap(), Matrix::new(3, 4, &entries[6..]).unwrap());
    let (found, pullback) = matmul_vjp(&semiring, a, b).unwrap();
    assert_eq!(found, matmul(&semiring, a, b).unwrap());
    let (da, db) = pullback.apply(&cotangents).unwrap();
    for i in 0..S::Weight::DIM {
        for (found, expected) in found.iter().zip(product(&entries)) {
            assert_close(found.coordinate(i), expected.coordinate(i), 1e-12);
        }
        for (index, gradient) in da.iter().chain(&db).enumerate() {
            let at = |step: f64| -> f64 {
                let mut moved = entries.clone();
                moved[index] = moved[index].plus(S::Weight::basis(i).scaled(step));
                product(&moved).iter().zip(&cotangents).map(|(a, &b)| a.inner_product(b)).sum()
            };
            assert_close(gradient.coordinate(i), (at(1e-7) - at(-1e-7)) / 2e-7, 1e-6);
        }
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn products_agree_with_the_naive_loop(numbers in prop::collection::vec(-2.0..2.0_f64, 52)) {
        compare(Real::<f64>::default(), &numbers);
        compare(ComplexSemiring::<f64>::default(), &numbers);
        compare(Log::<f64>::with_temperature(-0.7).unwrap(), &numbers);
        compare(LogKappa::<f64>::new(0.5).unwrap(), &numbers);
        compare(Tropical::<f64>::default(), &numbers);
        compare(Expectation::<f64>::default(), &numbers);
        compare(LogExpectation::<f64>::default(), &numbers);
    }

    #[test]
    fn long_dot_products_agree_on_every_instruction_set(
        x in prop::collection::vec(prop_oneof![9 => -5.0..5.0_f32, 1 => Just(f32::NEG_INFINITY)], 0..1500),
        offset in -1e4..1e4_f32,
    ) {
        let y: Vec<f32> = (0..x.len()).map(|i| offset + i as f32 / 100.0).collect();
        let [wide_x, wide_y] = [&x, &y].map(|v| v.iter().map(|&w| f64::from(w)).collect::<Vec<_>>());
        let expected = naive(&Log::default(), &wide_x, &wide_y);
        for isa in Isa::available() {
            isa.force();
            let (narrow, narrow_pullback) = dot_vjp(&Log::default(), &x, &y).unwrap();
            let (wide, wide_pullback) = dot_vjp(&Log::default(), &wide_x, &wide_y).unwrap();
            assert_close(narrow.into(), expected, 1e-6);
            assert_close(wide, expected, 1e-13);
            let (dx, dy) = (narrow_pullback.apply(1.0).unwrap().0, wide_pullback.apply(1.0).unwrap().1);
            for i in 0..x.len() {
                let share = Log::default().sum_vjp(expected, wide_x[i] + wide_y[i], 1.0);
                assert_close(dx[i].into(), share, 1e-6);
                assert_close(dy[i], share, 1e-10);
            }
            assert_close(dot(&Arctic::default(), &wide_x, &wide_y).unwrap(), naive(&Arctic::default(), &wide_x, &wide_y), 0.0);
            assert_close(dot(&Real::default(), &wide_y, &wide_y).unwrap(), naive(&Real::default(), &wide_y, &wide_y), 1e-12);
        }
    }
}

#[test]
fn ties_are_shared_across_chunks() {
    let mut x = vec![1.0_f32; 2000];
    [700, 1500, 1501, 1999].iter().for_each(|&index| x[index] = 0.0);
    let (total, pullback) = dot_vjp(&Tropical::default(), &x, &x).unwrap();
    let (dx, _) = pullback.apply(1.0).unwrap();
    assert_eq!((total, dx[700], dx[1999], dx.iter().sum::<f32>()), (0.0, 0.25, 0.25, 1.0));
}

#[test]
fn a_sum_of_nothing_is_zero_with_no_gradient() {
    let none = [f64::NEG_INFINITY; 3];
    let (total, pullback) = dot_vjp(&Log::default(), &none, &[0.0; 3]).unwrap();
    assert_eq!((total, pullback.apply(1.0).unwrap().1), (none[0], vec![0.0; 3]));
    let (total, pullback) = dot_vjp(&Arctic::default(), &none, &[0.0; 3]).unwrap();
    assert_eq!((total, pullback.apply(1.0).unwrap().1), (none[0], vec![0.0; 3]));
    let (product, pullback) =
        matvec_vjp(&Real::<f32>::default(), Matrix::new(2, 0, &[]).unwrap(), &[]).unwrap();
    assert_eq!((product, pullback.apply(&[1.0; 2]).unwrap()), (vec![0.0; 2], (vec![], vec![])));
}

#[test]
fn bad_operands_are_named() {
    let message = |result: Result<f64, Error>| result.unwrap_err().to_string();
    for bad in [f64::NAN, f64::INFINITY] {
        for length in [2, 40, 1000] {
            let mut y = vec![0.0; length];
            y[1] = bad;
            for x in [vec![0.0; length], vec![f64::NEG_INFINITY; length]] {
                assert!(
                    message(dot(&Log::default(), &x, &y))
                        .starts_with("entry 1 of the right operand")
                );
                assert!(
                    message(dot(&Arctic::default(), &y, &x))
                        .starts_with("entry 1 of the left operand")
                );
            }
        }
    }
    assert!(message(dot(&Lukasiewicz::default(), &[2.0], &[0.0])).ends_with("between 0 and 1"));
    assert!(message(dot(&Real::default(), &[1e200], &[1e200])).contains("overflows"));
    assert!(message(dot(&Real::default(), &[1.0], &[])).starts_with("expected 1 entries"));
    assert!(Matrix::new(2, 2, &[0.0; 3]).is_err());
    assert!(matvec(&Real::default(), Matrix::new(1, 2, &[0.0; 2]).unwrap(), &[0.0]).is_err());
}
