//! A token n-gram, counted from transcripts.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use semiring::Semiring;
use wfsa::{Automaton, Builder, FAILURE};

use super::from_scores;
use crate::{Error, Limit};

/// The maximum-likelihood n-gram of `transcripts`, which are lists of classes, as an acceptor.
///
/// Class c has the label c + 1, and each history of `order` − 1 tokens that occurs is a state. As
/// in Kaldi's LF-MMI, there is no smoothing and so no back-off, which keeps the graph small: compose
/// a [`ctc_topology`](crate::ctc_topology) with it for a denominator. The probabilities sum to 1.
///
/// # Errors
/// If the semiring has no [score](semiring::accumulate::Scored), the order is 0, there is no
/// transcript, a class is too large for a label, or the result passes the default [`Limit`].
pub fn token_ngram<S: Semiring>(
    semiring: &S,
    transcripts: &[impl AsRef<[u32]>],
    order: usize,
) -> Result<Automaton<S::Weight>, Error> {
    from_scores(
        semiring,
        &estimate(&transcripts.iter().map(AsRef::as_ref).collect::<Vec<_>>(), order)?,
    )
}

fn estimate(transcripts: &[&[u32]], order: usize) -> Result<Automaton<f64>, Error> {
    if order == 0 {
        return Err(Error::argument("the order", order, "1 or more"));
    }
    if transcripts.is_empty() {
        return Err(Error::argument("the number of transcripts", 0, "1 or more"));
    }
    // A history that is too short for the order is the start of a transcript.
    let mut states = FxHashMap::from_iter([(&[][..], 0)]);
    // For each state and its next class, or the end: the count, and the state that follows.
    let mut events = BTreeMap::<(u32, Option<u32>), (f64, u32)>::new();
    for transcript in transcripts {
        let mut state = 0;
        for (read, &class) in (1_usize..).zip(*transcript) {
            if class >= FAILURE - 1 {
                return Err(Error::argument("a class", class, "below 2³² − 2"));
            }
            let (history, new) =
                (&transcript[read.saturating_sub(order - 1)..read], states.len() as u32);
            let next = *states.entry(history).or_insert(new);
            events.entry((state, Some(class))).or_insert((0.0, next)).0 += 1.0;
            Limit::default().check(states.len() + events.len())?;
            state = next;
        }
        events.entry((state, None)).or_default().0 += 1.0;
    }
    let mut visits = vec![0.0; states.len()];
    events.iter().for_each(|(&(state, _), &(count, _))| visits[state as usize] += count);
    let mut builder = Builder::with_size(states.len(), events.len());
    builder.set_initial(0, 0.0);
    for ((state, class), (count, next)) in events {
        let score = (count / visits[state as usize]).ln();
        match class {
            Some(class) => _ = builder.add_arc(state, next, class + 1, score),
            None => builder.set_final(state, score),
        }
    }
    Ok(builder.build()?)
}
