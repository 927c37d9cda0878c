//! Counts allocations. It is a program of its own because it replaces the allocator.

#![allow(unsafe_code, reason = "an allocator is an unsafe trait")]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use semiring::{Differentiable, Log, Tropical};
use wfsa::{Automaton, Builder, Weights};
use wfsa_autodiff::{Workspace, value_and_grad};

thread_local!(static ALLOCATIONS: Cell<usize> = const { Cell::new(0) });

struct Counting;

// SAFETY: every request goes unchanged to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller's promises are the same.
        unsafe { System.alloc(layout) }
    }
    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the caller's promises are the same.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn allocations(work: impl FnOnce()) -> usize {
    let before = ALLOCATIONS.get();
    work();
    ALLOCATIONS.get() - before
}

fn ladder(states: u32, reversed: bool) -> Automaton<f32> {
    let name = |state| if reversed { states - 1 - state } else { state };
    let mut builder = Builder::with_size(states as usize, 0);
    for arc in 0..2 * (states - 1) {
        builder.add_arc(name(arc / 2), name(arc / 2 + 1), 1, (arc % 7) as f32);
    }
    builder.set_initial(name(0), 0.0);
    builder.set_final(name(states - 1), 0.0);
    let automaton = builder.build().unwrap();
    automaton.prepare();
    automaton
}

fn count(semiring: impl Differentiable<Weight = f32>) {
    for reversed in [false, true] {
        let automata = [100, 100_000, 400_000].map(|states| ladder(states, reversed));
        let (mut workspace, mut gradient) = (Workspace::new(), Weights::default());
        let mut run_all = || {
            for automaton in &automata {
                workspace.value_and_grad(&semiring, automaton, &mut gradient).unwrap();
            }
        };
        assert!(allocations(&mut run_all) > 0);
        assert_eq!(allocations(&mut run_all), 0);
        let fresh = |automaton| allocations(|| drop(value_and_grad(&semiring, automaton).unwrap()));
        assert_eq!(fresh(&automata[1]), fresh(&automata[2]));
    }
}

#[test]
fn a_reused_workspace_allocates_nothing_and_a_fresh_one_a_fixed_amount() {
    let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    one_thread.install(|| count(Log::default()));
    one_thread.install(|| count(Tropical::default()));
}
