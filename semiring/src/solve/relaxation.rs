//! Bellman–Ford, for semirings in which a cycle either changes nothing or improves for ever.

use std::collections::VecDeque;

use super::System;
use crate::rows::Rows;
use crate::{Semiring, SolveError};

const NONE: usize = usize::MAX;

impl<W: Copy + PartialEq> System<'_, W> {
    /// Solves by passing values along entries until none changes. ⊕ must be idempotent.
    ///
    /// Takes O(unknowns × entries) time at worst, and usually a few passes.
    ///
    /// # Errors
    /// [`SolveError::Improves`] if a cycle improves on every turn.
    pub fn solve_by_relaxation<S>(&self, semiring: &S, values: &mut [W]) -> Result<(), SolveError>
    where
        S: Semiring<Weight = W>,
    {
        let unknowns = values.len();
        let rows = Rows::group(unknowns, self.sources.iter().map(|&source| source as usize));
        let mut queued: Vec<bool> = values.iter().map(|&value| value != semiring.zero()).collect();
        let mut queue: VecDeque<usize> = (0..unknowns).filter(|&unknown| queued[unknown]).collect();
        let mut parents = vec![NONE; unknowns];
        let mut visits = vec![0; unknowns];
        let mut changes = 0;
        while let Some(source) = queue.pop_front() {
            queued[source] = false;
            visits[source] += 1;
            // Without an improving cycle, each round of the queue settles one more unknown.
            if visits[source] > unknowns + 1 {
                return Err(SolveError::Improves(find_cycle(&parents).unwrap_or(source)));
            }
            for entry in rows.row(source) {
                let target = self.ends(entry).1;
                let term = self.extend(semiring, values[source], entry);
                let sum = semiring.add(values[target], term);
                if sum != values[target] {
                    (values[target], parents[target]) = (sum, source);
                    changes += 1;
                    if !std::mem::replace(&mut queued[target], true) {
                        queue.push_back(target);
                    }
                }
            }
            // Where ⊕ selects, a cycle of parents proves an improving cycle long before that.
            if S::SELECTIVE && changes > unknowns {
                changes = 0;
                if let Some(unknown) = find_cycle(&parents) {
                    return Err(SolveError::Improves(unknown));
                }
            }
        }
        Ok(())
    }
}

fn find_cycle(parents: &[usize]) -> Option<usize> {
    let mut reached_from = vec![NONE; parents.len()];
    (0..parents.len()).find_map(|start| {
        let mut unknown = start;
        while unknown != NONE && reached_from[unknown] == NONE {
            reached_from[unknown] = start;
            unknown = parents[unknown];
        }
        (unknown != NONE && reached_from[unknown] == start).then_some(unknown)
    })
}
