//! Checked formulas, and μ and its inverse where those alone fall short: at zero, and off the domain.

use std::sync::Arc;

use super::checks::{self, Domain, Maps, ROUND_TRIP};
use super::{Expression, Flaw};
use crate::image::{MOST_PARTS, Term};
use crate::number::Function::{Abs, Guard};
use crate::{Dual, Extended, RealMorphism, Scalar};

/// A semiring's formulas, once they have passed their checks.
#[derive(Debug)]
pub struct Definition {
    mu: Expression,
    mu_inverse: Expression,
    /// ln μ and its inverse, if the formulas give them with no exponential, and so for any score.
    on_scores: Option<[Expression; 2]>,
    domain: Domain,
    zero: Vec<f64>,
    /// In the image.
    pub(super) one: Vec<f64>,
    pub(super) terms: Vec<Term>,
    commutes: bool,
}

impl Definition {
    /// The semiring whose ⊗ is a `product` of two images end to end, with the identity `one`.
    ///
    /// # Errors
    /// If the formulas' sizes differ, or samples show that they break a law.
    pub fn new(
        [mu, mu_inverse, product]: [Expression; 3],
        one: Vec<f64>,
    ) -> Result<Arc<Self>, Flaw> {
        let size = one.len();
        if !(1..=MOST_PARTS).contains(&size) {
            return Err(Flaw(format!("a weight has 1 to {MOST_PARTS} numbers, not {size}")));
        }
        for (name, it, arguments) in
            [("mu", &mu, 1), ("mu_inverse", &mu_inverse, 1), ("product", &product, 2)]
        {
            if (it.inputs, it.outputs.len()) != (arguments * size, size) {
                let (inputs, outputs) = (it.inputs, it.outputs.len());
                return Err(Flaw(format!(
                    "{name} takes {inputs} numbers to {outputs}, but the size is {size}"
                )));
            }
        }
        if !one.iter().all(|number| number.is_finite()) {
            return Err(Flaw(format!("one is wrong: {one:?} is not finite")));
        }
        let maps = Maps { mu: &mu, mu_inverse: &mu_inverse };
        let (domain, terms) = (maps.survey(&one)?, checks::table(&product, size)?);
        let commutes = checks::check_algebra(&terms, &one)?;
        maps.check_one(&one)?;
        let zero = maps.zero(&one)?;
        let on_scores = (size == 1 && !domain.folds && !domain.wraps)
            .then(|| Some([mu.exponent()?, mu_inverse.of_logarithm()?]))
            .flatten();
        Ok(Arc::new(Self { mu, mu_inverse, on_scores, domain, zero, one, terms, commutes }))
    }

    /// How many numbers a weight has.
    pub fn size(&self) -> usize {
        self.one.len()
    }

    /// Whether a ⊗ b is always b ⊗ a.
    pub fn commutes(&self) -> bool {
        self.commutes
    }

    /// Whether it is a [`RealMorphism`], on those weights whose μ is not negative.
    pub fn has_scores(&self) -> bool {
        self.one == [1.0]
    }

    /// Whether scores lose nothing: no μ is negative, and zero has no derivative to give.
    pub fn suits_scores(&self) -> bool {
        let moving = Dual::new(self.zero[0].part(0), Extended::ONE);
        self.has_scores() && self.domain.is_positive && {
            let mut image = [Dual::ZERO];
            self.mu.evaluate(&[Dual::new(moving, Dual::ONE)], &mut image);
            let Dual { value: slope, tangent: curvature } = image[0].tangent;
            [slope, curvature].iter().all(|&it| it == Extended::ZERO || !it.is_in_range())
        }
    }

    /// Fills the first numbers of `image`. It is not finite for a weight outside the domain.
    pub(super) fn image<T: Scalar>(&self, weight: &[T], image: &mut [T]) {
        let (weight, image) = (&weight[..self.size()], &mut image[..self.size()]);
        self.mu.evaluate(weight, image);
        // A traced formula cannot branch. Where it gives NaN, it is run again on plain numbers.
        if !T::IS_TRACED {
            if weight.iter().zip(&self.zero).all(|(number, zero)| number.part(0) == zero.part(0)) {
                return image.iter_mut().for_each(|number| *number = settled(*number, 0.0));
            }
            if is_zero(image) {
                return;
            }
        }
        if self.domain.folds {
            let ([part, more], mut back) = (ROUND_TRIP.map(T::from_f64), [T::ZERO; MOST_PARTS]);
            self.mu_inverse.evaluate(image, &mut back);
            for (&number, back) in weight.iter().zip(back) {
                if T::IS_TRACED || number.part(0) != back.part(0) {
                    let room =
                        part * number.elementary(Abs) + more - (back - number).elementary(Abs);
                    image[weight.len() - 1] = image[weight.len() - 1] * room.elementary(Guard);
                }
            }
        }
    }

    /// Fills the first numbers of `weight`. They are NaN if no weight has that image.
    pub(super) fn preimage<T: Scalar>(&self, image: &[T], weight: &mut [T]) {
        let (image, weight) = (&image[..self.size()], &mut weight[..self.size()]);
        self.mu_inverse.evaluate(image, weight);
        let values = |numbers: &[T]| Vec::from_iter(numbers.iter().map(|number| number.part(0)));
        let maps = Maps { mu: &self.mu, mu_inverse: &self.mu_inverse };
        if is_zero(image) {
            weight.iter_mut().zip(&self.zero).for_each(|(it, &zero)| *it = settled(*it, zero));
        } else if self.domain.wraps && maps.misses(&values(image), &values(weight)) {
            weight.fill(T::from_f64(f64::NAN));
        }
    }
}

fn is_zero<T: Scalar>(numbers: &[T]) -> bool {
    numbers.iter().all(|number| number.part(0) == Extended::ZERO)
}

/// `value`, with the tangents of `number` unless the formula is singular there.
fn settled<T: Scalar>(number: T, value: f64) -> T {
    let is_regular = (0..T::PARTS).all(|part| number.part(part).is_in_range());
    if is_regular { crate::levels::with_first(number, value) } else { T::from_f64(value) }
}

impl RealMorphism for Arc<Definition> {
    const DOMAIN: &'static str = "in the domain of mu, and not where mu is negative";

    fn mu<T: Scalar>(&self, weight: T) -> T {
        let mut image = [T::ZERO];
        self.image(&[weight], &mut image);
        image[0]
    }
    fn mu_inverse<T: Scalar>(&self, image: T) -> T {
        let mut weight = [T::ZERO];
        self.preimage(&[image], &mut weight);
        weight[0]
    }
    fn exact_score<T: Scalar>(&self, weight: T) -> Option<T> {
        finite_result(&self.on_scores.as_ref()?[0], weight)
    }
    fn exact_weight<T: Scalar>(&self, score: T) -> Option<T> {
        finite_result(&self.on_scores.as_ref()?[1], score)
    }
}

/// `None` at zero, where the formulas with an exponential know more.
fn finite_result<T: Scalar>(expression: &Expression, input: T) -> Option<T> {
    let mut result = [T::Unbounded::ZERO];
    expression.evaluate(&[input.cast()], &mut result);
    result[0].is_in_range().then(|| result[0].cast())
}
