//! The inner loops: one block's arcs, forward or backward, or those of two blocks in turn.

#![allow(unsafe_code, reason = "one vector check for a block stands in for several for each arc")]

use std::marker::PhantomData;
use std::ops::Range;

use semiring::simd::{Isa, fused, vectorized};

use super::arithmetic::{Arc, Arithmetic, RingOf};
use super::layout::BLOCK_ARCS;
use super::upcoming::Upcoming;
use crate::ring::{Family, Scaled, add, each, scale};

/// How many arcs pass between two requests for memory.
const STRIDE: usize = 32;

/// Which loop a block takes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Visit {
    Forward,
    Backward,
    /// Backward, where most arcs can be skipped, or some need more work.
    Careful,
    /// Backward, where the sources' adjoints start at 0. A state's arcs come together, so its adjoint
    /// can go from one to the next in a register, which is three times as fast as through memory.
    Carried,
}

/// An acyclic block, ready to be summed or retraced.
pub(super) struct Arcs<'a, A: Arithmetic<N>, const N: usize> {
    arithmetic: &'a mut A,
    ring: RingOf<'a, A, N>,
    /// It is the length of each of the next three, and every end has a cell and any adjoint.
    count: usize,
    /// The positions that the sweep comes from, and those that it goes to.
    ends: [*const u32; 2],
    levels: *const f64,
    /// The factors. A backward pass puts their cotangents in their place.
    parts: [*mut f64; N],
    /// Where those of position 0 would be.
    cells: *mut A::Cell,
    adjoints: *mut [f64; N],
    has_adjoints: bool,
    borrow: PhantomData<&'a mut [f64]>,
}

impl<'a, A: Arithmetic<N>, const N: usize> Arcs<'a, A, N> {
    /// The `cells`, and for a backward pass the `adjoints`, are those of the positions from `base`.
    pub(super) fn new(
        (arithmetic, ring): (&'a mut A, RingOf<'a, A, N>),
        ends: [&'a [u32]; 2],
        (levels, parts): (&'a [f64], [&'a mut [f64]; N]),
        (base, cells, adjoints): (usize, &'a mut [A::Cell], Option<&'a mut [[f64; N]]>),
    ) -> Self {
        let count = ends[0].len();
        assert!(ends[1].len() == count && parts.iter().all(|part| part.len() >= count));
        assert!(
            (levels.len() >= count || !A::HAS_LEVELS) && lie_within(ends, base..base + cells.len())
        );
        assert!(adjoints.as_ref().is_none_or(|adjoints| adjoints.len() == cells.len()));
        Self {
            arithmetic,
            ring,
            count,
            ends: ends.map(<[u32]>::as_ptr),
            levels: levels.as_ptr(),
            parts: parts.map(<[f64]>::as_mut_ptr),
            cells: cells.as_mut_ptr().wrapping_sub(base),
            has_adjoints: adjoints.is_some(),
            adjoints: adjoints.unwrap_or_default().as_mut_ptr().wrapping_sub(base),
            borrow: PhantomData,
        }
    }

    /// An arc, and the position that it comes from.
    ///
    /// # Safety
    /// `index` is below the count. So it must be in the next three methods.
    #[inline(always)]
    unsafe fn arc(&self, index: usize) -> (Arc<A::Cell, N>, usize) {
        // SAFETY: `new` checked the lengths of the columns, and that each end has a cell.
        unsafe {
            let (origin, position) = (*self.ends[0].add(index) as usize, *self.ends[1].add(index));
            let part = |k: usize| if A::Family::IS_MAX { 1.0 } else { *self.parts[k].add(index) };
            let factor = Scaled {
                parts: each!(0.0, |k| part(k)),
                level: if A::HAS_LEVELS { *self.levels.add(index) } else { 0.0 },
            };
            let from = A::load(&*self.cells.wrapping_add(origin));
            let to = A::load(&*self.cells.wrapping_add(position as usize));
            (Arc { from, factor, to, position }, origin)
        }
    }

    /// Adds an arc's term to the sum where it leads.
    #[inline(always)]
    unsafe fn extend(&mut self, index: usize) {
        // SAFETY: as in `arc`.
        unsafe {
            let (arc, _) = self.arc(index);
            *self.cells.wrapping_add(arc.position as usize) =
                self.arithmetic.extend(self.ring, arc);
        }
    }

    /// Carries an adjoint back along an arc, and finds its cotangent. `carry` is the last origin and
    /// its adjoint so far.
    #[inline(always)]
    unsafe fn retract(&mut self, index: usize, visit: Visit, carry: &mut (usize, [f64; N])) {
        // SAFETY: as in `arc`, and there are as many adjoints as cells.
        unsafe {
            let target = self.adjoints.wrapping_add(*self.ends[1].add(index) as usize);
            if visit == Visit::Careful && (*target)[0].to_bits() == 0 {
                return *self.parts[0].add(index) = 0.0;
            }
            let ((arc, origin), ring) = (self.arc(index), self.ring);
            let (onward, adjoint) = (*target, self.adjoints.wrapping_add(origin));
            let by_term = self.arithmetic.retract(arc, onward, visit == Visit::Careful);
            let (sum, flow) = (A::parts(arc.from), ring.left_vjp(by_term, arc.factor.parts));
            let cotangent = if A::Family::IS_LINEAR {
                ring.right_vjp(sum, by_term)
            } else {
                scale(flow, sum[0])
            };
            for (part, &cotangent) in self.parts.iter().zip(&cotangent) {
                *part.add(index) = cotangent;
            }
            if visit == Visit::Carried {
                // A table, since the compiler would make a choice into a branch.
                let continues = alone(&[0.0, 1.0][usize::from(carry.0 == origin)]);
                *carry = (origin, each!(0.0, |k| ring.isa.mul_add(carry.1[k], continues, flow[k])));
                *adjoint = carry.1;
            } else {
                *adjoint = add(*adjoint, flow);
            }
        }
    }

    /// Extends or retracts one arc.
    #[inline(always)]
    unsafe fn step(&mut self, index: usize, visit: Visit, carry: &mut (usize, [f64; N])) {
        // SAFETY: the caller's promise is the same.
        unsafe {
            if visit == Visit::Forward {
                self.extend(index)
            } else {
                self.retract(index, visit, carry)
            }
        }
    }

    /// Checks what a copy of a loop relies on.
    #[inline(always)]
    fn enter(mut self, isa: Isa, visit: Visit, is_whole: bool) -> Self {
        assert!(
            (visit == Visit::Forward || self.has_adjoints)
                && (!is_whole || self.count == BLOCK_ARCS)
        );
        self.ring.isa = isa;
        self
    }

    #[inline(always)]
    fn in_order(self, isa: Isa, visit: Visit, descending: bool, upcoming: &Option<Upcoming>) {
        let (mut this, mut carry) = (self.enter(isa, visit, false), (0, [0.0; N]));
        let count = this.count;
        if visit == Visit::Carried && count > 0 {
            // SAFETY: as in `retract`.
            carry = unsafe {
                (this.arc(count - 1).1, *this.adjoints.wrapping_add(this.arc(count - 1).1))
            };
        }
        for start in (0..count).step_by(STRIDE) {
            if let Some(upcoming) = upcoming {
                upcoming.fetch(start, STRIDE);
            }
            for rank in start..count.min(start + STRIDE) {
                // SAFETY: the index is below the count.
                unsafe {
                    this.step(if descending { count - 1 - rank } else { rank }, visit, &mut carry)
                };
            }
        }
    }

    /// The quarters of a whole block take turns, so that the arcs of one state are far apart.
    #[inline(always)]
    fn in_quarters(self, isa: Isa, visit: Visit, upcoming: &Option<Upcoming>) {
        let (mut this, carry) = (self.enter(isa, visit, true), &mut (0, [0.0; N]));
        for stride in 0..BLOCK_ARCS / STRIDE {
            if let Some(upcoming) = upcoming {
                upcoming.fetch(stride * STRIDE, STRIDE);
            }
            for rank in stride * STRIDE / 4..(stride + 1) * STRIDE / 4 {
                for quarter in 0..4 {
                    // SAFETY: the index is below the count of a whole block.
                    unsafe { this.step(rank + quarter * BLOCK_ARCS / 4, visit, carry) };
                }
            }
        }
    }

    /// Visits every arc. Those of a `mirrored` sweep are extended from the last.
    #[inline(never)]
    pub(super) fn visit(self, visit: Visit, mirrored: bool, upcoming: &Option<Upcoming>) {
        use Visit::{Backward, Careful, Carried, Forward};
        fused!(move |isa| match (visit, mirrored) {
            (Forward, false) => self.in_order(isa, Forward, false, upcoming),
            (Forward, true) => self.in_order(isa, Forward, true, upcoming),
            (Careful, false) if A::Family::IS_MAX => {
                self.in_order(isa, Careful, true, upcoming)
            }
            (Careful, true) if A::Family::IS_MAX => {
                self.in_order(isa, Careful, false, upcoming)
            }
            (Carried, false) if N <= 2 => self.in_order(isa, Carried, true, upcoming),
            (_, false) => self.in_order(isa, Backward, true, upcoming),
            (_, true) => self.in_order(isa, Backward, false, upcoming),
        });
    }

    /// Visits the arcs of a whole block in which none leads to another.
    #[inline(never)]
    pub(super) fn visit_freely(self, visit: Visit, upcoming: &Option<Upcoming>) {
        use Visit::{Backward, Careful, Forward};
        fused!(move |isa| match visit {
            Forward => self.in_quarters(isa, Forward, upcoming),
            Careful if A::Family::IS_MAX => self.in_quarters(isa, Careful, upcoming),
            _ => self.in_quarters(isa, Backward, upcoming),
        });
    }

    /// Visits the arcs of two whole blocks in turn, of which the `partner` is mirrored. An arc often
    /// waits for the sum of the one before, and two can wait at the same time.
    #[inline(never)]
    pub(super) fn visit_with(self, partner: Self, backward: bool, upcoming: &[Upcoming; 2]) {
        fused!(move |isa| match backward {
            false => self.in_turn(partner, isa, Visit::Forward, upcoming),
            true => partner.in_turn(self, isa, Visit::Backward, upcoming),
        });
    }

    #[inline(always)]
    fn in_turn(self, descending: Self, isa: Isa, visit: Visit, upcoming: &[Upcoming; 2]) {
        let mut rising = self.enter(isa, visit, true);
        let mut falling = descending.enter(isa, visit, true);
        let carry = &mut (0, [0.0; N]);
        for half in 0..2 * BLOCK_ARCS / STRIDE {
            upcoming[half % 2].fetch(half / 2 * STRIDE, STRIDE);
            for rank in (half * STRIDE / 2..(half + 1) * STRIDE / 2).step_by(2) {
                for rank in [rank, rank + 1] {
                    // SAFETY: both indices are below the count of a whole block.
                    unsafe {
                        rising.step(rank, visit, carry);
                        falling.step(BLOCK_ARCS - 1 - rank, visit, carry);
                    }
                }
            }
        }
    }
}

/// A number from memory, read on its own. A wider load of two that were just stored would stall.
#[inline(always)]
pub(super) fn alone(number: &f64) -> f64 {
    // SAFETY: it is a reference.
    unsafe { std::ptr::read_volatile(number) }
}

fn lie_within(ends: [&[u32]; 2], positions: Range<usize>) -> bool {
    let first = positions.start as u32;
    let farthest = vectorized!(ends[0].len(), |_| {
        let ends = ends[0].iter().zip(ends[1]);
        ends.fold(0, |most: u32, (a, b)| most.max(a.wrapping_sub(first)).max(b.wrapping_sub(first)))
    });
    ends[0].is_empty()
        || ((farthest as usize) < positions.len() && positions.end - 1 <= u32::MAX as usize)
}
