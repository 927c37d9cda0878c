//! What two searches can tell of a matrix's graph.

use super::{Matrix, Number, SMALL};
use crate::solve::graph::Components;

pub(super) struct Shape {
    /// What is left without the entries that close the longest cycles, as when a concatenation is
    /// repeated. Each component comes after those that it depends on.
    pub(super) components: Components,
    /// Whether elimination is likely to beat iteration, as on rings and grids.
    pub(super) is_narrow: bool,
}

/// Whether no component is most of the graph.
pub(super) fn is_split(components: &Components) -> bool {
    components.spans.iter().all(|span| 2 * span.len() <= components.nodes.len())
}

/// Depths say nothing of a ring whose parts can each be left from anywhere. But such a part leads
/// to a hub, without whose entries the ring falls apart.
fn cut_at_hub<T: Number>(matrix: &Matrix<T>) -> Option<Components> {
    let degree = |row: &usize| matrix.rows.slices(*row).0.len();
    let hub = (0..matrix.size()).max_by_key(degree).filter(|hub| degree(hub) > SMALL)?;
    Some(matrix.rows.components(|_, column| column != hub)).filter(is_split)
}

impl Shape {
    pub(super) fn of<T: Number>(matrix: &Matrix<T>) -> Self {
        let depths = matrix.rows.search(0..matrix.size(), |_, _, _| {});
        let deepest = depths.iter().copied().max().unwrap_or(0);
        let closes = |row: usize, column: usize| depths[row] > depths[column] + deepest.div_ceil(2);
        let mut components = matrix.rows.components(|row, column| !closes(row, column));
        if !is_split(&components) {
            components = cut_at_hub(matrix).unwrap_or(components);
        }

        // The unknowns of one depth separate the graph, and elimination joins each to all of them.
        let mut widths = vec![0_usize; deepest as usize + 1];
        depths.iter().for_each(|&depth| widths[depth as usize] += 1);
        let width = widths.into_iter().max().unwrap_or(0);
        // If all paths go one way round, a sweep follows them to their end, and little beats that.
        let is_one_way = components.spans.len() == matrix.size();
        let widest = if is_one_way { 16 } else { 2 * matrix.num_entries().isqrt() };
        Self { components, is_narrow: width <= widest }
    }
}
