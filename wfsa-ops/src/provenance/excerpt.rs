//! Reading only the weights that a small result needs of a large input.

use std::sync::Arc;

use wfsa::{AutomatonRef, Weights};

use super::Draft;
use super::recipe::{ONE, Slot, Step};
use crate::Origin;

/// Picking out one weight costs about as much as copying this many.
const PICKING: usize = 32;

/// An input of no more weights than this is always copied.
const SMALL: usize = 4096;

/// The weights of an input that have slots.
#[derive(Clone, Debug)]
pub struct Excerpt {
    /// How many arcs, initial states and final states the whole input has.
    pub(super) shape: [usize; 3],
    /// Where each weight is among those, in increasing order.
    pub places: Weights<u32>,
}

impl Excerpt {
    /// Its weights in `input`, in the order of their slots.
    pub fn pick<'a, W: Copy>(&'a self, input: AutomatonRef<'a, W>) -> impl Iterator<Item = W> {
        self.pick_from([input.arc_weights(), input.initial_weights(), input.final_weights()])
    }

    pub(super) fn pick_from<'a, W: Copy>(
        &'a self,
        [arcs, initial, finals]: [&'a [W]; 3],
    ) -> impl Iterator<Item = W> {
        let pick = |places: &'a [u32], all: &'a [W]| places.iter().map(|&at| all[at as usize]);
        pick(&self.places.arcs, arcs)
            .chain(pick(&self.places.initial, initial))
            .chain(pick(&self.places.finals, finals))
    }

    /// A value for each weight of the whole input: one of `values`, or else `filler`.
    pub fn spread<V: Copy>(&self, values: impl IntoIterator<Item = V>, filler: V) -> Weights<V> {
        let mut values = values.into_iter();
        let mut spread = |places: &[u32], length| {
            let mut all = vec![filler; length];
            places.iter().zip(&mut values).for_each(|(&at, value)| all[at as usize] = value);
            all
        };
        Weights {
            arcs: spread(&self.places.arcs, self.shape[0]),
            initial: spread(&self.places.initial, self.shape[1]),
            finals: spread(&self.places.finals, self.shape[2]),
        }
    }
}

impl Draft {
    /// Drops the unused slots of each input that is far larger than this draft, which has no sums.
    pub(crate) fn take_excerpts(&mut self) {
        let bound = SMALL + PICKING * self.size();
        if self.recipe.inputs.iter().all(|input| input.slots.all().len() <= bound) {
            return;
        }
        let partials = self.recipe.first_partial() as Slot..;
        let mut kept: Vec<Slot> = partials.take(self.recipe.partials.len()).chain([ONE]).collect();
        kept.extend(self.factors().map(|slot| *slot));
        let inputs = self.recipe.inputs.iter().map(|input| input.slots.all());
        kept.extend(inputs.filter(|slots| slots.len() <= bound).flatten());
        kept.sort_unstable();
        kept.dedup();

        let renumbered = |slot: Slot| kept.partition_point(|&other| other < slot) as Slot;
        self.factors().for_each(|slot| *slot = renumbered(*slot));
        for input in &mut self.recipe.inputs {
            let old = input.slots;
            input.slots = old.map(renumbered);
            if old.all().len() > bound {
                let mut places = input.slots.read(&kept);
                let parts = [&mut places.arcs, &mut places.initial, &mut places.finals];
                for (part, slots) in parts.into_iter().zip(old.parts()) {
                    part.iter_mut().for_each(|slot| *slot -= slots.start);
                }
                input.excerpt = Some(Box::new(Excerpt { shape: old.shape(), places }));
            }
        }
    }

    fn factors(&mut self) -> impl Iterator<Item = &mut Slot> {
        let ends = self.initial.iter_mut().chain(&mut self.finals).map(|(_, product)| product);
        let partials = self.recipe.partials.iter_mut().flat_map(Step::operands_mut);
        self.products.iter_mut().chain(ends).flatten().chain(partials)
    }
}

impl Origin {
    /// This origin for a caller who picks out the weights of each [`Excerpt`], and passes those.
    #[doc(hidden)]
    #[must_use]
    pub fn over_excerpts(&self) -> Self {
        let mut recipe = self.recipe().clone();
        recipe.inputs.iter_mut().for_each(|input| input.excerpt = None);
        Self(Arc::new(recipe))
    }
}
