//! Limits on memory and on error.

use std::cell::OnceCell;
use std::rc::Rc;

use anyhow::Result;

use super::Row;
use crate::contenders::by_hand::{self, LogAdd};
use crate::contenders::ours;
use crate::measure::{Contender, Deviation};
use crate::workloads::{Size, Workload, graphs};

pub fn rows() -> Vec<Row> {
    let mut rows = Vec::new();
    for workload in Workload::MAIN {
        let name = workload.name();
        rows.push(no_allocation(name, move |size| {
            Contender::new(ours::log_gradient(&workload.generate(size)))
        }));
        if workload != Workload::Lattices {
            rows.push(steady_allocations(name, move |size| {
                Contender::new(ours::fresh_gradient(&workload.generate(size)[0]))
            }));
        }
        let deviation = |automata: &[_]| {
            let ours = Contender::new(ours::log_gradient(automata))?;
            ours.answer.deviation(&by_hand::reference::<LogAdd>(automata))
        };
        rows.extend(accuracy(name, move |size| deviation(&workload.generate(size))));
        if workload == Workload::Lattices {
            rows.extend(accuracy("lattices/spread", move |size| {
                deviation(&workload.generate(size).iter().map(graphs::spread).collect::<Vec<_>>())
            }));
        }
    }
    rows
}

pub fn no_allocation(name: &str, reusing: impl Fn(Size) -> Result<Contender> + 'static) -> Row {
    let count = move |size| Ok(reusing(size)?.allocations()? as f64);
    Row::bound(format!("{name}/allocations"), "allocations, with memory reused", 0.0, count)
}

/// Both sizes are large, since a small input may take a shorter road.
pub fn steady_allocations(name: &str, fresh: impl Fn(Size) -> Result<Contender> + 'static) -> Row {
    let description = "more allocations than at a tenth of the size, with none reused";
    Row::bound(format!("{name}/allocation-growth"), description, 0.0, move |size| {
        let count = |size| Ok::<_, anyhow::Error>(fresh(size)?.allocations()? as f64);
        Ok(count(size)? - count(Size(size.0 / 10.0))?)
    })
}

/// The two rows that one comparison with `f64` gives.
pub fn accuracy(name: &str, compare: impl Fn(Size) -> Result<Deviation> + 'static) -> [Row; 2] {
    let found = OnceCell::new();
    let once = Rc::new(move |size| match found.get() {
        Some(&deviation) => Ok(deviation),
        None => compare(size).map(|deviation| *found.get_or_init(|| deviation)),
    });
    let again = once.clone();
    [
        Row::bound(format!("{name}/total-error"), "relative, against `f64`", 1e-6, move |size| {
            Ok(once(size)?.total)
        }),
        Row::bound(format!("{name}/posterior-error"), "against `f64`", 1e-5, move |size| {
            Ok(again(size)?.gradient)
        }),
    ]
}
