//! Several sets of weights in one call, as `vmap` makes them, and results that stand in for errors.

use std::sync::OnceLock;

use pyo3::prelude::*;
use rayon::prelude::*;
use semiring::{Complex, Dual, memory};
use wfsa::{AutomatonRef, Topology, Weights};

use crate::arrays::{Array, Stored, export};
use crate::error::{Failure, Fault, Result};
use crate::threads::run;

/// `wfsa._codec.Stack`.
#[derive(Clone, Copy, FromPyObject)]
pub struct Stack {
    /// Every array holds so many elements end to end, if it is given.
    elements: Option<usize>,
    allows_nan: Option<bool>,
    allows_infinity: bool,
    never_raises: bool,
}

/// The flat results of one element.
pub type Lists<W> = Vec<Vec<W>>;

impl Stack {
    pub fn count(self) -> usize {
        self.elements.unwrap_or(1)
    }

    /// One element's share of an array.
    pub fn part<T>(self, all: &[T], element: usize) -> &[T] {
        let length = all.len() / self.count();
        &all[element * length..][..length]
    }

    /// The automaton of each element, from three stacked arrays.
    pub fn views<'a, W>(
        self,
        topology: &'a Topology,
        lists: [&'a [W]; 3],
    ) -> Result<Vec<AutomatonRef<'a, W>>> {
        let view = |element| {
            let [arcs, initial, finals] = lists.map(|all| self.part(all, element));
            Ok(topology.view_slices(arcs, initial, finals)?)
        };
        (0..self.count()).map(view).collect()
    }

    /// The result that is given in place of `failure`, and its gradient, if that is let through.
    pub fn stand_in<W: StandIn>(self, failure: &Failure) -> Option<[W; 2]> {
        let allows_nan = self.allows_nan == Some(true);
        let value = match failure.fault() {
            Fault::Numbers(value) if allows_nan => value,
            Fault::Numbers(f64::INFINITY) if self.allows_infinity => f64::INFINITY,
            Fault::Arguments if allows_nan && self.never_raises => f64::NAN,
            _ => return None,
        };
        // An infinite loss has a gradient of zero.
        Some([W::of(value)?, W::of(if value.is_nan() { value } else { 0.0 })?])
    }

    /// Each element's outcome, from rayon's current pool.
    pub fn each<R: Send + Sync>(
        self,
        work: &(dyn Fn(usize) -> Result<R> + Sync),
    ) -> Result<Vec<R>> {
        if self.elements.is_none() {
            return Ok(vec![work(0)?]);
        }
        let slots = Vec::from_iter((0..self.count()).map(|_| OnceLock::new()));
        in_parallel(slots.len(), &|element| _ = slots[element].set(work(element)));
        let blame = |(element, outcome): (usize, Result<R>)| {
            outcome.map_err(|it| it.within(format_args!("in element {element} of the vmap")))
        };
        slots.into_iter().filter_map(OnceLock::into_inner).enumerate().map(blame).collect()
    }

    /// The results of `work` for every element, end to end. One element's have those `lengths`.
    pub fn map<'py, W: Stored>(
        self,
        py: Python<'py>,
        lengths: &[usize],
        work: &(dyn Fn(usize) -> Result<Lists<W>> + Sync),
    ) -> Result<Vec<Array<'py>>> {
        let tolerant = |element| {
            work(element).or_else(|failure| {
                let [value, _] = self.stand_in::<W>(&failure).ok_or(failure)?;
                lengths.iter().map(|&length| Ok(memory::filled(value, length)?)).collect()
            })
        };
        let joined = run(py, || {
            if self.elements.is_some() {
                memory::check(lengths.iter().sum::<usize>() * self.count(), 3 * size_of::<W>())?;
            }
            let mut elements = self.each(&tolerant)?.into_iter();
            let mut joined = elements.next().unwrap_or_else(|| vec![Vec::new(); lengths.len()]);
            for lists in elements {
                joined.iter_mut().zip(lists).for_each(|(all, list)| all.extend(list));
            }
            Ok(joined)
        })?;
        Ok(joined.into_iter().map(|list| export(py, list)).collect())
    }

    /// Each element's own copy of three stacked arrays.
    pub fn split<W: Copy>(self, whole: Weights<W>) -> Result<Vec<Weights<W>>> {
        if self.elements.is_none() {
            return Ok(vec![whole]);
        }
        memory::check(whole.iter().count(), size_of::<W>())?;
        let own = |element| {
            let part = |all| self.part(all, element).to_vec();
            Weights {
                arcs: part(&whole.arcs),
                initial: part(&whole.initial),
                finals: part(&whole.finals),
            }
        };
        Ok((0..self.count()).map(own).collect())
    }

    /// From each graph's list over the elements, each element's list over the graphs.
    pub fn by_element<T>(
        self,
        by_graph: impl Iterator<Item = Result<Vec<T>>>,
    ) -> Result<Vec<Vec<T>>> {
        let mut lists = Vec::from_iter((0..self.count()).map(|_| Vec::new()));
        for entries in by_graph {
            lists.iter_mut().zip(entries?).for_each(|(list, entry)| list.push(entry));
        }
        Ok(lists)
    }
}

/// Not generic, so that rayon's machinery is compiled once.
fn in_parallel(count: usize, work: &(dyn Fn(usize) + Sync)) {
    (0..count).into_par_iter().for_each(work);
}

/// A weight that may be able to stand in for an error.
pub trait StandIn: Copy + Send + Sync {
    /// With `value` in every part, if its type has that.
    fn of(value: f64) -> Option<Self>;
}

macro_rules! stand_ins {
    ($($weight:ty: $value:pat => $of:expr;)*) => {$(
        impl StandIn for $weight {
            fn of($value: f64) -> Option<Self> {
                $of
            }
        }
    )*};
}

stand_ins! {
    f32: value => Some(value as f32);
    f64: value => Some(value);
    Complex<f64>: value => Some(Self::new(value, 0.0));
    Dual<f64>: value => Some(Self::new(value, if value.is_nan() { value } else { 0.0 }));
    bool: _ => None;
    u32: _ => None;
    u64: _ => None;
    i64: _ => None;
}

impl<const N: usize> StandIn for [f64; N] {
    fn of(value: f64) -> Option<Self> {
        Some([value; N])
    }
}
