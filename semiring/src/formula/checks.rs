//! What samples can tell of three formulas: whether they are a semiring, and its table and domain.
//!
//! The samples are always the same, and short in decimals, since errors show them.

use super::{Expression, Flaw};
use crate::image::{Term, tidied};
use crate::{Extended, Scalar};

/// How far two results may differ, beside the size of their terms.
const ROUNDING: f64 = 1e-9;
/// How far a weight may be from the inverse of its image: a part of it, and a little more.
pub(super) const ROUND_TRIP: [f64; 2] = [1e-6, 1e-7];

/// Sizes at which a formula that is right keeps most of its digits, and some at which it may not.
const MODERATE: [f64; 3] = [1.0, 3.0, 0.02];
const LARGE: [f64; 3] = [30.0, 1e3, 1e6];

/// For each of the `scales`, some points of `size` numbers: positive, negative, and of both signs.
fn samples(size: usize, scales: &[f64]) -> Vec<Vec<f64>> {
    let mut state = 2602_u64;
    let mut draw = move |below: u64| {
        state = state.wrapping_mul(0x5851_f42d_4c95_7f2d).wrapping_add(1);
        (state >> 33) % below
    };
    let mut point = |scale: f64, kind: u64| {
        let number = |_| {
            let is_negative = kind % 4 == 1 || (kind % 4 > 1 && draw(2) == 0);
            (1 + draw(99)) as f64 * scale / if is_negative { -100.0 } else { 100.0 }
        };
        (0..size).map(number).collect()
    };
    let kinds = scales.iter().flat_map(|&scale| (0..40).map(move |kind| (scale, kind)));
    kinds.map(|(scale, kind)| point(scale, kind)).collect()
}

/// A number, or a tuple as Python writes one.
fn shown<T: Scalar>(numbers: &[T]) -> String {
    let show = |number: &T| {
        let rounded: f64 = format!("{:.11e}", number.to_f64()).parse().unwrap_or(f64::NAN);
        format!("{rounded:?}").to_lowercase()
    };
    let list = Vec::from_iter(numbers.iter().map(show)).join(", ");
    if numbers.len() == 1 { list } else { format!("({list})") }
}

fn rounded(numbers: &[Extended]) -> Vec<f64> {
    numbers.iter().map(|number| number.to_f64()).collect()
}

fn is_finite(numbers: &[Extended]) -> bool {
    numbers.iter().all(|number| number.is_in_range())
}

/// The largest difference between two lists. It is NaN if any is.
fn distance(a: &[Extended], b: &[Extended]) -> Extended {
    let gaps = a.iter().zip(b).map(|(&a, &b)| (a - b).abs());
    gaps.fold(
        Extended::ZERO,
        |most, gap| if gap <= most || !most.is_in_range() { most } else { gap },
    )
}

fn size_of_largest(numbers: &[Extended]) -> Extended {
    distance(numbers, &vec![Extended::ZERO; numbers.len()])
}

fn is_near(found: &[Extended], image: &[Extended]) -> bool {
    distance(found, image) <= size_of_largest(image) * Extended::from_f64(ROUNDING)
}

/// A product by a table, and for each of its numbers the sum of the sizes of its terms.
struct Product {
    numbers: Vec<f64>,
    sizes: Vec<f64>,
}

impl Product {
    fn of(terms: &[Term], u: &[f64], v: &[f64]) -> Self {
        let (mut numbers, mut sizes) = (vec![0.0; u.len()], vec![0.0; u.len()]);
        for term in terms {
            let part = term.constant * u[term.left] * v[term.right];
            numbers[term.product] += part;
            sizes[term.product] += part.abs();
        }
        Self { numbers, sizes }
    }

    fn agrees(&self, others: &[f64]) -> bool {
        // A formula may have terms that cancel, which the table lacks.
        let size = self.sizes.iter().copied().fold(0.0, f64::max);
        self.numbers.iter().zip(others).all(|(a, b)| (a - b).abs() <= ROUNDING * size)
    }
}

/// The table of a `product` of two images of `size` numbers, which must be bilinear.
pub(super) fn table(product: &Expression, size: usize) -> Result<Vec<Term>, Flaw> {
    let at = |u: &[f64], v: &[f64]| rounded(&product.at(&[u, v].concat()));
    // Second differences round 0 are exact, but a formula may divide by a number that cancels.
    let around = |base: f64| {
        let point = |axis: usize| Vec::from_iter((0..size).map(|i| base + f64::from(i == axis)));
        let mut terms = Vec::new();
        for (left, right) in (0..size * size).map(|pair| (pair / size, pair % size)) {
            let corners = [(left, right), (left, size), (size, right), (size, size)];
            let [both, first, second, neither] = corners.map(|(i, j)| at(&point(i), &point(j)));
            for product in 0..size {
                let rise = (both[product] - first[product]) - (second[product] - neither[product]);
                let constant = if base == 0.0 && rise.is_finite() { rise } else { tidied(rise)? };
                terms.extend((constant != 0.0).then_some(Term { left, right, product, constant }));
            }
        }
        Some(terms)
    };
    let Some(terms) = around(0.0).or_else(|| around(1.0)) else {
        let near = shown(&vec![1.0; size]);
        return Err(Flaw(format!("the product is not bilinear: it is not finite near {near}")));
    };
    for pair in samples(size, &[MODERATE, LARGE].concat()).chunks(3) {
        let (u, v) = (&pair[0], &pair[pair.len() - 1]);
        let (found, expected) = (at(u, v), Product::of(&terms, u, v));
        if !expected.agrees(&found) {
            let [u, v, found, expected] = [u, v, &found, &expected.numbers].map(|it| shown(it));
            return Err(Flaw(format!(
                "the product is not bilinear: product({u}, {v}) is {found}, but its values at \
                 the basis vectors would make that {expected}"
            )));
        }
    }
    Ok(terms)
}

/// Checks that a table is associative and has that `one`, and says whether it commutes.
pub(super) fn check_algebra(terms: &[Term], one: &[f64]) -> Result<bool, Flaw> {
    let (times, mut commutes) = (|u: &[f64], v: &[f64]| Product::of(terms, u, v), true);
    let points = samples(one.len(), &MODERATE[..1]);
    for [u, v, w] in points.as_chunks().0 {
        let (first, last) = (times(u, v), times(v, w));
        let (left, right) = (times(&first.numbers, w), times(u, &last.numbers).numbers);
        if !(Product { sizes: times(&first.sizes, w).sizes, numbers: left.numbers.clone() })
            .agrees(&right)
        {
            let [u, v, w, left, right] = [u, v, w, &left.numbers, &right].map(|it| shown(it));
            return Err(Flaw(format!(
                "the product is not associative: for u = {u}, v = {v} and w = {w}, \
                 (uv)w is {left}, but u(vw) is {right}"
            )));
        }
        commutes &= first.agrees(&times(v, u).numbers);
    }
    for u in &points {
        for (a, b) in [(one, &u[..]), (u, one)] {
            if !times(a, b).agrees(u) {
                let [one, a, b, found, u] = [one, a, b, &times(a, b).numbers, u].map(shown);
                return Err(Flaw(format!(
                    "one is wrong: {one} is not the identity of the product, since \
                     product({a}, {b}) is {found}, not {u}"
                )));
            }
        }
    }
    Ok(commutes)
}

/// μ and its inverse, as they were given.
pub(super) struct Maps<'a> {
    pub(super) mu: &'a Expression,
    pub(super) mu_inverse: &'a Expression,
}

/// What the samples showed of μ's domain and image.
#[derive(Debug)]
pub(super) struct Domain {
    /// Whether μ is finite at some numbers that are not the inverse of their image, as x² is at −1.
    pub(super) folds: bool,
    /// Whether the inverse is finite at some numbers that μ does not reach, as tan is at 2.
    pub(super) wraps: bool,
    /// Whether no weight's image has a negative number.
    pub(super) is_positive: bool,
}

impl Maps<'_> {
    /// Checks that the inverse inverts μ wherever that is defined.
    pub(super) fn survey(&self, one: &[f64]) -> Result<Domain, Flaw> {
        let (mut images, mut first_miss, mut folds) = (Vec::new(), None, false);
        // However narrow the domain, the weights near one are in it.
        let near_one = samples(one.len(), &[0.2]).into_iter().map(|step| {
            let image = Vec::from_iter(one.iter().zip(step).map(|(one, step)| one + step));
            rounded(&self.mu_inverse.at(&image))
        });
        let moderate = samples(one.len(), &MODERATE).into_iter().chain(near_one);
        let large = samples(one.len(), &LARGE).into_iter();
        for (weight, is_strict) in moderate.map(|it| (it, true)).chain(large.map(|it| (it, false)))
        {
            let image = self.mu.at(&weight);
            if !is_finite(&image) || !weight.iter().all(|number| number.is_finite()) {
                continue;
            }
            let back = rounded(&self.mu_inverse.at(&image));
            let is_within = |[part, more]: [f64; 2]| {
                weight.iter().zip(&back).all(|(x, y)| (x - y).abs() <= part * x.abs() + more)
            };
            if is_within([ROUNDING; 2]) {
                images.push(image);
                continue;
            }
            let miss = || {
                let [weight, back] = [&weight, &back].map(|it| shown(it));
                let image = shown(&image);
                Flaw(format!(
                    "mu_inverse does not invert mu: mu takes {weight} to {image}, but mu_inverse \
                     takes that to {back}"
                ))
            };
            first_miss.get_or_insert_with(miss);
            // An image that underflows, or that rounds to the edge of its range, tells nothing.
            if size_of_largest(&image) == Extended::ZERO || back.iter().any(|it| it.is_infinite()) {
                continue;
            }
            if back.iter().any(|it| it.is_nan()) || is_near(&self.mu.at(&back), &image) {
                folds |= !is_within(ROUND_TRIP);
            } else if is_strict {
                return Err(miss());
            }
        }
        if images.is_empty() {
            let nowhere = || Flaw("mu is finite at none of the weights that were tried".to_owned());
            return Err(first_miss.unwrap_or_else(nowhere));
        }
        let wraps = images.windows(2).any(|pair| {
            [1.0, 10.0, 1e3].map(Extended::from_f64).into_iter().any(|count| {
                let sum =
                    Vec::from_iter(pair[0].iter().zip(&pair[1]).map(|(&u, &v)| u * count + v));
                self.misses(&sum, &self.mu_inverse.at(&sum))
            })
        });
        let is_positive = images.iter().flatten().all(|&number| number >= Extended::ZERO);
        Ok(Domain { folds, wraps, is_positive })
    }

    /// Whether μ of `weight` is not `image`, by more than the rounding of the weight explains.
    pub(super) fn misses(&self, image: &[Extended], weight: &[Extended]) -> bool {
        let nudged =
            Vec::from_iter(weight.iter().map(|&it| it * Extended::from_f64(1.0 - ROUNDING)));
        let found = self.mu.at(weight);
        let allowed = size_of_largest(image) * Extended::from_f64(ROUND_TRIP[0]);
        is_finite(&found)
            && distance(&found, image) > allowed + distance(&found, &self.mu.at(&nudged))
    }

    /// Checks that `one` is the image of a weight.
    pub(super) fn check_one(&self, one: &[f64]) -> Result<(), Flaw> {
        let weight = rounded(&self.mu_inverse.at(one));
        let image = self.mu.at(&weight);
        if is_near(&image, &Vec::from_iter(one.iter().map(|it| it.part(0)))) {
            return Ok(());
        }
        let ([one, weight], image) = ([one, &weight].map(shown), shown(&image));
        Err(Flaw(format!(
            "one is wrong, or is the image of no weight: mu_inverse takes {one} to {weight}, but \
             mu takes that to {image}"
        )))
    }

    /// The weight whose image is 0. Where the inverse has no value there, as a mean has none, it is 0.
    pub(super) fn zero(&self, one: &[f64]) -> Result<Vec<f64>, Flaw> {
        let found = rounded(&self.mu_inverse.at(&vec![0.0; one.len()]));
        // The limit, on the way from one, stands in for a formula such as ∞ − ∞.
        let speck = Extended::from_f64(-1e6).exp();
        let limit = self.mu_inverse.at(&Vec::from_iter(one.iter().map(|it| it.part(0) * speck)));
        let settled = |(&found, limit): (&f64, f64)| match (found.is_nan(), limit.is_nan()) {
            (false, _) => found + 0.0,
            (true, false) => limit + 0.0,
            (true, true) => 0.0,
        };
        let zero = Vec::from_iter(found.iter().zip(rounded(&limit)).map(settled));
        let image = rounded(&self.mu.at(&zero));
        let is_infinite = zero.iter().any(|number| number.is_infinite());
        if image.iter().all(|it| it.abs() <= ROUNDING || (is_infinite && it.is_nan())) {
            return Ok(zero);
        }
        let [nothing, found, image] = [&vec![0.0; one.len()], &found, &image].map(|it| shown(it));
        Err(Flaw(format!(
            "the semiring has no zero: mu_inverse takes {nothing} to {found}, but mu takes that \
             to {image}"
        )))
    }
}
