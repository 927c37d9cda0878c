//! Work on rayon's current pool, whose machinery is compiled once and not for each semiring.

use rayon::prelude::*;

/// `work` of each item, in order. Each item is a task of its own.
pub(crate) fn map<T: Send, R: Send>(
    items: impl Iterator<Item = T>,
    work: impl Fn(T) -> R + Sync,
) -> Vec<R> {
    let mut slots: Vec<_> = items.map(|item| (Some(item), None)).collect();
    let mut tasks: Vec<_> =
        slots.iter_mut().map(|(item, result)| || *result = item.take().map(&work)).collect();
    run(tasks.iter_mut().map(|task| task as Task<'_>).collect());
    slots.into_iter().filter_map(|(_, result)| result).collect()
}

type Task<'a> = &'a mut (dyn FnMut() + Send);

#[inline(never)]
fn run(mut tasks: Vec<Task<'_>>) {
    tasks.par_iter_mut().with_max_len(1).for_each(|task| task());
}
