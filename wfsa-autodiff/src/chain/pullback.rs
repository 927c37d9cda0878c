use semiring::accumulate::{Value, Working};
use semiring::{Differentiable, Scalar, Semiring, Vector};
use wfsa::sweep::Goal;
use wfsa::{AutomatonRef, Weights};
use wfsa_ops::recipe::{Input, ONE, Product, Recipe, Step, Sums, multiply};
use wfsa_ops::{Error, Origin};

use crate::DistancesPullback;

/// The gradient of ⟨`cotangent`, the weights of an operation's result⟩ by each of its `operands`.
///
/// It serves every operation, and costs about as much as [`Origin::weights`]. Sums are held as the
/// semiring's accumulator holds them, so `f32` gradients add up in `f64`, and tied paths share. A
/// weight of the result that left the range and became zero passes nothing back.
///
/// ```
/// use wfsa_autodiff::wfsa_ops::{compose, linear, string};
/// use wfsa_autodiff::{chain::pullback, semiring::Log, value_and_grad};
///
/// let log = Log::default();
/// let (frames, target) = (linear(&log, &[0.0; 4], 2)?, string(&log, &[2, 1])?);
/// let aligned = compose(&log, &frames, &target)?;
/// let (_, cotangent) = value_and_grad(&log, &aligned)?;
/// let operands = [(&frames).into(), (&target).into()];
/// assert_eq!(pullback(&log, aligned.origin(), &operands, &cotangent)?[0].arcs, [0.0, 1.0, 1.0, 0.0]);
/// # Ok::<(), wfsa_autodiff::wfsa_ops::Error>(())
/// ```
///
/// # Errors
/// As [`Origin::weights`]; if the cotangent has the wrong shape or is not finite; or if a gradient
/// overflows.
pub fn pullback<S: Differentiable>(
    semiring: &S,
    origin: &Origin,
    operands: &[AutomatonRef<'_, S::Weight>],
    cotangent: &Weights<S::Weight>,
) -> Result<Vec<Weights<S::Weight>>, Error> {
    Ok(pullback_to(semiring, origin, operands, cotangent, &|_| true)?
        .into_iter()
        .flatten()
        .collect())
}

/// [`pullback`], to those operands whose index is `wanted`. The others cost nothing for their size.
pub(crate) fn pullback_to<S: Differentiable>(
    semiring: &S,
    origin: &Origin,
    operands: &[AutomatonRef<'_, S::Weight>],
    cotangent: &Weights<S::Weight>,
    wanted: &dyn Fn(usize) -> bool,
) -> Result<Vec<Option<Weights<S::Weight>>>, Error> {
    let recipe = origin.recipe();
    recipe.check(semiring, operands)?;
    check_cotangent(&recipe.outputs, cotangent)?;
    let working = Working::new(semiring);
    let values = recipe.load(working.one(), operands, |weight| working.lift(weight));
    let adjoints = through_sums(&working, recipe, &recipe.sums, values, cotangent)?;

    let lower = |Input { slots, excerpt }: &Input, operand: AutomatonRef<'_, S::Weight>| {
        let (own, lower) =
            (slots.read(&adjoints), |weight, adjoint| working.lift_vjp(weight, adjoint));
        let gradient = match excerpt {
            None => operand.zip(&own, lower),
            Some(excerpt) => {
                let entries = excerpt.pick(operand).zip(own.iter()).map(|(w, &own)| lower(w, own));
                excerpt.spread(entries, Vector::zeros())
            }
        };
        let finite = gradient.iter().all(|entry| entry.all_finite());
        finite.then_some(gradient).ok_or(wfsa::Error::Overflow("gradient").into())
    };
    let inputs = recipe.inputs.iter().zip(operands).enumerate();
    inputs
        .map(|(index, (input, &it))| wanted(index).then(|| lower(input, it)).transpose())
        .collect()
}

/// The adjoint of every slot, given the `values` of those before `stages`, which are few.
fn through_sums<S: Differentiable>(
    working: &Working<S>,
    recipe: &Recipe,
    stages: &[Sums],
    mut values: Vec<Value<S>>,
    cotangent: &Weights<S::Weight>,
) -> Result<Vec<Value<S>>, Error> {
    let Some((sums, later)) = stages.split_first() else {
        return through_steps(working, recipe, values, cotangent);
    };
    let (inner, first) = (&**working, values.len());
    let weights = sums.weights.map(|slot| values[slot as usize]);
    let graph = sums.graph.view(&weights)?;
    let goal = if sums.backward { Goal::Backward } else { Goal::Forward };
    let outcome = DistancesPullback::new(inner, graph, goal, true);
    let (distances, mut pullback) = outcome.map_err(|error| sums.blame(error))?;
    sums.append(inner, &distances, &mut values)?;

    let mut adjoints = through_sums(working, recipe, later, values, cotangent)?;
    let cotangents = append_vjp(inner, sums, &distances, &adjoints[first..]);
    let gradient = pullback.apply(&cotangents).map_err(|error| sums.blame(error))?;
    for (&slot, &share) in sums.weights.iter().zip(gradient.iter()) {
        adjoints[slot as usize] = adjoints[slot as usize].plus(share);
    }
    Ok(adjoints)
}

/// What the outputs pass back to every slot, given the `values` of those before the partial results.
fn through_steps<S: Differentiable>(
    working: &Working<S>,
    recipe: &Recipe,
    mut values: Vec<Value<S>>,
    cotangent: &Weights<S::Weight>,
) -> Result<Vec<Value<S>>, Error> {
    let inner = &**working;
    recipe.append_partials(inner, &mut values)?;
    let mut adjoints = vec![Vector::zeros(); values.len()];
    for (&product, &cotangent) in recipe.outputs.iter().zip(cotangent.iter()) {
        let exact = multiply(inner, &values, product);
        let value = working.flush_to_zero(exact);
        if value == exact || value != inner.zero() {
            multiply_vjp(
                inner,
                &values,
                product,
                working.lower_vjp(value, cotangent),
                &mut adjoints,
            );
        }
    }
    for (slot, &step) in (recipe.first_partial()..values.len()).zip(&recipe.partials).rev() {
        let (value, cotangent) = (values[slot], adjoints[slot]);
        match step {
            Step::Product(product) => {
                multiply_vjp(inner, &values, product, cotangent, &mut adjoints);
            }
            Step::Sum(terms) => {
                for term in terms.map(|term| term as usize) {
                    let share = inner.sum_vjp(value, values[term], cotangent);
                    adjoints[term] = adjoints[term].plus(share);
                }
            }
            Step::Inverse(divisor) => {
                let share = inverse_vjp(inner, values[divisor as usize], value, cotangent);
                adjoints[divisor as usize] = adjoints[divisor as usize].plus(share);
            }
        }
    }
    Ok(adjoints)
}

fn check_cotangent<W: Vector>(
    outputs: &Weights<Product>,
    cotangent: &Weights<W>,
) -> Result<(), wfsa::Error> {
    use wfsa::Error;
    Error::check_shape("arc cotangents", outputs.arcs.len(), cotangent.arcs.len())?;
    Error::check_shape("initial cotangents", outputs.initial.len(), cotangent.initial.len())?;
    Error::check_shape("final cotangents", outputs.finals.len(), cotangent.finals.len())?;
    let finite = cotangent.iter().all(|entry| entry.all_finite());
    finite.then_some(()).ok_or(Error::NotFinite("cotangent"))
}

/// Adds the cotangents of a product's factors to `adjoints`.
#[inline(always)]
fn multiply_vjp<S: Differentiable>(
    semiring: &S,
    values: &[S::Weight],
    product: Product,
    cotangent: S::Weight,
    adjoints: &mut [S::Weight],
) {
    let mut add = |slot: u32, share| adjoints[slot as usize] = adjoints[slot as usize].plus(share);
    match product {
        [ONE, only] | [only, ONE] => add(only, cotangent),
        [left, right] => {
            let (a, b) = (values[left as usize], values[right as usize]);
            add(left, semiring.left_vjp(a, b, cotangent));
            add(right, semiring.right_vjp(a, b, cotangent));
        }
    }
}

/// The cotangents of the `distances`, from those of the slots that [`Sums::append`] filled.
fn append_vjp<S: Differentiable>(
    semiring: &S,
    sums: &Sums,
    distances: &[S::Weight],
    adjoints: &[S::Weight],
) -> Vec<S::Weight> {
    let (direct, rest) = adjoints.split_at(distances.len());
    if !sums.inverted {
        return direct.to_vec();
    }
    let cotangent = |((&distance, &direct), &of_inverse): ((_, &S::Weight), _)| {
        let Some(inverse) = semiring.inverse(distance) else {
            return Vector::zeros();
        };
        direct.plus(inverse_vjp(semiring, distance, inverse, of_inverse))
    };
    distances.iter().zip(direct).zip(rest).map(cotangent).collect()
}

/// The cotangent of `divisor`, from that of its `inverse`.
fn inverse_vjp<S: Differentiable>(
    semiring: &S,
    divisor: S::Weight,
    inverse: S::Weight,
    cotangent: S::Weight,
) -> S::Weight {
    // Near d, x⁻¹ = (d⁻¹ ⊗ x)⁻¹ ⊗ d⁻¹, and inversion near one has the derivative −1.
    let near_one = semiring.left_vjp(semiring.one(), inverse, cotangent);
    semiring.right_vjp(inverse, divisor, near_one.scaled(-<S::Weight as Vector>::Scalar::ONE))
}
