//! Gradients and pullbacks of sums over paths.

use std::fmt;

use rayon::prelude::*;
use semiring::accumulate::Working;
use semiring::{Differentiable, Vector};
use wfsa::sweep::{Goal, Pass};
use wfsa::{AutomatonRef, Error, Weights};

type Graded<W> = Result<(W, Weights<W>), Error>;

/// The total weight, and its gradient by every arc, initial and final weight.
///
/// For a weight of several numbers, this is the gradient of the first; [`vjp`] takes any
/// cotangent. On an acyclic automaton it takes O(states + arcs) time and O(states) extra memory.
///
/// # Errors
/// As [`wfsa::total_weight`], and if the gradient overflows.
pub fn value_and_grad<'a, S: Differentiable>(
    semiring: &S,
    automaton: impl Into<AutomatonRef<'a, S::Weight>>,
) -> Graded<S::Weight> {
    let mut gradient = Weights::default();
    let total = Workspace::new().value_and_grad(semiring, automaton, &mut gradient)?;
    Ok((total, gradient))
}

/// [`value_and_grad`] of each automaton, in parallel. One's error does not affect the others.
pub fn value_and_grad_batch<'a, S: Differentiable>(
    semiring: &S,
    automata: impl IntoIterator<Item: Into<AutomatonRef<'a, S::Weight>>>,
) -> Vec<Graded<S::Weight>> {
    let automata: Vec<_> = automata.into_iter().map(Into::into).collect();
    let grade = |workspace: &mut Workspace<S>, automaton: AutomatonRef<'a, S::Weight>| {
        let mut gradient = Weights::default();
        Ok((workspace.value_and_grad(semiring, automaton, &mut gradient)?, gradient))
    };
    automata.into_par_iter().map_init(Workspace::new, grade).collect()
}

/// The total weight, and a pullback that takes any cotangent of it to a gradient, later.
///
/// ```
/// use wfsa_autodiff::{semiring::Expectation, vjp, wfsa::Builder};
///
/// let mut builder = Builder::with_size(2, 2);
/// builder.set_initial(0, [0.0, 0.0]);
/// builder.add_arc(0, 1, 1, [0.0, 10.0]);
/// builder.add_arc(0, 1, 2, [0.0, 20.0]);
/// builder.set_final(1, [0.0, 0.0]);
/// let automaton = builder.build()?;
///
/// let ([_, mean], mut pullback) = vjp(&Expectation::<f64>::default(), &automaton)?;
/// let of_mean = pullback.apply([0.0, 1.0])?;
/// assert!((mean - 15.0).abs() < 1e-12 && (of_mean.arcs[1][0] - 2.5).abs() < 1e-12);
/// # Ok::<(), wfsa_autodiff::wfsa::Error>(())
/// ```
///
/// # Errors
/// As [`wfsa::total_weight`].
pub fn vjp<'a, S: Differentiable>(
    semiring: &S,
    automaton: impl Into<AutomatonRef<'a, S::Weight>>,
) -> Result<(S::Weight, Pullback<'a, S>), Error> {
    Pullback::of_total(semiring, automaton.into(), Held::Owned(Box::default()))
}

/// [`wfsa::forward_distances`], and a pullback that takes one cotangent for each state.
///
/// # Errors
/// As [`wfsa::forward_distances`].
pub fn forward_distances_vjp<'a, S: Differentiable>(
    semiring: &S,
    automaton: impl Into<AutomatonRef<'a, S::Weight>>,
) -> Result<(Vec<S::Weight>, DistancesPullback<'a, S>), Error> {
    DistancesPullback::new(semiring, automaton.into(), Goal::Forward, false)
}

/// [`wfsa::backward_distances`], and a pullback that takes one cotangent for each state.
///
/// # Errors
/// As [`wfsa::backward_distances`].
pub fn backward_distances_vjp<'a, S: Differentiable>(
    semiring: &S,
    automaton: impl Into<AutomatonRef<'a, S::Weight>>,
) -> Result<(Vec<S::Weight>, DistancesPullback<'a, S>), Error> {
    DistancesPullback::new(semiring, automaton.into(), Goal::Backward, false)
}

/// Memory that calls can share. Once it has grown to fit, a call on an acyclic automaton
/// allocates nothing, unless its weights are extreme.
///
/// ```
/// use wfsa_autodiff::wfsa::{Builder, Weights};
/// use wfsa_autodiff::{Workspace, semiring::Log};
///
/// let mut builder = Builder::with_size(2, 2);
/// builder.set_initial(0, 0.0);
/// let arcs = [1, 2].map(|label| builder.add_arc(0, 1, label, 0.0_f32));
/// builder.set_final(1, 0.0);
/// let mut automaton = builder.build()?;
///
/// // Gradient ascent on the first arc's log-posterior.
/// let (mut workspace, mut posteriors) = (Workspace::new(), Weights::default());
/// for _ in 0..100 {
///     workspace.value_and_grad(&Log::default(), &automaton, &mut posteriors)?;
///     automaton.arc_weights_mut()[0] += 1.0 - posteriors[arcs[0]];
/// }
/// assert!(posteriors[arcs[0]] > 0.98);
/// # Ok::<(), wfsa_autodiff::wfsa::Error>(())
/// ```
pub struct Workspace<S: Differentiable>(Pass<S>);

impl<S: Differentiable> Default for Workspace<S> {
    fn default() -> Self {
        Self(Pass::new(true))
    }
}

impl<S: Differentiable> Workspace<S> {
    /// An empty workspace.
    pub fn new() -> Self {
        Self::default()
    }

    /// As [`value_and_grad`], but overwrites `gradient`, which may have any shape.
    ///
    /// # Errors
    /// As [`value_and_grad`].
    pub fn value_and_grad<'a>(
        &mut self,
        semiring: &S,
        automaton: impl Into<AutomatonRef<'a, S::Weight>>,
        gradient: &mut Weights<S::Weight>,
    ) -> Result<S::Weight, Error> {
        let (total, mut pullback) = self.vjp(semiring, automaton.into())?;
        pullback.apply_into(Vector::basis(0), gradient)?;
        Ok(total)
    }

    /// As [`vjp`], with a pullback that borrows this workspace.
    ///
    /// # Errors
    /// As [`vjp`].
    pub fn vjp<'a>(
        &'a mut self,
        semiring: &S,
        automaton: impl Into<AutomatonRef<'a, S::Weight>>,
    ) -> Result<(S::Weight, Pullback<'a, S>), Error> {
        Pullback::of_total(semiring, automaton.into(), Held::Borrowed(self))
    }
}

enum Held<'a, S: Differentiable> {
    Owned(Box<Workspace<S>>),
    Borrowed(&'a mut Workspace<S>),
}

impl<S: Differentiable> Held<'_, S> {
    fn pass(&mut self) -> &mut Pass<S> {
        match self {
            Self::Owned(workspace) => &mut workspace.0,
            Self::Borrowed(workspace) => &mut workspace.0,
        }
    }
}

/// Takes a cotangent of a total weight to a gradient. It holds one value for each state.
pub struct Pullback<'a, S: Differentiable> {
    semiring: Working<S>,
    automaton: AutomatonRef<'a, S::Weight>,
    workspace: Held<'a, S>,
}

impl<'a, S: Differentiable> Pullback<'a, S> {
    fn of_total(
        semiring: &S,
        automaton: AutomatonRef<'a, S::Weight>,
        mut workspace: Held<'a, S>,
    ) -> Result<(S::Weight, Self), Error> {
        let semiring = Working::new(semiring);
        Ok((workspace.pass().total(&semiring, automaton)?, Self { semiring, automaton, workspace }))
    }

    fn pull(
        &mut self,
        cotangents: &[S::Weight],
        gradient: &mut Weights<S::Weight>,
    ) -> Result<(), Error> {
        self.workspace.pass().pull(&self.semiring, self.automaton, cotangents, gradient)
    }

    /// The gradient of ⟨`cotangent`, total⟩. It may be called any number of times, though a
    /// later call may repeat the forward pass.
    ///
    /// # Errors
    /// If the cotangent is not finite, or the gradient overflows.
    pub fn apply(&mut self, cotangent: S::Weight) -> Result<Weights<S::Weight>, Error> {
        let mut gradient = Weights::default();
        self.apply_into(cotangent, &mut gradient).map(|()| gradient)
    }

    /// As [`apply`](Self::apply), but overwrites `gradient`, which may have any shape.
    ///
    /// # Errors
    /// As [`apply`](Self::apply).
    pub fn apply_into(
        &mut self,
        cotangent: S::Weight,
        gradient: &mut Weights<S::Weight>,
    ) -> Result<(), Error> {
        self.pull(&[cotangent], gradient)
    }
}

/// Takes cotangents of all the states' distances to a gradient.
pub struct DistancesPullback<'a, S: Differentiable>(Pullback<'a, S>);

impl<'a, S: Differentiable> DistancesPullback<'a, S> {
    /// A distance that is too unlikely for a weight is an error, or zero if it `may_vanish`.
    pub(crate) fn new(
        semiring: &S,
        automaton: AutomatonRef<'a, S::Weight>,
        goal: Goal,
        may_vanish: bool,
    ) -> Result<(Vec<S::Weight>, Self), Error> {
        let (semiring, mut workspace) = (Working::new(semiring), Held::Owned(Box::default()));
        let distances = workspace.pass().distances(&semiring, automaton, goal, may_vanish)?;
        Ok((distances, Self(Pullback { semiring, automaton, workspace })))
    }

    /// The gradient of the sum over states of ⟨cotangent, distance⟩.
    ///
    /// # Errors
    /// If there is not one finite cotangent for each state, or the gradient overflows.
    pub fn apply(&mut self, cotangents: &[S::Weight]) -> Result<Weights<S::Weight>, Error> {
        Error::check_shape("cotangents", self.0.automaton.num_states(), cotangents.len())?;
        let mut gradient = Weights::default();
        self.0.pull(cotangents, &mut gradient).map(|()| gradient)
    }
}

macro_rules! opaque_debug {
    ($($name:ident $(<$lifetime:lifetime>)?),*) => {$(
        impl<S: Differentiable> fmt::Debug for $name<$($lifetime,)? S> {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                formatter.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    )*};
}

opaque_debug!(Workspace, Pullback<'_>, DistancesPullback<'_>);
