//! The sum of the paths from each source to each sink, with shared parts summed once.
//!
//! A search from each source repeats whatever sources share, and one from each sink whatever sinks
//! share. Where both would repeat much, the places where many paths meet become hubs, and the paths
//! between hubs become single edges. Counting steps is far cheaper than summing them, so each way is
//! first tried within a budget, which grows until one fits.

use super::graph::{Direction, Graph};
use super::stage::Stage;
use crate::provenance::recipe::Recipe;
use crate::{Error, Limit};

/// How many times over the first budget covers the graph, and how it grows with each round.
const GROWTH: usize = 4;

/// The graph with one edge for each source and sink that a path joins. Its sums go into `recipe`.
pub(super) fn close(mut graph: Graph, recipe: &mut Recipe, limit: Limit) -> Result<Graph, Error> {
    if graph.edges.is_empty() {
        return Ok(graph);
    }
    // The most regions that one node may be in.
    let mut most = 1_usize;
    loop {
        let wanted = graph.edges.len().saturating_mul(most).saturating_mul(GROWTH);
        let budget = wanted.min(limit.size());
        for direction in Direction::BOTH {
            let stage = Stage::last(&graph, direction);
            if stage.edges_left(budget).is_some() {
                return stage.run(recipe);
            }
        }
        if most == 1 {
            graph = graph.with_ports()?;
        }
        let edges = graph.edges.len();
        for direction in Direction::BOTH {
            let stage = Stage::sharing(&graph, &graph.components()?, direction, (most, budget));
            let shrinks = |stage: &Stage<'_>| {
                stage.edges_left(budget).is_some_and(|left| left < graph.edges.len())
            };
            if let Some(stage) = stage.filter(shrinks) {
                graph = stage.run(recipe)?;
                limit.check(recipe.size_of_sums())?;
            }
        }
        if graph.edges.len() == edges {
            limit.check(wanted)?;
        }
        most = most.saturating_mul(GROWTH);
    }
}
