//! μ and its Jacobian as a list of steps, each of which is a vector loop over many weights.

use std::array::from_fn;
use std::ops::Range;

use super::formulas::padded;
use super::interval::{Interval, is_finite_on};
use super::traced::{Step, Traced, record};
use super::{Columns, Coordinates, MOST_PARTS};
use crate::simd::fused;
use crate::{Dual, Scalar};

/// How many weights a register holds: few enough that a usual program stays in the first cache.
const BATCH: usize = 256;

/// Ranges that hold the weights of most inputs: of any sign, and positive.
const USUAL: [Interval; 2] = [[-1e9, 1e9], [1e-45, 1e9]];

type Register = [f64; BATCH];
type Mu<'a> = dyn Fn(&[Dual<Traced>], &mut [Dual<Traced>]) + 'a;
/// Puts each real of some weights in its list.
type Load<'a> = dyn Fn(Range<usize>, &mut [&mut [f64]]) + 'a;
/// Makes some gradients from the lists of their reals, and says whether they are finite.
type Store<'a> = dyn FnMut(Range<usize>, &[&[f64]; MOST_PARTS]) -> bool + 'a;

/// It is empty if μ could not be traced.
#[derive(Debug, Default)]
pub(super) struct Program {
    steps: Vec<Step>,
    /// For each step, whether the image needs it, and whether the Jacobian does.
    needs: Vec<[bool; 2]>,
    /// The register of the score, and then of each part.
    image: Vec<usize>,
    /// A real of the weight, a part, and the register of ∂μ/∂real over e^score, unless that is 0.
    jacobian: Vec<[usize; 3]>,
    /// Whether the image is just constants and each real once, so that it needs no registers.
    is_direct: bool,
    /// Whether the logarithms need all the digits of an `f64`.
    precise: bool,
    /// A weight whose reals are all in here has a finite image.
    safe: Option<Interval>,
    intervals: Vec<Interval>,
}

impl Program {
    #[inline]
    pub(super) fn clear(&mut self) {
        self.steps.clear();
        self.safe = None;
    }

    /// `sample` is any weight of the semiring.
    pub(super) fn trace<W: Copy, C: Coordinates<W>>(&mut self, formulas: &C, sample: W) {
        let sample = padded(C::SIZE, |index| C::real(sample, index));
        self.precise = !formulas.is_single();
        self.trace_mu(&|weight, image| formulas.mu(weight, image), &sample[..C::SIZE]);
    }

    /// Looks for a range of weights that [`are_safe`](Self::are_safe).
    pub(super) fn find_safe_range(&mut self) {
        let Self { steps, needs, intervals, .. } = self;
        let mut holds =
            |range: &Interval| is_finite_on(steps, |it| needs[it][0], *range, intervals);
        self.safe = USUAL.into_iter().find(|range| !steps.is_empty() && holds(range));
    }

    /// Whether the `weights` are known to have finite images, with no need to work those out.
    pub(super) fn are_safe<W: Copy, C: Coordinates<W>>(&self, formulas: &C, weights: &[W]) -> bool {
        let Some([low, high]) = self.safe else { return false };
        let is_inside = |weight: W, real: usize| {
            let number = C::real(weight, real) * formulas.gain(real);
            (number >= low) & (number <= high)
        };
        fused!(|_| weights.iter().fold(true, |all, &weight| {
            (0..C::SIZE).fold(all, |all, real| all & is_inside(weight, real))
        }))
    }

    /// Whether the Jacobian is the same for all weights, so that [`write`](Self::write) reads none.
    pub(super) fn has_constant_slopes(&self) -> bool {
        !self.steps.is_empty() && !self.needs[..self.image.len() - 1].iter().any(|needs| needs[1])
    }

    fn trace_mu(&mut self, mu: &Mu<'_>, sample: &[f64]) {
        let (Self { steps, needs, image, jacobian, is_direct, .. }, size) = (self, sample.len());
        image.clear();
        jacobian.clear();
        let holds = record(steps, || {
            let inputs = padded(size, |index| Traced::input(index, sample[index]));
            let mut results = [Dual::ZERO; MOST_PARTS];
            for real in 0..size {
                let tangent = |index| if index == real { Traced::ONE } else { Traced::ZERO };
                mu(
                    &padded(size, |i| Dual::new(inputs[i], tangent(i)))[..size],
                    &mut results[..size],
                );
                let values = results[..size].iter().map(|result| result.value);
                let score = Traced::top(values.clone());
                if real == 0 {
                    image.push(score.register());
                    image.extend(values.map(|value| value.at(score).register()));
                }
                let slopes = results.iter().map(|result| result.tangent.at(score)).enumerate();
                let slopes = slopes.filter(|(_, slope)| !slope.is(0.0));
                jacobian.extend(slopes.map(|(part, slope)| [real, part, slope.register()]));
            }
        });
        if !holds {
            return;
        }
        let uses = |register: usize| image.iter().filter(|&&it| it == register).count();
        *is_direct = (0..size).all(|real| uses(real) == 1)
            && !image.iter().any(|&it| matches!(steps[it], Step::Apply(..)));
        needs.clear();
        needs.resize(steps.len(), [false; 2]);
        image.iter().for_each(|&register| needs[register][0] = true);
        jacobian.iter().for_each(|&[.., register]| needs[register][1] = true);
        for (index, step) in steps.iter().enumerate().rev() {
            if let Step::Apply(_, arguments) = step {
                let [image, jacobian] = needs[index];
                for &argument in arguments {
                    needs[argument] = [needs[argument][0] | image, needs[argument][1] | jacobian];
                }
            }
        }
    }

    /// Whether the first number of the image is e^score itself.
    pub(super) fn starts_with_one(&self) -> bool {
        !self.steps.is_empty() && self.steps[self.image[1]] == Step::Constant(1.0)
    }

    /// As [`Image::read`](super::Image::read), or else false. Only the score is kept unless it `has_parts`.
    pub(super) fn read<W: Copy, C: Coordinates<W>>(
        &self,
        formulas: &C,
        weights: &[W],
        columns: &mut Columns,
        has_parts: bool,
    ) -> bool {
        let load = |batch, to: &mut [&mut [f64]]| load(formulas, &weights[batch], to);
        self.find_image(&load, columns, if has_parts { self.image.len() } else { 1 })
    }

    /// As [`Image::write`](super::Image::write), or else false.
    pub(super) fn write<W: Copy, C: Coordinates<W>>(
        &self,
        formulas: &C,
        weights: &[W],
        columns: &mut Columns,
        gradients: &mut [W],
    ) -> bool {
        let load = |batch, to: &mut [&mut [f64]]| load(formulas, &weights[batch], to);
        self.pull_back(&load, columns, &mut |batch, sums| {
            store::<W, C>(sums, &mut gradients[batch])
        })
    }

    /// Fills the registers that one `purpose` needs, for one `batch` of weights.
    fn run(
        &self,
        purpose: usize,
        load: &Load<'_>,
        batch: Range<usize>,
        registers: &mut [Register],
    ) -> bool {
        let size = self.image.len() - 1;
        if self.needs[..size].iter().any(|needs| needs[purpose]) {
            let mut inputs = registers.iter_mut();
            load(
                batch.clone(),
                &mut from_fn::<_, MOST_PARTS, _>(|_| {
                    inputs.next().map(|it| &mut it[..]).unwrap_or_default()
                }),
            );
        }
        let mut steps = self.steps.iter().enumerate().filter(|it| self.needs[it.0][purpose]);
        steps.all(|(index, step)| {
            let (earlier, later) = registers.split_at_mut(index);
            let results = &mut later[0][..batch.len()];
            match *step {
                Step::Constant(constant) if batch.start == 0 => results.fill(constant),
                Step::Apply(it, [a, b]) => {
                    return it.apply([&earlier[a], &earlier[b]], results, self.precise);
                }
                _ => {}
            }
            true
        })
    }

    /// Calls `work` with each batch of the columns' weights and the registers, until it fails.
    fn for_each_batch(
        &self,
        columns: &mut Columns,
        mut work: impl FnMut(Range<usize>, &mut [Register], &mut Columns) -> bool,
    ) -> bool {
        let (mut memory, count) = (std::mem::take(&mut columns.registers), columns.count());
        memory.resize((self.steps.len() + self.image.len()) * BATCH, 0.0);
        let mut batches = (0..count).step_by(BATCH).map(|start| start..count.min(start + BATCH));
        let holds = batches.all(|batch| work(batch, memory.as_chunks_mut().0, columns));
        columns.registers = memory;
        holds
    }

    /// Fills so many first `outputs` of the columns, and says whether the images are all finite.
    fn find_image(&self, load: &Load<'_>, columns: &mut Columns, outputs: usize) -> bool {
        if self.steps.is_empty() {
            return false;
        }
        let image = &self.image[..outputs];
        let holds = if self.is_direct && (outputs > 1 || image == [0]) {
            let (count, mut inputs) = (columns.count(), <[&mut [f64]; MOST_PARTS]>::default());
            for (column, &register) in columns.all_mut().zip(image) {
                match self.steps[register] {
                    Step::Constant(constant) => column.fill(constant),
                    _ => inputs[register] = column,
                }
            }
            load(0..count, &mut inputs);
            true
        } else {
            self.for_each_batch(columns, |batch, registers, columns| {
                let holds = self.run(0, load, batch.clone(), registers);
                for (column, &register) in columns.all_mut().zip(image) {
                    column[batch.clone()].copy_from_slice(&registers[register][..batch.len()]);
                }
                holds
            })
        };
        let varies = |&(_, (_, &register)): &(usize, (&mut [f64], &usize))| !matches!(self.steps[register], Step::Constant(it) if it.is_finite());
        let mut found = columns.all_mut().zip(image).enumerate().filter(varies);
        holds && found.all(|(index, (column, _))| are_finite(column, index == 0))
    }

    /// Has `store` take the cotangents in `columns` times the Jacobian: a list for each real of a weight.
    fn pull_back(&self, load: &Load<'_>, columns: &mut Columns, store: &mut Store<'_>) -> bool {
        let is_one = |register: usize| self.steps[register] == Step::Constant(1.0);
        !self.steps.is_empty()
            && self.for_each_batch(columns, |batch, registers, columns| {
                if !self.run(1, load, batch.clone(), registers) {
                    return false;
                }
                let (slopes, sums) = registers.split_at_mut(self.steps.len());
                let mut reals = [&[0.0; BATCH][..]; MOST_PARTS];
                let cotangents = |part| &columns.part(part)[batch.clone()];
                for (terms, sum) in self.jacobian.chunk_by(|a, b| a[0] == b[0]).zip(sums) {
                    let (sum, [real, part, slope]) = (&mut sum[..batch.len()], terms[0]);
                    if terms.len() == 1 && is_one(slope) {
                        reals[real] = cotangents(part);
                        continue;
                    }
                    if is_one(slope) {
                        sum.copy_from_slice(cotangents(part))
                    } else {
                        sum.fill(0.0)
                    }
                    for &[_, part, slope] in &terms[usize::from(is_one(slope))..] {
                        add_products(sum, cotangents(part), &slopes[slope]);
                    }
                    reals[real] = sum;
                }
                store(batch, &reals)
            })
    }
}

fn add_products(sums: &mut [f64], cotangents: &[f64], slopes: &[f64]) {
    fused!(move |_| {
        for (sum, (&cotangent, &slope)) in sums.iter_mut().zip(cotangents.iter().zip(slopes)) {
            // The slope may be infinite at a zero, which has no gradient then.
            *sum += if cotangent == 0.0 { 0.0 } else { cotangent * slope };
        }
    });
}

/// Scores may be −∞ too.
fn are_finite(numbers: &[f64], are_scores: bool) -> bool {
    let beyond = |number: &f64| number.abs().to_bits() + f64::MIN_POSITIVE.to_bits();
    let signs = fused!(|_| numbers.iter().fold(0, |signs, number| signs | beyond(number)));
    signs >> 63 == 0
        || (are_scores && numbers.iter().fold(true, |all, &it| all & (it < f64::INFINITY)))
}

/// Puts each real of the `weights` in its list.
fn load<W: Copy, C: Coordinates<W>>(formulas: &C, weights: &[W], lists: &mut [&mut [f64]]) {
    fused!(move |_| {
        // Unrolled, this reads each real with a constant stride.
        for (real, list) in lists[..C::SIZE].iter_mut().enumerate() {
            let gain = formulas.gain(real);
            for (number, &weight) in list.iter_mut().zip(weights) {
                *number = C::real(weight, real) * gain;
            }
        }
    });
}

/// Whether every gradient is finite.
fn store<W: Copy, C: Coordinates<W>>(reals: &[&[f64]; MOST_PARTS], gradients: &mut [W]) -> bool {
    fused!(move |_| {
        let (mut reals, count, mut finite) = (*reals, gradients.len(), true);
        for list in &mut reals[..C::SIZE] {
            *list = &list[..count];
        }
        for index in 0..count {
            gradients[index] = C::from_reals(
                #[inline(always)]
                |real| reals[C::partner(real)][index],
            );
        }
        for &gradient in &*gradients {
            finite &= C::is_finite(gradient);
        }
        finite
    })
}
