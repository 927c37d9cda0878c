//! Numbers at the ends of the range give the right answer or an overflow error, and nothing else.

mod cases;
mod directions;
mod oracle;
mod weights;

use std::collections::BTreeMap;
use std::fmt::{Debug, Display};

use semiring::{Scalar, Vector};

fn first<W: Vector>(weight: W) -> f64 {
    weight.coordinate(0).to_f64()
}

/// Counts the answers of a sweep, by function.
#[derive(Default)]
struct Tally {
    right: BTreeMap<&'static str, usize>,
    refused: BTreeMap<&'static str, usize>,
    wrong: BTreeMap<&'static str, Vec<String>>,
    /// The input at hand, for a failure's message.
    input: String,
}

/// A number that a function should give, and how far off it may be.
#[derive(Clone, Copy, Debug)]
struct Near(f64, f64);

impl Tally {
    fn about(&mut self, input: impl Debug) {
        self.input = format!("{input:?}");
    }

    /// Judges an answer. NaN in `expected` stands for a number that no weight can hold.
    fn judge(
        &mut self,
        function: &'static str,
        found: Result<Vec<f64>, impl Display>,
        expected: &[Near],
        may_refuse: bool,
    ) {
        let is_near = |(&found, &Near(expected, tolerance)): (&f64, &Near)| {
            found == expected || (found.is_finite() && (found - expected).abs() <= tolerance)
        };
        let overflows = expected.iter().any(|near| near.0.is_nan());
        match found.map_err(|error| error.to_string()) {
            Ok(found)
                if found.len() == expected.len() && found.iter().zip(expected).all(is_near) =>
            {
                *self.right.entry(function).or_default() += 1;
            }
            Err(error) if error.contains("overflows") && (overflows || may_refuse) => {
                *self.refused.entry(function).or_default() += 1;
            }
            found => {
                let failure = format!("{}\n  found {found:?}\n  expected {expected:?}", self.input);
                self.wrong.entry(function).or_default().push(failure);
            }
        }
    }

    /// Asserts that nothing was wrong, and that each of so many `functions` was right so often.
    #[track_caller]
    fn assert_sound(&self, functions: usize, right: usize) {
        println!("right: {:?}\nrefused: {:?}", self.right, self.refused);
        for (function, failures) in &self.wrong {
            let shortest = failures.iter().min_by_key(|failure| failure.len()).unwrap();
            println!("{function} is wrong {} times, as for {shortest}", failures.len());
        }
        assert!(self.wrong.is_empty());
        assert_eq!(self.right.values().filter(|&&count| count >= right).count(), functions);
    }
}
