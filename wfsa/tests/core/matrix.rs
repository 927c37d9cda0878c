use proptest::prelude::*;
use wfsa::matrix::{MatrixForm, vecmat, vecmat_vjp};
use wfsa::semiring::{Log, Semiring, Tropical, dot};
use wfsa::total_weight;
use wfsa_testkit::{RngExt, *};

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn the_matrix_form_has_the_same_total(seed: u64) {
        let log = Log::default();
        let a = random_automaton(&mut rng(seed), Shape::default(), |rng| rng.random_range(-2.0..2.0));
        let (form, expected) = (MatrixForm::new(&log, &a).unwrap(), enumerated_total(&log, &a));
        assert_close(total_weight(&log, &form.to_automaton(&log).unwrap()).unwrap(), expected, 1e-13);

        let (mut row, mut total) = (form.initial.clone(), log.zero());
        for _ in a.states() {
            total = log.add(total, dot(&log, &row, &form.finals).unwrap());
            row = vecmat(&log, &row, form.transitions.view()).unwrap();
        }
        assert_close(total, expected, 1e-13);
    }

    #[test]
    fn the_sparse_pullback_agrees_with_differences(seed: u64, by_column: bool) {
        let (rng, log) = (&mut rng(seed), Log::default());
        let a = random_automaton(rng, Shape { cyclic: true, ..Shape::default() }, |rng| rng.random_range(-2.0..2.0));
        let matrix = MatrixForm::new(&log, &a).unwrap().transitions;
        let matrix = if by_column { matrix.transpose_into() } else { matrix };
        let [x, cotangents] = [(); 2].map(|()| a.states().map(|_| rng.random_range(-1.0..1.0)).collect::<Vec<f64>>());
        let (dx, dt) = vecmat_vjp(&log, &x, matrix.view()).unwrap().1.apply(&cotangents).unwrap();
        for (index, &found) in dx.iter().chain(&dt).enumerate() {
            let at = |step: f64| -> f64 {
                let (mut x, mut matrix) = (x.clone(), matrix.clone());
                *x.iter_mut().chain(matrix.data_mut()).nth(index).unwrap() += step;
                let product = vecmat(&log, &x, matrix.view()).unwrap();
                product.iter().zip(&cotangents).filter(|(y, _)| y.is_finite()).map(|(y, c)| y * c).sum()
            };
            assert_close(found, (at(1e-6) - at(-1e-6)) / 2e-6, 1e-7);
        }
    }
}

#[test]
fn sparse_ties_share_and_bad_operands_are_named() {
    let matrix = wfsa::matrix::sprs::CsMat::new((2, 1), vec![0, 1, 2], vec![0, 0], vec![1.0, 2.0]);
    let pullback = vecmat_vjp(&Tropical::default(), &[2.0, 1.0], matrix.view()).unwrap().1;
    assert_eq!(pullback.apply(&[1.0]).unwrap(), (vec![0.5, 0.5], vec![0.5, 0.5]));
    let message =
        |x: &[f64]| vecmat(&Tropical::default(), x, matrix.view()).unwrap_err().to_string();
    assert!(message(&[0.0, f64::NAN]).starts_with("entry 1 of the left operand is NaN"));
    assert!(message(&[0.0]).starts_with("expected 2 entries"));
}
