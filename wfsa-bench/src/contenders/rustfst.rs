//! rustfst, on its `VectorFst` with log weights.

use anyhow::Result;
use rustfst::algorithms::tr_compares::{ILabelCompare, OLabelCompare};
use rustfst::algorithms::{self, top_sort, tr_sort};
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

/// The connected composition, of inputs that are sorted beforehand.
pub fn compose([first, second]: &[Automaton<f32>; 2]) -> Result<Contender> {
    let (mut first, mut second) = (convert(first)?, convert(second)?);
    tr_sort(&mut first, OLabelCompare {});
    tr_sort(&mut second, ILabelCompare {});
    Contender::new(move |trial: &mut Trial| {
        let result = algorithms::compose::compose::<_, Fst, Fst, Fst, _, _>(&first, &second)?;
        let mut result = std::hint::black_box(result);
        if trial.wants_answer() {
            top_sort(&mut result)?;
            trial.total(total_score(&result)?);
        }
        Ok(())
    })
}
