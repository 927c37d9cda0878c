use semiring::Semiring;
use wfsa::{AutomatonRef, Topology};

use crate::provenance::Draft;
use crate::provenance::recipe::{ONE, Slot, Sums};
use crate::{Derived, Error};

/// The end of the paths that weight is pushed to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Toward {
    /// The initial states. The arcs out of each state, and its final weight, then ⊕-sum to one.
    Initial,
    /// The final states. The arcs into each state, and its initial weight, then ⊕-sum to one.
    Final,
}

/// The connected part of `automaton`, with each path's weight kept but moved toward one end.
///
/// A state whose paths sum to zero cannot be scaled to one, and no weight moves past it. The cost
/// is that of one sum over the automaton.
///
/// # Errors
/// If the semiring cannot divide, a weight is outside it, there is a failure arc, or the cycles on
/// some complete path have no sum.
pub fn push_weights<'a, S: Semiring>(
    semiring: &S,
    automaton: impl Into<AutomatonRef<'a, S::Weight>>,
    toward: Toward,
) -> Result<Derived<S::Weight>, Error> {
    let automaton = automaton.into();
    pushed(&automaton, toward, false)?.weigh(semiring, &[automaton])
}

/// [`push_weights`], with every path then divided by the total weight.
///
/// In the log semiring, and toward the initial states, this gives a Markov chain that draws each
/// path with its posterior probability.
///
/// # Errors
/// As [`push_weights`], or [`wfsa::Error::NoPath`] if the total is zero.
pub fn normalize<'a, S: Semiring>(
    semiring: &S,
    automaton: impl Into<AutomatonRef<'a, S::Weight>>,
    toward: Toward,
) -> Result<Derived<S::Weight>, Error> {
    let automaton = automaton.into();
    pushed(&automaton, toward, true)?.weigh(semiring, &[automaton])
}

fn pushed(topology: &Topology, toward: Toward, divide: bool) -> Result<Draft, Error> {
    topology.refuse_failure_arcs()?;
    let mut draft = Draft::copy(topology)?;
    let names = draft.connect();
    let (states, backward) = (draft.states, toward == Toward::Initial);
    let sums = potentials(&draft, names, backward)?;
    draft.recipe.sums.push(Sums { divisor: divide.then_some(states), ..sums });

    let (sum, inverse) = (draft.recipe.first_sum(), draft.recipe.first_sum() + states + 1);
    let (leaving, entering) = if backward { (inverse, sum) } else { (sum, inverse) };
    let leaving = |state: u32| (leaving + state as usize) as Slot;
    let entering = |state: u32| (entering + state as usize) as Slot;
    let scale = if divide { (inverse + states) as Slot } else { ONE };
    let (first, last) = if backward { (scale, ONE) } else { (ONE, scale) };
    // Dividing last repeats the arithmetic of the sum, so that a best arc comes out as exactly one.
    let between = |draft: &mut Draft, before: Slot, weight: Slot, after: Slot| {
        if backward {
            [before, draft.add_partial([weight, after])]
        } else {
            [draft.add_partial([before, weight]), after]
        }
    };
    for arc in 0..draft.products.len() {
        let (source, target, [weight, _]) =
            (draft.sources[arc], draft.targets[arc], draft.products[arc]);
        draft.products[arc] = between(&mut draft, leaving(source), weight, entering(target));
    }
    for index in 0..draft.initial.len() {
        let (state, [weight, _]) = draft.initial[index];
        draft.initial[index].1 = between(&mut draft, first, weight, entering(state));
    }
    for index in 0..draft.finals.len() {
        let (state, [weight, _]) = draft.finals[index];
        draft.finals[index].1 = between(&mut draft, leaving(state), weight, last);
    }
    Ok(draft)
}

/// Each state's distance, and then that of one more state, which is the total weight.
fn potentials(draft: &Draft, names: Vec<u32>, backward: bool) -> Result<Sums, Error> {
    let mut graph = Draft {
        states: draft.states,
        sources: draft.sources.clone(),
        targets: draft.targets.clone(),
        inputs: vec![wfsa::EPSILON; draft.sources.len()],
        products: draft.products.clone(),
        ..Draft::default()
    };
    let total = [(graph.add_state(), [ONE; 2])];
    if backward {
        graph.link(&total, &draft.initial);
        graph.finals = draft.finals.clone();
    } else {
        graph.link(&draft.finals, &total);
        graph.initial = draft.initial.clone();
    }
    Ok(Sums { backward, inverted: true, ..graph.into_sums(names)? })
}
