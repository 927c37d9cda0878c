use std::sync::Arc;

use semiring::Semiring;
use semiring::accumulate::Working;
use wfsa::{Automaton, AutomatonRef, Topology};

use super::Comparable;
use super::machine::Machine;
use super::tape::{Learnt, Tape};
use super::values::Values;
use crate::provenance::Draft;
use crate::provenance::recipe::{Marks, Recipe};
use crate::{Derived, Error, Limit, Origin, Side};

/// When two states count as the same, for determinisation, minimisation and equivalence.
///
/// By default weights are constants, and are compared by value. If that merges states which other
/// weights would keep apart, the result refuses to be differentiated. Weights that are
/// [`learnt`](Self::learnt) are merged only where they are equal whatever their values. A chain
/// knows which of its weights are which, and needs no telling.
///
/// ```
/// use wfsa_ops::{Merging, determinize, minimize, semiring::Log, string, union};
///
/// let log = Log::<f64>::default();
/// let words = [[1, 3], [1, 4], [2, 3], [2, 4]].map(|word| string(&log, &word).unwrap());
/// let tree = determinize(&log, &union(&words)?)?;
///
/// // What follows 1 and what follows 2 are alike only while their weights are.
/// assert_eq!(minimize(&log, &tree)?.num_states(), 3);
/// assert_eq!(Merging::new().learnt().minimize(&log, &tree)?.num_states(), 4);
/// # Ok::<(), wfsa_ops::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Merging {
    pub(super) tolerance: Option<f64>,
    pub(super) learnt: Learnt,
    pub(super) limit: Limit,
    /// Whether the caller knows that ⊗ commutes, though the semiring's type does not say so.
    pub(super) commutes: bool,
}

impl Merging {
    /// Constants, within the default tolerance and the default [`Limit`].
    pub fn new() -> Self {
        Self::default()
    }

    /// Two constants are the same if their ratio is within `tolerance` of one. For scores and
    /// costs, that is their difference.
    ///
    /// Each merged state on a string's path can move its weight by twice that. The default is
    /// 10⁻¹⁰, or 10⁻⁶ for `f32` weights, which is about their own rounding.
    #[must_use]
    pub fn with_tolerance(self, tolerance: f64) -> Self {
        Self { tolerance: Some(tolerance), ..self }
    }

    /// Every weight is a parameter of its own, so the result has exact derivatives, and its
    /// [`Origin`] serves other weights.
    #[must_use]
    pub fn learnt(self) -> Self {
        Self { learnt: Learnt::All, ..self }
    }

    /// Another limit on the size of the result, and of the work on the way to it.
    #[must_use]
    pub fn with_limit(self, limit: Limit) -> Self {
        Self { limit, ..self }
    }

    /// The weights depend on parameters as their `marks` say. Only derivatives by those are right.
    #[doc(hidden)]
    #[must_use]
    pub fn with_marks(self, marks: Marks) -> Self {
        Self { learnt: Learnt::Marked(marks), ..self }
    }

    /// For a semiring that is defined at run time, and whose ⊗ has been found to commute.
    #[doc(hidden)]
    #[must_use]
    pub fn commuting(self) -> Self {
        Self { commutes: true, ..self }
    }

    /// Checks the arguments of an `operation`, and runs its `work`, which is not generic.
    pub(super) fn run<S: Semiring<Weight: Comparable<K>>, K, T>(
        &self,
        operation: &'static str,
        (working, automaton): (&Working<S>, AutomatonRef<'_, S::Weight>),
        work: &dyn Fn(&Job<'_>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let tolerance = self.tolerance.unwrap_or(if S::Weight::SINGLE { 1e-6 } else { 1e-10 });
        if !(0.0..f64::INFINITY).contains(&tolerance) {
            return Err(Error::argument("the tolerance", tolerance, "finite, and 0 or more"));
        }
        if !self.commutes {
            Error::check_commutes::<S>(operation)?;
        }
        automaton.refuse_failure_arcs()?;
        automaton.check(&working.outer)?;
        if working.inverse(working.one()).is_none() && !is_boolean(&working.outer, automaton) {
            return Err(Error::CannotDivide { operation });
        }
        automaton.check_room(120, 100)?;
        let load = &|recipe: &Recipe| Values::new(working, recipe, automaton);
        work(&Job {
            topology: &automaton,
            limit: self.limit,
            load,
            learnt: &self.learnt,
            tolerance,
        })
    }

    /// [`run`](Self::run), for work that makes an automaton.
    pub(super) fn derive<S: Semiring<Weight: Comparable<K>>, K>(
        &self,
        operation: &'static str,
        (semiring, automaton): (&S, AutomatonRef<'_, S::Weight>),
        work: &dyn Fn(&Job<'_>) -> Result<(Draft, Tape), Error>,
    ) -> Result<Derived<S::Weight>, Error> {
        let working = Working::new(semiring);
        let (draft, Tape { recipe, values, .. }) =
            self.run(operation, (&working, automaton), work)?;
        let (topology, mut recipe) = Draft { recipe, ..draft }.freeze()?;
        let automaton = Automaton::new(topology, values.weights(&working, &recipe)?)?;
        recipe.partials.shrink_to_fit();
        Ok(Derived { automaton, origin: Origin(Arc::new(recipe)) })
    }
}

/// Whether no weight but zero and one can ever come up, so that there is nothing to divide by.
fn is_boolean<S: Semiring>(semiring: &S, automaton: AutomatonRef<'_, S::Weight>) -> bool {
    let (zero, one) = (semiring.zero(), semiring.one());
    let parts = [automaton.arc_weights(), automaton.initial_weights(), automaton.final_weights()];
    semiring.add(one, one) == one && parts.into_iter().flatten().all(|&it| it == zero || it == one)
}

/// An operation's input and options, with the semiring hidden.
pub(super) struct Job<'a> {
    pub(super) topology: &'a Topology,
    pub(super) limit: Limit,
    load: &'a dyn Fn(&Recipe) -> Result<Values, Error>,
    learnt: &'a Learnt,
    tolerance: f64,
}

impl Job<'_> {
    /// The input, as a machine that reads `side`.
    pub(super) fn open(&self, side: Side) -> Result<(Machine, Tape), Error> {
        self.open_draft(Draft::copy(self.topology)?, side)
    }

    /// A draft over the input that has the same states, as a machine that reads `side`.
    pub(super) fn open_draft(
        &self,
        mut draft: Draft,
        side: Side,
    ) -> Result<(Machine, Tape), Error> {
        let recipe = std::mem::take(&mut draft.recipe);
        let values = (self.load)(&recipe)?;
        let mut tape = Tape::new(recipe, values, self.learnt, self.tolerance);
        Ok((Machine::new(draft, &mut tape, side), tape))
    }
}
