use std::sync::Arc;

use semiring::Arctic;
use wfsa::{Automaton, total_weight};
use wfsa_autodiff::dense::{self, Scores, Search};

use crate::measure::{Job, Trial};
use crate::workloads::dense::Frames;

/// Each sequence's best path or, with a `lattice_beam`, its lattice. The totals are the best scores.
pub fn search(
    graph: Arc<Automaton<f32>>,
    frames: Frames,
    beam: f32,
    lattice_beam: Option<f32>,
) -> impl Job {
    move |trial: &mut Trial| {
        let (arctic, scores) =
            (Arctic::default(), Scores::time_major(&frames.scores, frames.shape)?);
        let search = Search::new().beam(beam.into());
        let Some(lattice_beam) = lattice_beam else {
            for best in dense::align_within(&arctic, &*graph, scores, &search)? {
                trial.total(best.map_or(f32::NEG_INFINITY, |best| best.weight));
            }
            return Ok(());
        };
        // `FasterDecoder` keeps 20 states as we do, but `LatticeSimpleDecoder` has only its beam.
        let search = search.lattice_beam(lattice_beam.into()).min_active(0);
        for lattice in dense::decode(&arctic, &*graph, scores, &search)? {
            let is_wanted = trial.wants_answer();
            trial.total(if is_wanted {
                total_weight(&arctic, &lattice)?
            } else {
                lattice.num_arcs() as f32
            });
        }
        Ok(())
    }
}
