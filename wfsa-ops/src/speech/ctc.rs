//! CTC's rule, as a transducer from frames to tokens.

use semiring::Semiring;
use wfsa::{Automaton, Builder, EPSILON};

use crate::{Error, Limit};

/// The transducer that merges repeats and then drops blanks, with all weights one.
///
/// It reads class c as the label c + 1, and writes the same label where a token starts. State c has
/// just read class c, and there is an arc from each state to each. So for thousands of classes,
/// take [`compact_ctc_topology`].
///
/// ```
/// use wfsa_ops::{best_path, compose, ctc_topology, semiring::Arctic, string};
///
/// let scores = Arctic::<f32>::default();
/// let frames = string(&scores, &[3, 3, 1, 3, 2])?;
/// let tokens = compose(&scores, &frames, &ctc_topology(&scores, 3, 0)?)?;
/// assert_eq!(best_path(&scores, &tokens)?.unwrap().outputs, [3, 3, 2]);
/// # Ok::<(), wfsa_ops::Error>(())
/// ```
///
/// # Errors
/// If the blank is not one of the classes, or the result passes the default [`Limit`].
pub fn ctc_topology<S: Semiring>(
    semiring: &S,
    classes: usize,
    blank: u32,
) -> Result<Automaton<S::Weight>, Error> {
    Ok(topology(classes, blank, false)?.map_weights(|()| semiring.one()))
}

/// [`ctc_topology`] in about 2 log₂ `classes` arcs for each class, half of them ε arcs.
///
/// It is exact: it has one path for each of the other's, so a repeated token still needs a blank.
///
/// # Errors
/// As [`ctc_topology`].
pub fn compact_ctc_topology<S: Semiring>(
    semiring: &S,
    classes: usize,
    blank: u32,
) -> Result<Automaton<S::Weight>, Error> {
    Ok(topology(classes, blank, true)?.map_weights(|()| semiring.one()))
}

pub(super) fn check_blank(blank: u32, classes: usize) -> Result<(), Error> {
    if blank as usize >= classes {
        return Err(Error::argument("the blank", blank, "below the number of classes"));
    }
    Ok(())
}

pub(super) fn topology(
    classes: usize,
    blank: u32,
    is_compact: bool,
) -> Result<Automaton<()>, Error> {
    check_blank(blank, classes)?;
    if !is_compact && classes.saturating_mul(classes) > Limit::default().size() {
        return Err(Error::argument(
            "the number of classes",
            classes,
            "7071 at most, unless the topology is compact",
        ));
    }
    let bits = classes.ilog2() + u32::from(!classes.is_power_of_two());
    Limit::default().check(classes.saturating_mul(if is_compact {
        2 * bits as usize + 5
    } else {
        classes
    }))?;
    let (mut builder, classes) = (Builder::with_size(classes, 0), classes as u32);
    builder.set_initial(blank, ());
    let read = |builder: &mut Builder<()>, source: u32, class: u32| {
        let token = if class == blank || class == source { EPSILON } else { class + 1 };
        builder.add_transducer_arc(source, class, class + 1, token, ());
    };
    for state in 0..classes {
        builder.set_final(state, ());
        if is_compact && state != blank {
            [blank, state].into_iter().for_each(|class| read(&mut builder, state, class));
        } else {
            (0..classes).for_each(|class| read(&mut builder, state, class));
        }
    }
    // Any other class differs from a state's in one highest bit. A hub offers all those that do.
    for size in (0..if is_compact { bits } else { 0 }).map(|bit| 1 << bit) {
        let tokens =
            |first: u32| (first..classes.min(first + size)).filter(|&class| class != blank);
        for first in (0..classes).step_by(size as usize) {
            if tokens(first).next().and(tokens(first ^ size).next()).is_some() {
                let hub = builder.add_state().0;
                tokens(first ^ size).for_each(|state| _ = builder.add_arc(state, hub, EPSILON, ()));
                tokens(first).for_each(|class| read(&mut builder, hub, class));
            }
        }
    }
    Ok(builder.build()?)
}
