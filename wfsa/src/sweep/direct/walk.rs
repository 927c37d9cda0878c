use super::Steps;
use crate::sweep::pass::in_parallel;

/// A sweep that goes a block at a time, so that two can share a thread.
pub trait Walk: Send {
    /// Whether it has no more blocks.
    fn is_done(&self) -> bool;

    /// Gets the next block ready, and returns its arcs to be visited.
    fn begin(&mut self) -> Option<impl Steps>;

    /// Finishes that block.
    fn end(&mut self) -> Option<()>;
}

fn finish(walk: &mut impl Walk) -> Option<()> {
    while !walk.is_done() {
        walk.begin()?.run();
        walk.end()?;
    }
    Some(())
}

/// Takes both walks to their ends: on two threads if there are two, and otherwise side by side.
pub fn walk_both(mut head: impl Walk, mut tail: impl Walk) -> Option<()> {
    if !tail.is_done() && rayon::current_num_threads() > 1 {
        let (head, tail) = in_parallel(&mut || finish(&mut head), &mut || finish(&mut tail));
        return head.and(tail);
    }
    while !head.is_done() && !tail.is_done() {
        head.begin()?.run_with(tail.begin()?);
        head.end()?;
        tail.end()?;
    }
    finish(&mut head)?;
    finish(&mut tail)
}
