//! The numbers that kernels sum: a few parts and a level.
//!
//! | family | parts | level | a term below the top level counts |
//! | --- | --- | --- | --- |
//! | [`Log`] | one, positive | their binary exponent | 2^(level − top) times |
//! | [`Linear`] | `N`, of any sign | the same | the same |
//! | [`Max`] | the number of tied paths | their score | not at all |
//!
//! No path has the level −∞. A signed zero keeps a finite level, since it has a gradient.

use std::marker::PhantomData;

use semiring::image::{Cube, Kind, MOST_PARTS, Point, Role, Table, Term};
use semiring::simd::Isa;

use crate::lanes::Lanes;

pub(crate) const fn two_to(power: i32) -> f64 {
    f64::from_bits(((power + 1023) as u64) << 52)
}

pub(crate) const LEAST_POSITIVE: f64 = f64::from_bits(1);
/// A term that is further below the top is raised to this. That avoids subnormals, and changes no
/// sum unless a part had nothing else, which the trace then shows to be under [`SMALLEST_PART`].
pub(crate) const DEEPEST_TERM: f64 = -500.0;
/// At this depth a term is 0.
pub(crate) const VANISHED: f64 = -1023.0;
/// A signed part that is neither zero nor this large may have lost terms.
pub(crate) const SMALLEST_PART: f64 = two_to(-200);
/// Counts of ties stop here, well short of where their reciprocals would vanish.
pub(crate) const MOST_TIES: f64 = two_to(850);

/// What is known of an algebra when its loops are compiled.
pub(crate) trait Family: Copy + Send + Sync + 'static {
    const IS_MAX: bool = false;
    const IS_LINEAR: bool = false;
}

#[derive(Clone, Copy)]
pub(crate) enum Log {}
#[derive(Clone, Copy)]
pub(crate) enum Max {}
#[derive(Clone, Copy)]
pub(crate) enum Linear {}

impl Family for Log {}
impl Family for Max {
    const IS_MAX: bool = true;
}
impl Family for Linear {
    const IS_LINEAR: bool = true;
}

/// Something that is compiled for each family and width.
pub(crate) trait ForRing {
    type Output;
    fn build<F: Family, const N: usize>(self) -> Self::Output;
}

pub(crate) fn for_ring<B: ForRing>(table: &Table, builder: B) -> B::Output {
    match (table.kind, table.width) {
        (Kind::Log, _) => builder.build::<Log, 1>(),
        (Kind::Max, _) => builder.build::<Max, 1>(),
        (_, 1) => builder.build::<Linear, 1>(),
        (_, 2) => builder.build::<Linear, 2>(),
        (_, 4) => builder.build::<Linear, 4>(),
        _ => builder.build::<Linear, MOST_PARTS>(),
    }
}

/// `parts` · 2^`level`, in each lane.
#[derive(Clone, Copy)]
pub(crate) struct Scaled<V, const N: usize> {
    pub(crate) parts: [V; N],
    pub(crate) level: V,
}

impl<const N: usize> Scaled<f64, N> {
    pub(crate) const ZERO: Self = Self { parts: [0.0; N], level: f64::NEG_INFINITY };

    /// This number in every lane.
    #[inline(always)]
    pub(crate) fn spread<V: Lanes>(self, like: V) -> Scaled<V, N> {
        Scaled { parts: each!(like, |k| like.all(self.parts[k])), level: like.all(self.level) }
    }

    pub(crate) fn of_point(point: &Point) -> Self {
        Self { parts: std::array::from_fn(|k| point.parts[k]), level: point.level }
    }

    pub(crate) fn point(self) -> Point {
        let mut point = Point { level: self.level, ..Point::ZERO };
        point.parts[..N].copy_from_slice(&self.parts);
        point
    }
}

/// `array::from_fn` as a plain loop, since code for one instruction set must all be inlined.
macro_rules! each {
    ($blank:expr, |$index:ident| $item:expr) => {{
        let mut items = [$blank; _];
        for ($index, slot) in items.iter_mut().enumerate() {
            *slot = $item;
        }
        items
    }};
}
pub(crate) use each;

#[inline(always)]
pub(crate) fn scale<V: Lanes, const N: usize>(parts: [V; N], factor: V) -> [V; N] {
    each!(factor, |k| parts[k] * factor)
}

/// sum + parts · factor.
#[inline(always)]
pub(crate) fn add_scaled<V: Lanes, const N: usize>(
    sum: [V; N],
    parts: [V; N],
    factor: V,
) -> [V; N] {
    each!(factor, |k| sum[k].plus_product(parts[k], factor))
}

#[inline(always)]
pub(crate) fn add<V: Lanes, const N: usize>(a: [V; N], b: [V; N]) -> [V; N] {
    each!(a[0], |k| a[k] + b[k])
}

/// The size of the largest part.
#[inline(always)]
pub(crate) fn largest<V: Lanes, const N: usize>(parts: [V; N]) -> V {
    let mut largest = parts[0].magnitude();
    for part in &parts[1..] {
        largest = largest.larger(part.magnitude());
    }
    largest
}

/// The size of the smallest part that is not zero, or 1 if that is less.
#[inline(always)]
pub(crate) fn faintest<V: Lanes, const N: usize>(parts: [V; N]) -> V {
    let (one, mut faintest) = (parts[0].all(1.0), parts[0].all(1.0));
    for part in &parts {
        let size = part.magnitude();
        faintest = faintest.smaller(size.if_at_least(LEAST_POSITIVE, size, one));
    }
    faintest
}

/// ⊕ and ⊗ on [`Scaled`] numbers, and the two pullbacks of ⊗.
#[derive(Clone, Copy)]
pub(crate) struct Ring<'a, F, const N: usize> {
    pub(crate) table: &'a Table,
    terms: &'a [Term],
    /// With four parts, the same as a cube for each role.
    cubes: &'a [Cube],
    /// What the loop that it is in was compiled for.
    pub(crate) isa: Isa,
    /// With two parts the first is one, so the table is just the square of the second.
    square: [f64; 2],
    /// 1 if any part can be a number's size, and 0 if the first is.
    reach: f64,
    family: PhantomData<F>,
}

impl<'a, F: Family, const N: usize> Ring<'a, F, N> {
    /// If `mirrored`, the factors of each product change places.
    #[inline]
    pub(crate) fn new(table: &'a Table, mirrored: bool) -> Self {
        let (terms, mut square) = (&table.terms[usize::from(mirrored)][..], [0.0; 2]);
        for term in terms.iter().filter(|term| N == 2 && term.left == 1 && term.right == 1) {
            square[term.product] = term.constant;
        }
        let reach = f64::from(table.kind == Kind::Signed);
        let cubes = table.cubes.get(3 * usize::from(mirrored)..).unwrap_or_default();
        Self { table, terms, cubes, isa: Isa::Portable, square, reach, family: PhantomData }
    }

    #[inline(always)]
    pub(crate) fn is_signed(self) -> bool {
        F::IS_LINEAR && self.reach > 0.0
    }

    /// One of the three [`Role`]s of the table, on its first argument u and its second v.
    #[inline(always)]
    fn contract<V: Lanes>(self, role: Role, u: [V; N], v: [V; N]) -> [V; N] {
        let (mut result, like) = ([u[0].all(0.0); N], u[0]);
        if V::COUNT == 1 && N == 4 {
            // Four parts fill a vector, so zeros in the table cost less than a list of its terms.
            let (cube, isa) = (&self.cubes[..3][role as usize], self.isa);
            let u: [_; 4] = each!(0.0, |k| u[k % N].sum());
            let v: [_; 4] = each!(0.0, |k| v[k % N].sum());
            let mut sum = [0.0; 4];
            for (face, &u) in cube.iter().zip(&u) {
                let mut row = scale(face[0], v[0]);
                for j in 1..4 {
                    row = each!(0.0, |k| isa.mul_add(face[j][k], v[j], row[k]));
                }
                sum = each!(0.0, |k| isa.mul_add(row[k], u, sum[k]));
            }
            return each!(like, |k| like.all(sum[k % 4]));
        }
        for term in self.terms {
            let [i, j, k] = term.indices(role);
            result[k % N] =
                result[k % N].plus_product(u[i % N] * like.all(term.constant), v[j % N]);
        }
        result
    }

    #[inline(always)]
    pub(crate) fn product<V: Lanes>(self, u: [V; N], v: [V; N]) -> [V; N] {
        if N > 2 {
            return self.contract(Role::Product, u, v);
        }
        let mut product = scale(u, v[0]);
        if N == 2 {
            let (last, like) = (N - 1, u[0]);
            let both = u[last] * v[last];
            product[last] = product[last].plus_product(u[0], v[last]);
            product = each!(like, |k| product[k].plus_product(both, like.all(self.square[k])));
        }
        product
    }

    /// A sum times a weight, which under max counts once.
    #[inline(always)]
    pub(crate) fn extended<V: Lanes>(self, sum: [V; N], weight: [V; N]) -> [V; N] {
        if F::IS_MAX { sum } else { self.product(sum, weight) }
    }

    /// The cotangent of u, from that of u ⊗ v.
    #[inline(always)]
    pub(crate) fn left_vjp<V: Lanes>(self, cotangent: [V; N], v: [V; N]) -> [V; N] {
        if N > 2 {
            return self.contract(Role::Left, cotangent, v);
        }
        let mut by_left = scale(cotangent, v[0]);
        if N == 2 {
            let (last, [p, q]) = (N - 1, self.square);
            let both = (cotangent[0] * v[0].all(p)).plus_product(cotangent[last], v[0].all(q));
            by_left[0] = by_left[0].plus_product(cotangent[last], v[last]);
            by_left[last] = by_left[last].plus_product(both, v[last]);
        }
        by_left
    }

    /// The cotangent of v, from that of u ⊗ v.
    #[inline(always)]
    pub(crate) fn right_vjp<V: Lanes>(self, u: [V; N], cotangent: [V; N]) -> [V; N] {
        if N > 2 {
            return self.contract(Role::Right, u, cotangent);
        }
        self.left_vjp(cotangent, u)
    }

    #[inline(always)]
    pub(crate) fn times<V: Lanes>(self, a: Scaled<V, N>, b: Scaled<V, N>) -> Scaled<V, N> {
        Scaled { parts: self.product(a.parts, b.parts), level: a.level + b.level }
    }

    /// How many times a term counts at a `gap` ≤ 0 from the top, which is no deeper than `floor`.
    #[inline(always)]
    pub(crate) fn weigh<V: Lanes>(self, gap: V, floor: f64) -> V {
        // Between two zeros the gap is NaN, which is neither at least nor larger than anything.
        if F::IS_MAX {
            return gap.if_at_least(0.0, gap.all(1.0), gap.all(0.0));
        }
        gap.larger(gap.all(floor)).power_of_two()
    }

    #[inline(always)]
    pub(crate) fn plus<V: Lanes>(self, sum: Scaled<V, N>, term: Scaled<V, N>) -> Scaled<V, N> {
        let level = term.level.larger(sum.level);
        let kept = scale(sum.parts, self.weigh(sum.level - level, DEEPEST_TERM));
        let parts = add_scaled(kept, term.parts, self.weigh(term.level - level, DEEPEST_TERM));
        Scaled { parts, level }
    }

    /// What a level should keep near 1.
    #[inline(always)]
    pub(crate) fn size<V: Lanes>(self, parts: [V; N]) -> V {
        match (F::IS_LINEAR, N) {
            (false, _) => parts[0],
            (true, 1) => parts[0].magnitude(),
            _ => parts[0].magnitude().larger(largest(parts) * parts[0].all(self.reach)),
        }
    }

    /// The same number with a size from 1 to 2, and what its parts were multiplied by.
    #[inline(always)]
    pub(crate) fn normalized<V: Lanes>(self, number: Scaled<V, N>) -> (Scaled<V, N>, V) {
        let (Scaled { mut parts, level }, size) = (number, self.size(number.parts));
        if F::IS_MAX {
            parts[0] = size.smaller(size.all(MOST_TIES));
            return (Scaled { parts, level }, size.all(1.0));
        }
        let (zero, mut shift) = (size.all(0.0), size.exponent());
        if F::IS_LINEAR {
            shift = size.if_at_least(f64::MIN_POSITIVE, shift, zero);
            parts = scale(parts, (zero - shift).power_of_two());
        } else {
            parts[0] = size.significand();
        }
        (Scaled { parts, level: level + shift }, (zero - shift).power_of_two())
    }

    /// Whether a sum, before it is normalised, shows no sign of lost terms.
    #[inline(always)]
    pub(crate) fn is_whole<V: Lanes>(self, parts: [V; N]) -> bool {
        !(self.is_signed() && faintest(parts).any_below(SMALLEST_PART))
    }
}
