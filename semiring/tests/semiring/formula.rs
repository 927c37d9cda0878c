//! Semirings that are defined at run time. The Python package's tests sum with them.

use semiring::formula::{Defined, Definition, Expression, FUNCTIONS};
use semiring::{Expectation, Semiring, check};

use crate::assert_close;

/// Each step's result has the next place after the inputs.
fn expression(inputs: usize, steps: &[(&str, &[usize])], outputs: [usize; 2]) -> Expression {
    let mut expression = Expression::new(inputs);
    for (function, places) in steps {
        expression.apply(function, places).unwrap();
    }
    expression.returning(outputs.into()).unwrap()
}

#[test]
fn a_mean_from_formulas_obeys_the_laws_and_is_the_expectation_semiring() {
    let products: [(_, &[_]); 4] =
        [("multiply", &[0, 2]), ("multiply", &[0, 3]), ("multiply", &[1, 2]), ("add", &[5, 6])];
    let formulas = [
        expression(2, &[("exp", &[0]), ("multiply", &[2, 1])], [2, 3]),
        expression(2, &[("log", &[0]), ("divide", &[1, 0])], [2, 3]),
        expression(4, &products, [4, 7]),
    ];
    let definition = Definition::new(formulas, vec![1.0, 0.0]).unwrap();
    assert!(definition.commutes() && Defined::<1>::new(&definition).is_none());
    let (mean, twin) = (Defined::<2>::new(&definition).unwrap(), Expectation::default());
    check(&mean, &[[-1.5, 2.0], [0.25, -0.5], [1.0, 0.0]]).unwrap();
    assert_eq!((mean.zero(), mean.one()), (twin.zero(), twin.one()));
    let (a, b) = ([-9000.0, 3.0], [-9001.0, -4.0]);
    let share = 1.0 / (1.0 + 1_f64.exp());
    let sum = [-9000.0 - (1.0 - share).ln(), 3.0 - 7.0 * share];
    for (found, expected) in [(mean.add(a, b), sum), (mean.mul(a, b), twin.mul(a, b))] {
        (0..2).for_each(|part| assert_close(found[part], expected[part], 1e-14));
    }
}

#[test]
fn each_listed_function_takes_one_number_or_two() {
    for function in FUNCTIONS {
        let takes = |places: &[usize]| Expression::new(2).apply(function, places).is_ok();
        assert_ne!(takes(&[0]), takes(&[0, 1]), "{function}");
    }
}
