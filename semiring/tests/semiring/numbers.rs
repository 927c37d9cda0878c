use proptest::prelude::*;
use semiring::{Dual, Extended, Scalar};

use crate::{assert_close, seeded};

fn functions<T: Scalar>(x: T, y: T) -> [T; 13] {
    [
        x + y,
        x - y,
        x * y,
        x / y,
        -x,
        x.exp(),
        y.ln(),
        y.ln_1p(),
        y.sqrt(),
        y.powf(1.7),
        x.sinh(),
        x.cosh(),
        x.asinh(),
    ]
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn extended_and_dual_numbers_agree_with_floats(x in -5.0..5.0_f64, y in 0.1..9.0_f64) {
        let extended = functions(Extended::from_f64(x), Extended::from_f64(y));
        let dual = functions(Dual::new(x, 1.0), Dual::new(y, -0.5));
        let [above, below] = [1e-6, -1e-6].map(|step| functions(x + step, y - 0.5 * step));
        for (i, expected) in functions(x, y).into_iter().enumerate() {
            assert_close(extended[i].to_f64(), expected, 1e-14);
            assert_close(dual[i].value, expected, 1e-14);
            assert_close(dual[i].tangent, (above[i] - below[i]) / 2e-6, 1e-6);
        }
    }

    #[test]
    fn extended_functions_hold_beyond_the_range_of_floats(x in 800.0..1e7_f64) {
        let (ln, wide) = (|value: Extended| value.ln().to_f64(), Extended::from_f64(x));
        let (huge, tiny) = (wide.exp(), (-wide).exp());
        assert_close((huge * tiny).to_f64(), 1.0, 1e-12);
        assert_close(ln(tiny + tiny), 2.0_f64.ln() - x, 1e-15);
        assert_close(ln(tiny.sqrt()), -x / 2.0, 1e-15);
        assert_close(ln(huge.powf(3.0)), 3.0 * x, 1e-15);
        assert_close((-wide).sinh().asinh().to_f64(), -x, 1e-15);
        assert_close(huge.ln_1p().to_f64(), x, 1e-15);
        assert_eq!((tiny.ln_1p(), huge.to_f64(), tiny.to_f64()), (tiny, f64::INFINITY, 0.0));
        assert!(-huge < Extended::ZERO && Extended::ZERO < tiny && tiny < huge);
    }
}

#[test]
fn extended_numbers_keep_special_values() {
    for value in [0.0, 5e-324, -1e-310, f64::MAX, f64::INFINITY, f64::NEG_INFINITY] {
        assert_eq!(Extended::from_f64(value).to_f64(), value);
        assert_eq!((Extended::from_f64(value) + Extended::ZERO).to_f64(), value);
    }
    assert!(Extended::from_f64(f64::NAN).to_f64().is_nan());
    assert_eq!(Extended::ZERO.ln().exp(), Extended::ZERO);
}
