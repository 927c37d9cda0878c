//! A [`Statistic`] of each sequence: by the kernels, or where that cancels, on the unrolled trellis.

use semiring::levels::Need;
use semiring::{Arctic, Differentiable, Expectation, Log, Scalar, Vector};
use wfsa::Weights;

use super::narrowed::Narrowed;
use super::unrolled::{Unrolled, affordable_need};
use super::{Error, Gradients, Workspace, value_and_grad};
use crate::statistics::{Statistic, compare};

/// What is borne where the trellis is too large to unroll cheaply. It leaves about seven digits.
const BEARABLE_CANCELLATION: f64 = 1e9;

/// The two weightings, p and q, side by side.
pub(super) struct Batch<'a, T> {
    pub(super) statistic: Statistic,
    pub(super) narrowed: &'a Narrowed,
    pub(super) scores: Vec<[T; 2]>,
    pub(super) weights: Vec<Weights<[T; 2]>>,
}

/// Which gradients to compute.
pub(super) struct Wanted<'a, T> {
    pub(super) cotangents: Vec<T>,
    pub(super) scores: bool,
    pub(super) graphs: bool,
    pub(super) workspace: Option<&'a Workspace>,
}

/// One value for each sequence, and the gradients that were wanted.
pub(super) struct Found<V, W> {
    pub(super) values: Vec<V>,
    pub(super) by_scores: Vec<W>,
    pub(super) by_graphs: Vec<Weights<W>>,
}

impl<T: Scalar> Batch<'_, T> {
    pub(super) fn run(&self, mut wanted: Wanted<'_, T>) -> Result<Found<T, [T; 2]>, Error> {
        let (given, infinite) = (wanted.cotangents.clone(), self.infinite()?);
        infinite.iter().for_each(|&sequence| wanted.cotangents[sequence] = T::ZERO);
        let (mut found, mut unsound) = self.by_totals(&wanted)?;
        unsound.retain(|sequence| !infinite.contains(sequence));
        if !unsound.is_empty() && (wanted.scores || wanted.graphs) {
            unsound.iter().for_each(|&sequence| wanted.cotangents[sequence] = T::ZERO);
            found = self.by_totals(&wanted)?.0;
        }
        for sequence in unsound {
            self.unroll(sequence, given[sequence], &mut found)?;
        }
        infinite.iter().for_each(|&it| found.values[it] = T::from_f64(f64::INFINITY));
        Ok(found)
    }

    /// The totals under `semiring`, of weights that are made from p and q.
    fn totals<S: Differentiable>(
        &self,
        semiring: &S,
        weigh: impl Fn([T; 2]) -> S::Weight + Copy,
        wanted: &Wanted<'_, S::Weight>,
    ) -> Result<Found<S::Weight, S::Weight>, Error> {
        // The scores, their gradient, and what is then made of that.
        semiring::memory::check(self.scores.len(), 3 * size_of::<S::Weight>())?;
        let scores = Vec::from_iter(self.scores.iter().map(|&both| weigh(both)));
        let weights = Vec::from_iter(self.weights.iter().map(|it| it.map(weigh)));
        let mut by_scores = vec![Vector::zeros(); if wanted.scores { scores.len() } else { 0 }];
        let mut by_graphs = Vec::new();
        let gradients = Gradients {
            scores: wanted.scores.then_some(&mut by_scores),
            graphs: wanted.graphs.then_some(&mut by_graphs),
            cotangents: (wanted.scores || wanted.graphs).then_some(&wanted.cotangents),
            workspace: wanted.workspace,
            accumulates: false,
        };
        let (graphs, scores) = (self.narrowed.graphs(&weights), self.narrowed.scores(&scores)?);
        let values = value_and_grad(semiring, graphs, scores, gradients)?;
        Ok(Found { values, by_scores, by_graphs })
    }

    /// The sequences that have a path which p allows and q rules out.
    fn infinite(&self) -> Result<Vec<usize>, Error> {
        let mut all = self.scores.iter().chain(self.weights.iter().flat_map(Weights::iter));
        if !self.statistic.compares() || !all.any(|[p, q]| p.is_in_range() && !q.is_in_range()) {
            return Ok(Vec::new());
        }
        let count = |[p, q]: [T; 2]| f64::from(p.is_in_range()).ln() + f64::from(!q.is_in_range());
        let nothing =
            Wanted { cotangents: Vec::new(), scores: false, graphs: false, workspace: None };
        let most = self.totals(&Arctic::default(), count, &nothing)?.values;
        Ok((0..most.len()).filter(|&sequence| most[sequence] > 0.0).collect())
    }

    /// It also lists the sequences whose results have lost too many digits.
    fn by_totals(&self, wanted: &Wanted<'_, T>) -> Result<(Found<T, [T; 2]>, Vec<usize>), Error> {
        let (statistic, &Wanted { scores, graphs, workspace, .. }) = (self.statistic, wanted);
        let cotangents = wanted.cotangents.iter().map(|&it| statistic.cotangent(it)).collect();
        let of_pairs = Wanted { cotangents, scores, graphs, workspace };
        let pair = |[p, q]: [T; 2]| statistic.pair(p, q);
        let Found { values: totals, mut by_scores, mut by_graphs } =
            self.totals(&Expectation::default(), pair, &of_pairs)?;
        let fits = |sequence: usize| totals[sequence][0].is_in_range();

        let mut other = Found { values: Vec::new(), by_scores: Vec::new(), by_graphs: Vec::new() };
        if statistic.compares() {
            let given = wanted.cotangents.iter().enumerate();
            let cotangents = given.map(|(index, &it)| if fits(index) { it } else { T::ZERO });
            let of_other = Wanted { cotangents: cotangents.collect(), scores, graphs, workspace };
            other = self.totals(&Log::default(), |[_, q]| q, &of_other)?;
        }
        let pull_back = |pairs: &mut [[T; 2]], by_other: &[T]| {
            for (place, pair) in pairs.iter_mut().enumerate() {
                *pair = statistic.pull_back(*pair, by_other.get(place).copied().unwrap_or(T::ZERO));
            }
        };
        pull_back(&mut by_scores, &other.by_scores);
        other.by_graphs.resize(by_graphs.len(), Weights::default());
        for (pairs, by_other) in by_graphs.iter_mut().zip(&other.by_graphs) {
            pull_back(&mut pairs.arcs, &by_other.arcs);
            pull_back(&mut pairs.initial, &by_other.initial);
            pull_back(&mut pairs.finals, &by_other.finals);
        }

        let highest_in = |both: &Weights<[T; 2]>| {
            both.iter().flatten().fold(0.0, |most, it| it.to_f64().max(most))
        };
        let highest = Vec::from_iter(self.weights.iter().map(highest_in));
        let (graphs, scores) =
            (self.narrowed.graphs(&self.weights), self.narrowed.scores(&self.scores)?);
        let (mut values, mut unsound) = (vec![T::ZERO; totals.len()], Vec::new());
        for sequence in (0..totals.len()).filter(|&sequence| fits(sequence)) {
            let index = graphs.index_of(sequence);
            let other_total = other.values.get(sequence).copied().unwrap_or(T::ZERO);
            let (value, cancellation) =
                statistic.value(totals[sequence], other_total, highest[index]);
            values[sequence] = value;
            let is_small =
                affordable_need(&graphs.list[index], scores.length(sequence)) == Need::Value;
            let limit =
                if is_small { Statistic::HARMLESS_CANCELLATION } else { BEARABLE_CANCELLATION };
            unsound.extend((cancellation > limit).then_some(sequence));
        }
        Ok((Found { values, by_scores, by_graphs }, unsound))
    }

    /// Puts one sequence's value in `found`, and adds its gradients.
    fn unroll(
        &self,
        sequence: usize,
        cotangent: T,
        found: &mut Found<T, [T; 2]>,
    ) -> Result<(), Error> {
        let (graphs, scores) =
            (self.narrowed.graphs(&self.weights), self.narrowed.scores(&self.scores)?);
        let index = graphs.index_of(sequence);
        let unrolled = Unrolled::new(graphs.list[index], scores, sequence)?;
        let both = [0, 1].map(|side| unrolled.automaton.weights().map(|it| it[side]));
        let overflow = Error::Overflow { what: self.statistic.name(), sequence };
        let (value, gradient) =
            compare(self.statistic, &unrolled.automaton, both).map_err(|_| overflow)?;
        found.values[sequence] = value;
        let (by_scores, by_origin) = unrolled.fold(gradient.map(|it| it.scaled(cotangent)));
        let add = |(sum, term): (&mut [T; 2], [T; 2])| *sum = sum.plus(term);
        found
            .by_scores
            .iter_mut()
            .skip(self.narrowed.place(sequence, 0))
            .zip(by_scores)
            .for_each(add);
        found
            .by_graphs
            .get_mut(index)
            .into_iter()
            .flat_map(Weights::iter_mut)
            .zip(by_origin)
            .for_each(add);
        Ok(())
    }
}
