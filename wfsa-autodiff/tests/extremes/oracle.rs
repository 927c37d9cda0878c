//! Sums over a list of paths, with none of the library's arithmetic.

use crate::Near;

/// Times this, a few of the largest numbers have a finite sum.
const SHRINK: f64 = 1.0 / 64.0;
/// How far off a share may be.
pub const TOLERANCE: f64 = 1e-6;

/// The sum of `terms`, shrunk. Opposite terms cancel first, so that they round nothing away.
fn shrunk_sum(terms: impl Iterator<Item = f64>) -> f64 {
    let mut left: Vec<f64> = Vec::new();
    for term in terms {
        match left.iter().position(|&other| other == -term) {
            Some(place) => drop(left.swap_remove(place)),
            None => left.push(term),
        }
    }
    left.iter().map(|term| term * SHRINK).sum()
}

/// The distribution that gives a path the probability e^(τ · weight), normalised.
pub struct Paths {
    /// Each path that has any weight, as places in the list of weights.
    paths: Vec<Vec<usize>>,
    probabilities: Vec<f64>,
    places: usize,
    /// The total weight, or NaN if it is larger than the type allows.
    pub total: Near,
    /// Whether the total is so near that limit that rounding decides.
    pub is_borderline: bool,
}

impl Paths {
    /// An infinite `tau` keeps the best paths alone, which tie when their rounded sums do.
    pub fn new(weights: &[f64], mut paths: Vec<Vec<usize>>, tau: f64, largest: f64) -> Self {
        paths.retain(|path| path.iter().all(|&place| weights[place].is_finite()));
        let terms = |path: &[usize]| path.iter().map(|&place| weights[place]).collect::<Vec<_>>();
        let sum = |path: &[usize]| match tau.is_finite() {
            true => shrunk_sum(terms(path).into_iter()),
            false => terms(path).iter().map(|term| term * SHRINK).sum(),
        };
        let lead = |a: &[usize], b: &[usize]| match tau.is_finite() {
            true => shrunk_sum(terms(a).into_iter().chain(terms(b).iter().map(|term| -term))),
            false => sum(a) - sum(b),
        };
        let better = |a, b| if lead(b, a) * tau > 0.0 { b } else { a };
        let Some(best) = paths.iter().map(Vec::as_slice).reduce(better) else {
            let total = Near(f64::NEG_INFINITY * tau, 0.0);
            let places = weights.len();
            return Self { paths, probabilities: Vec::new(), places, total, is_borderline: false };
        };
        let mass = |lead: f64| if lead == 0.0 { 1.0 } else { (lead * tau / SHRINK).exp() };
        let masses: Vec<_> = paths.iter().map(|path| mass(lead(path, best))).collect();
        let whole: f64 = masses.iter().sum();
        let shrunk = sum(best) + whole.ln() * SHRINK / tau;
        let size = (shrunk / largest).abs() / SHRINK;
        let is_borderline = (size - 1.0).abs() < TOLERANCE;
        let total = if size > 1.0 && !is_borderline { f64::NAN } else { shrunk / SHRINK };
        // A score is rounded to within τ, but a lone path's weight no worse than its terms are.
        let along: f64 = terms(best).iter().map(|term| term.abs()).sum();
        let scale = total.abs() + (1.0 / tau.abs()).min(1.0 + along);
        let least = if largest < f64::MAX { f64::from(f32::from_bits(1)) } else { 0.0 };
        Self {
            probabilities: masses.iter().map(|mass| mass / whole).collect(),
            places: weights.len(),
            total: Near(total.clamp(-largest, largest), TOLERANCE * scale.min(largest) + least),
            is_borderline,
            paths,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.paths.is_empty()
    }

    /// Whether paths tie, which under min and max leaves the shares to the order of rounding.
    pub fn has_ties(&self) -> bool {
        self.probabilities.iter().filter(|&&probability| probability > 0.0).count() > 1
    }

    /// Each path's sum of `values`, which go by place.
    pub fn sums(&self, values: &[f64]) -> Vec<f64> {
        self.paths.iter().map(|path| path.iter().map(|&place| values[place]).sum()).collect()
    }

    pub fn surprisals(&self) -> Vec<f64> {
        self.probabilities.iter().map(|&p| if p > 0.0 { -p.ln() } else { 0.0 }).collect()
    }

    /// The mean of one number for each path.
    pub fn mean(&self, numbers: &[f64]) -> f64 {
        self.probabilities.iter().zip(numbers).map(|(p, number)| p * number).sum()
    }

    /// How often each weight is used, with each path counted `times` over.
    fn uses(&self, times: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut uses = vec![0.0; self.places];
        for (index, (path, p)) in self.paths.iter().zip(&self.probabilities).enumerate() {
            path.iter().for_each(|&place| uses[place] += p * times(index));
        }
        uses
    }

    pub fn posteriors(&self) -> Vec<f64> {
        self.uses(|_| 1.0)
    }

    /// The covariance of each weight's use with one number for each path.
    pub fn covariances(&self, numbers: &[f64]) -> Vec<f64> {
        let mean = self.mean(numbers);
        self.uses(|path| numbers[path] - mean)
    }
}
