//! ⊗ in the image of μ, where it is bilinear.

use std::array::from_fn;

use super::Formulas;
use crate::{Extended, Morphism, Scalar};

/// The most numbers that the image of one weight can have on the tuned path.
pub const MOST_PARTS: usize = 16;

/// What the kernels may assume of the numbers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Kind {
    /// One positive number, e^score.
    #[default]
    Log,
    /// No algebra: scores under max and +, with a count of the paths that tie.
    Max,
    /// A positive number, and nilpotent parts that it weighs, as a probability weighs moments.
    Moments,
    /// Nothing. Sums may cancel, any part may be the largest, and a zero has a gradient.
    Signed,
}

/// Part `product` of u ⊗ v has the term `constant` · u\[`left`\] · v\[`right`\].
#[derive(Clone, Copy, Debug, PartialEq)]
#[allow(missing_docs, reason = "the type's sentence explains them")]
pub struct Term {
    pub left: usize,
    pub right: usize,
    pub product: usize,
    pub constant: f64,
}

/// The three bilinear maps that a table gives.
#[derive(Clone, Copy, Debug)]
pub enum Role {
    /// From u and v, u ⊗ v.
    Product,
    /// From the cotangent of that and v, the cotangent of u.
    Left,
    /// From u and that cotangent, the cotangent of v.
    Right,
}

impl Term {
    /// Its parts of the two arguments and of the result, in a `role`.
    #[inline(always)]
    pub fn indices(&self, role: Role) -> [usize; 3] {
        match role {
            Role::Product => [self.left, self.right, self.product],
            Role::Left => [self.product, self.right, self.left],
            Role::Right => [self.left, self.product, self.right],
        }
    }
}

/// Every constant of a table of four parts, by its [indices](Term::indices).
pub type Cube = [[[f64; 4]; 4]; 4];

/// An algebra.
#[derive(Clone, Debug, Default)]
pub struct Table {
    /// What its numbers are like.
    pub kind: Kind,
    /// The number of parts.
    pub size: usize,
    /// How many the kernels hold: 1 or 2 if the first is the algebra's one, and otherwise 4 or 16.
    pub width: usize,
    /// Whether results need all the digits of an `f64`.
    pub precise: bool,
    /// The terms of u ⊗ v, and those of v ⊗ u. Scores have none.
    pub terms: [Vec<Term>; 2],
    /// For a width of 4, each of those in each [`Role`].
    pub cubes: Vec<Cube>,
}

impl Table {
    #[inline]
    pub(super) fn set_scored(&mut self, kind: Kind, precise: bool) {
        (self.kind, self.size, self.width, self.precise) = (kind, 1, 1, precise);
    }

    /// The table of `formulas`, whose first part may be known to be a bare exponential.
    pub(super) fn set<F: Formulas>(
        &mut self,
        formulas: &F,
        is_exponential: bool,
        is_single: bool,
    ) -> Option<()> {
        self.terms[0].clear();
        formulas.terms(&mut self.terms[0])?;
        self.complete(F::SIZE, is_exponential, !is_single);
        Some(())
    }

    /// The table of pairs p + rε with ε² = 0, where p is e^score.
    pub fn first_moment() -> Self {
        let mut table = Self::default();
        crate::solve::Algebra::DUAL.list_terms(&mut table.terms[0]);
        table.complete(2, true, true);
        table
    }

    fn complete(&mut self, size: usize, is_exponential: bool, precise: bool) {
        let [terms, opposite] = &mut self.terms;
        opposite.clear();
        opposite.extend(terms.iter().map(|&it| Term { left: it.right, right: it.left, ..it }));
        let mut of_first = terms.iter().filter(|term| term.left == 0 || term.right == 0);
        let starts_with_one = of_first.clone().count() == 2 * size - 1
            && of_first.all(|term| term.product == term.left + term.right && term.constant == 1.0);
        let mut others = terms.iter().filter(|term| term.left > 0 && term.right > 0);
        let is_nilpotent = starts_with_one && others.all(|it| it.product > it.left.max(it.right));
        self.kind = if is_exponential && is_nilpotent { Kind::Moments } else { Kind::Signed };
        (self.size, self.precise) = (size, precise);
        self.width = match size {
            1 | 2 if starts_with_one => size,
            ..=4 => 4,
            _ => MOST_PARTS,
        };
        self.cubes.clear();
        for terms in self.terms.iter().filter(|_| self.width == 4) {
            self.cubes.extend([Role::Product, Role::Left, Role::Right].map(|role| {
                let mut cube = Cube::default();
                for (term, [i, j, k]) in terms.iter().map(|term| (term, term.indices(role))) {
                    cube[i][j][k] = term.constant;
                }
                cube
            }));
        }
    }
}

/// Lists the terms of a morphism's ⊗, unless it proves not to be bilinear.
///
/// They are the second differences of the product round a point near one. Basis vectors would not
/// do, since μ⁻¹ may have no value there.
pub(crate) fn derive_terms<M: Morphism<N>, const N: usize>(
    morphism: &M,
    terms: &mut Vec<Term>,
) -> Option<()> {
    let weight = |image: [f64; N]| morphism.mu_inverse(image.map(Extended::from_f64));
    let image = |weight: [Extended; N]| morphism.mu(weight).map(Scalar::to_f64);
    // Beyond `N` it is the point that the others are a step from.
    let point = |axis: usize, step: f64| -> [f64; N] {
        from_fn(|i| M::ONE[i] + STEP / 2.0 + if i == axis { step } else { 0.0 })
    };
    let (base, near) = (weight(point(N, 0.0)), from_fn::<_, N, _>(|i| weight(point(i, STEP))));
    let corner = image(morphism.mul(base, base));
    let edges = near.map(|right| image(morphism.mul(base, right)));
    for left in 0..N {
        let edge = image(morphism.mul(near[left], base));
        for right in 0..N {
            let across = image(morphism.mul(near[left], near[right]));
            for product in 0..N {
                let rise = (across[product] - edge[product]) - edges[right][product];
                let constant = tidied((rise + corner[product]) / (STEP * STEP))?;
                terms.extend((constant != 0.0).then_some(Term { left, right, product, constant }));
            }
        }
    }
    // The near points show terms that are not bilinear. The far ones show any that were too small.
    let points = (0..N).flat_map(|axis| [point(axis, STEP / 2.0), point(axis, FAR)]);
    let points = points.map(|point| (point, weight(point)));
    let points = points.filter(|&(point, weight)| agree(&image(weight), &point, &point));
    points.clone().try_for_each(|(u, a)| {
        points.clone().try_for_each(|(v, b)| {
            let (mut expected, mut sizes) = ([0.0; N], [1.0; N]);
            for term in &*terms {
                let product = term.constant * u[term.left] * v[term.right];
                expected[term.product] += product;
                sizes[term.product] += product.abs();
            }
            agree(&image(morphism.mul(a, b)), &expected, &sizes).then_some(())
        })
    })
}

const STEP: f64 = 0.25;
const FAR: f64 = 1024.0;

/// A constant without the rounding of its measurement, if it is close to a short binary fraction.
pub(crate) fn tidied(constant: f64) -> Option<f64> {
    let nearest = (constant * 1024.0).round() / 1024.0;
    constant.is_finite().then_some(if (constant - nearest).abs() < 1e-12 {
        nearest
    } else {
        constant
    })
}

fn agree(found: &[f64], expected: &[f64], sizes: &[f64]) -> bool {
    (0..found.len()).all(|i| (found[i] - expected[i]).abs() <= 1e-11 * sizes[i].abs())
}
