use std::fmt::Debug;
use std::ops::Deref;
use std::sync::Arc;

use semiring::Semiring;

use super::Checked;
use crate::{ArcId, Automaton, Error, Place, Topology, Weights};

/// A [`Topology`] with borrowed weights. Algorithms take this or `&Automaton`.
#[derive(Debug)]
pub struct AutomatonRef<'a, W> {
    pub(super) topology: &'a Topology,
    pub(super) arcs: &'a [W],
    pub(super) initial: &'a [W],
    pub(super) finals: &'a [W],
    /// Absent for bare slices, which may have changed since any earlier view of them.
    pub(super) checked: Option<&'a Checked>,
}

impl<W> Clone for AutomatonRef<'_, W> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<W> Copy for AutomatonRef<'_, W> {}

impl<W> Deref for AutomatonRef<'_, W> {
    type Target = Topology;

    #[inline]
    fn deref(&self) -> &Topology {
        self.topology
    }
}

impl<'a, W> From<&'a Automaton<W>> for AutomatonRef<'a, W> {
    #[inline]
    fn from(automaton: &'a Automaton<W>) -> Self {
        let Weights { arcs, initial, finals } = automaton.weights();
        let checked = Some(&automaton.checked);
        Self { topology: automaton.topology(), arcs, initial, finals, checked }
    }
}

impl<'a, W> From<&'a Arc<Automaton<W>>> for AutomatonRef<'a, W> {
    #[inline]
    fn from(automaton: &'a Arc<Automaton<W>>) -> Self {
        (&**automaton).into()
    }
}

impl<'a, W> From<&AutomatonRef<'a, W>> for AutomatonRef<'a, W> {
    #[inline]
    fn from(automaton: &Self) -> Self {
        *automaton
    }
}

impl<'a, W: Copy> AutomatonRef<'a, W> {
    /// The states, arcs and labels.
    #[inline]
    pub fn topology(self) -> &'a Topology {
        self.topology
    }

    /// The weight of each arc.
    #[inline]
    pub fn arc_weights(self) -> &'a [W] {
        self.arcs
    }

    /// The weight of each of [`Topology::initial_states`].
    #[inline]
    pub fn initial_weights(self) -> &'a [W] {
        self.initial
    }

    /// The weight of each of [`Topology::final_states`].
    #[inline]
    pub fn final_weights(self) -> &'a [W] {
        self.finals
    }

    /// A copy of the weights with `function` applied, in the order of [`Weights::iter`].
    pub fn map<V>(self, mut function: impl FnMut(W) -> V) -> Weights<V> {
        let mut map = |values: &[W]| values.iter().map(|&value| function(value)).collect();
        Weights { arcs: map(self.arcs), initial: map(self.initial), finals: map(self.finals) }
    }

    /// Each weight joined with its entry of `other`, which has the same shape.
    #[doc(hidden)]
    pub fn zip<U: Copy, V>(self, other: &Weights<U>, join: impl Fn(W, U) -> V) -> Weights<V> {
        let zip = |a: &[W], b: &[U]| a.iter().zip(b).map(|(&a, &b)| join(a, b)).collect();
        Weights {
            arcs: zip(self.arcs, &other.arcs),
            initial: zip(self.initial, &other.initial),
            finals: zip(self.finals, &other.finals),
        }
    }

    /// Checks that every weight belongs to `semiring`. Algorithms do this themselves.
    ///
    /// # Errors
    /// [`Error::InvalidWeight`], for the first that does not.
    pub fn check<S: Semiring<Weight = W>>(self, semiring: &S) -> Result<(), Error>
    where
        W: Debug,
    {
        self.check_with(|weight| semiring.contains(weight), semiring.domain())
    }

    /// [`check`](Self::check), which takes no time if the [`Automaton`] has passed it this way.
    #[doc(hidden)]
    pub fn check_once<S: Semiring<Weight = W>>(self, semiring: &S) -> Result<(), Error>
    where
        W: Debug,
    {
        let check = || self.check(semiring);
        self.checked.map_or_else(check, |checked| checked.once(semiring, check))
    }

    pub(super) fn check_with(
        self,
        is_valid: impl Fn(W) -> bool,
        expected: &'static str,
    ) -> Result<(), Error>
    where
        W: Debug,
    {
        let check = |weights: &[W], place: &dyn Fn(usize) -> Place| {
            if weights.iter().fold(true, |all, &weight| all & is_valid(weight)) {
                return Ok(());
            }
            weights.iter().position(|&weight| !is_valid(weight)).map_or(Ok(()), |index| {
                let weight = format!("{:?}", weights[index]);
                Err(Error::InvalidWeight { place: place(index), weight, expected })
            })
        };
        check(self.arcs, &|index| Place::Arc(ArcId(index as u32)))?;
        check(self.initial, &|index| Place::Initial(self.initial_states()[index]))?;
        check(self.finals, &|index| Place::Final(self.final_states()[index]))
    }
}
