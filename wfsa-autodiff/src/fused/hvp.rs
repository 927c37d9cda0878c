//! A Hessian-vector product, as the gradient on dual numbers.

use std::ops::Range;

use semiring::accumulate::Working;
use semiring::image::{Columns, Image, Prepared};
use semiring::levels::{self, Need};
use semiring::simd::fused;
use semiring::{Recast, Semiring, Vector};
use wfsa::sweep::lists;
use wfsa::{AutomatonRef, Weights};
use wfsa_kernel::automaton::{Engine, List, Ordered, Scratch, Sink, Source};

use crate::forward_mode::{OverDuals, all_finite, dual, tangent_of};

type Paired<S> = <OverDuals<S> as Semiring>::Weight;

/// Weights with their tangents.
struct Duals<'a, S: Recast> {
    image: Image<'a, OverDuals<S>>,
    weights: Ordered<'a, S::Weight>,
    tangents: Ordered<'a, S::Weight>,
    /// For each list, those that were read last.
    duals: [Vec<Paired<S>>; 3],
    gradients: Vec<Paired<S>>,
}

impl<S: Recast> Source for Duals<'_, S> {
    fn read(&mut self, list: List, positions: Range<usize>, columns: &mut Columns) -> Option<()> {
        let weights = self.weights.get(list, positions.clone());
        let duals = &mut self.duals[list as usize];
        let tangents = self.tangents.get(list, positions);
        duals.resize(weights.len(), Vector::zeros());
        fused!(|_| {
            for (pair, (&weight, &tangent)) in duals.iter_mut().zip(weights.iter().zip(tangents)) {
                *pair = dual::<S>(weight, tangent);
            }
        });
        all_finite(tangents).then_some(())?;
        self.image.read(duals, columns)
    }

    fn addresses(&self, arcs: Range<usize>) -> [Range<*const u8>; 2] {
        [self.weights.addresses(arcs.clone()), self.tangents.addresses(arcs)].map(|[read, _]| read)
    }
}

impl<S: Recast> Sink for Duals<'_, S> {
    fn write(&mut self, list: List, positions: Range<usize>, columns: &mut Columns) -> Option<()> {
        let Self { image, weights, duals, gradients, .. } = self;
        gradients.resize(positions.len(), Vector::zeros());
        image.write(&duals[list as usize], columns, gradients)?;
        weights.set(list, positions, |_, products| {
            products
                .iter_mut()
                .zip(&*gradients)
                .for_each(|(product, &it)| *product = tangent_of::<S>(it));
        });
        Some(())
    }
}

/// As [`crate::hvp`].
pub(crate) fn hvp<S: Recast>(
    semiring: &S,
    automaton: AutomatonRef<'_, S::Weight>,
    cotangent: S::Weight,
    tangent: &Weights<S::Weight>,
) -> Option<Weights<S::Weight>> {
    let over_duals = Working::<OverDuals<S>>::new(&semiring.recast());
    let mut prepared = Prepared::default();
    prepared.prepare(&over_duals, automaton.num_arcs()).filter(|()| cotangent.all_finite())?;
    let image = prepared.image(&over_duals);
    let along = lists(automaton.topology().view(tangent).ok()?);
    let task = super::task(automaton.topology(), image.table())?;
    let mut product = Weights::default();
    let (mut engine, mut scratch, [mut first, mut second]): (Engine, _, [Scratch<_>; 2]) =
        Default::default();
    let [early, late] = super::views((task, automaton), &mut scratch, &mut product);
    let [mut head, mut tail] =
        [(early, &mut first), (late, &mut second)].map(|(weights, scratch)| {
            let tangents = Ordered::new(task.graph.layout, along, scratch, None);
            let (duals, gradients) = Default::default();
            Duals::<S> { image, weights, tangents, duals, gradients }
        });
    let total = over_duals.lower(image.value(&engine.forward(task, [&mut head, &mut tail])?)?)?;
    let are_moderate =
        || levels::vouches(semiring, lists(automaton).into_iter(), &[], Need::Gradient);
    let is_ordinary = levels::is_ordinary(&over_duals.outer, total, Need::Gradient);
    (is_ordinary && (engine.is_plain() || are_moderate())).then_some(())?;
    engine.backward(task, [&mut head, &mut tail], &|_, total| {
        image.adjoint(
            total,
            over_duals.lower_vjp(image.value(total)?, dual::<S>(cotangent, Vector::zeros())),
        )
    })?;
    Some(product)
}
