//! rustfst, on its `VectorFst` with log weights.

use anyhow::Result;
use rustfst::algorithms::{self, top_sort};
use rustfst::prelude::{CoreFst, Fst as _, LogWeight, MutableFst, Semiring, Tr, VectorFst};
use wfsa::Automaton;

use crate::measure::{Contender, Trial};

type Fst = VectorFst<LogWeight>;

/// rustfst holds costs.
fn convert(automaton: &Automaton<f32>) -> Result<Fst> {
    let (mut fst, weights) = (Fst::new(), automaton.weights());
    fst.add_states(automaton.num_states());
    fst.set_start(automaton.initial_states()[0].0)?;
    for arc in automaton.arcs() {
        fst.add_tr(arc.source.0, Tr::new(arc.input, arc.output, -weights[arc.id], arc.target.0))?;
    }
    for (state, &weight) in automaton.final_states().iter().zip(&weights.finals) {
        fst.set_final(state.0, -weight)?;
    }
    Ok(fst)
}

fn total_score(fst: &Fst) -> Result<f32> {
    let distances = algorithms::shortest_distance(fst, false)?;
    let mut total = LogWeight::zero();
    for state in fst.final_states_iter() {
        if let Some((distance, last)) = distances.get(state as usize).zip(fst.final_weight(state)?)
        {
            total.plus_assign(distance.times(last)?)?;
        }
    }
    Ok(-total.take_value())
}

/// The forward pass alone, on automata that are sorted beforehand.
pub fn shortest_distance(automata: &[Automaton<f32>]) -> Result<Contender> {
    let mut fsts = automata.iter().map(convert).collect::<Result<Vec<_>>>()?;
    fsts.iter_mut().try_for_each(top_sort)?;
    Contender::new(move |trial: &mut Trial| {
        fsts.iter().try_for_each(|fst| total_score(fst).map(|total| trial.total(total)))
    })
}
