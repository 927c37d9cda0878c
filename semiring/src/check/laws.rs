use super::Violation;
use crate::Semiring;
use crate::accumulate::Working;

pub(super) fn check<S: Semiring>(
    semiring: &S,
    samples: &[S::Weight],
    agree: impl Fn(S::Weight, S::Weight) -> bool,
) -> Result<(), Violation> {
    let (zero, one) = (semiring.zero(), semiring.one());
    let (add, mul) = (|a, b| semiring.add(a, b), |a, b| semiring.mul(a, b));
    let law = |rule, at: &[S::Weight], expected, found| {
        Violation::unless(agree(expected, found), rule, at, expected, found)
    };
    let weights: Vec<_> = samples.iter().copied().chain([one, zero]).collect();
    for &a in &weights {
        if !semiring.contains(a) {
            let (at, expected) = (format!("{a:?}"), semiring.domain().to_owned());
            return Err(Violation { rule: "contains", found: at.clone(), at, expected });
        }
        law("a ⊕ zero = a", &[a], a, add(a, zero))?;
        law("a ⊗ one = a", &[a], a, mul(a, one))?;
        law("one ⊗ a = a", &[a], a, mul(one, a))?;
        law("a ⊗ zero = zero", &[a], zero, mul(a, zero))?;
        law("zero ⊗ a = zero", &[a], zero, mul(zero, a))?;
        if let Some(inverse) = semiring.inverse(a) {
            law("a ⊗ inverse(a) = one", &[a], one, mul(a, inverse))?;
        }
    }
    let pairs = || weights.iter().flat_map(|&a| weights.iter().map(move |&b| (a, b)));
    for (a, b) in pairs() {
        law("a ⊕ b = b ⊕ a", &[a, b], add(a, b), add(b, a))?;
        if S::COMMUTATIVE {
            law("COMMUTATIVE: a ⊗ b = b ⊗ a", &[a, b], mul(a, b), mul(b, a))?;
        }
        if S::SELECTIVE && add(a, b) != b {
            law("SELECTIVE: a ⊕ b is a or b", &[a, b], a, add(a, b))?;
        }
        for &c in &weights {
            let at = &[a, b, c];
            law("(a ⊕ b) ⊕ c = a ⊕ (b ⊕ c)", at, add(add(a, b), c), add(a, add(b, c)))?;
            law("(a ⊗ b) ⊗ c = a ⊗ (b ⊗ c)", at, mul(mul(a, b), c), mul(a, mul(b, c)))?;
            law("a ⊗ (b ⊕ c) = a ⊗ b ⊕ a ⊗ c", at, add(mul(a, b), mul(a, c)), mul(a, add(b, c)))?;
            law("(a ⊕ b) ⊗ c = a ⊗ c ⊕ b ⊗ c", at, add(mul(a, c), mul(b, c)), mul(add(a, b), c))?;
        }
    }
    let working = Working::new(semiring);
    for (a, b) in pairs() {
        let (x, y) = (working.lift(a), working.lift(b));
        if let Some(sum) = working.lower(working.add(x, y)) {
            law("Accumulator agrees with ⊕", &[a, b], add(a, b), sum)?;
        }
        if let Some(product) = working.lower(working.mul(x, y)) {
            law("Accumulator agrees with ⊗", &[a, b], mul(a, b), product)?;
        }
    }
    Ok(())
}
