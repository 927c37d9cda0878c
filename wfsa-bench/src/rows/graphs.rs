//! The weight and gradient of acyclic automata.

use anyhow::{Result, ensure};
use semiring::simd::Isa;
use semiring::{Log, Tropical};
use wfsa::Automaton;

use super::Row;
use super::Table::{self, Costs, HardCases, Speedups, Streaming};
use crate::contenders::by_hand::{self, LogAdd, Max, Sum, UserSemiring};
use crate::contenders::openfst::{self, Task};
use crate::contenders::{ours, rustfst, streaming};
use crate::measure::{Contender, Deviation, Job, Missing, Race};
use crate::workloads::Workload::{self, Chain, Lattices, Tiny, Trellis};
use crate::workloads::{count_arcs, graphs, widened};

type Automata = [Automaton<f32>];

const OPENFST: &str = "OpenFst, forward only";

pub fn rows() -> Vec<Row> {
    let mut rows = Vec::new();
    for (workload, must, aim) in [(Chain, 5.0, 15.0), (Trellis, 8.0, 20.0), (Lattices, 8.0, 20.0)] {
        rows.extend([
            row(Speedups, workload, "openfst", OPENFST, plain).must(must).aim(aim),
            row(Speedups, workload, "rustfst", "rustfst, forward only", beside_rustfst),
            row(HardCases, workload, "shuffled", OPENFST, shuffled),
            row(HardCases, workload, "first-call", OPENFST, first_call),
            row(HardCases, workload, "f64", OPENFST, double_precision),
            row(HardCases, workload, "avx2", OPENFST, avx2),
            row(HardCases, workload, "spread", OPENFST, spread),
            row(Costs, workload, "backward", "our forward pass", backward).must(1.5).aim(1.0),
            row(Costs, workload, "build", "our gradient", build),
            row(Streaming, workload, "streaming", "the arcs twice, the gradient once", streamed),
        ]);
    }
    for (workload, must) in [(Trellis, 1.4), (Lattices, 1.8)] {
        rows.push(
            row(Speedups, workload, "2-threads", "our 1 thread", threads).must(must).aim(2.0),
        );
    }
    for workload in [Chain, Trellis] {
        let by_hand = "the same loop by hand";
        rows.extend([
            row(Costs, workload, "tropical", "our log gradient", tropical).must(1.0),
            row(Costs, workload, "ties", "our log gradient", tied),
            row(Costs, workload, "user-log", by_hand, user_semiring::<LogAdd>).must(1.2),
            row(Costs, workload, "user-max", by_hand, user_semiring::<Max>).must(1.2),
        ]);
    }
    rows.push(row(HardCases, Tiny, "openfst", OPENFST, plain));
    rows.push(row(HardCases, Tiny, "first-call", OPENFST, first_call));
    rows
}

fn row(
    table: Table,
    workload: Workload,
    variant: &str,
    against: &'static str,
    race: fn(&Automata) -> Result<Race>,
) -> Row {
    let name = format!("{}/{variant}", workload.name());
    Row::race(table, name, against, move |size| race(&workload.generate(size)))
}

/// How far from ours the total of a peer that sums logarithms in `f32` may be. Its error grows with
/// the number of states along a path, and reaches 0.3% on the chain.
pub fn log_add_drift(automata: &Automata) -> Deviation {
    let is_deep = |automaton: &Automaton<f32>| {
        automaton.num_states() > 10_000 && automaton.num_arcs() < 2 * automaton.num_states()
    };
    let total = if automata.iter().any(is_deep) { 1e-2 } else { Deviation::ROUNDING.total };
    Deviation { total, ..Deviation::ROUNDING }
}

fn beside_openfst(job: impl Job, task: Task, automata: &Automata) -> Result<Race> {
    let peer = openfst::run(task, automata)?;
    Race::checked(Contender::new(job)?, peer, count_arcs(automata), log_add_drift(automata))
}

fn plain(automata: &Automata) -> Result<Race> {
    beside_openfst(ours::log_gradient(automata), Task::Distance, automata)
}

fn beside_rustfst(automata: &Automata) -> Result<Race> {
    let peer = rustfst::shortest_distance(automata)?;
    let ours = Contender::new(ours::log_gradient(automata))?;
    Race::checked(ours, peer, count_arcs(automata), log_add_drift(automata))
}

fn shuffled(automata: &Automata) -> Result<Race> {
    plain(&automata.iter().map(graphs::shuffled).collect::<Vec<_>>())
}

fn spread(automata: &Automata) -> Result<Race> {
    plain(&automata.iter().map(graphs::spread).collect::<Vec<_>>())
}

fn first_call(automata: &Automata) -> Result<Race> {
    beside_openfst(ours::first_call(automata), Task::DistanceUnsorted, automata)
}

fn double_precision(automata: &Automata) -> Result<Race> {
    let peer = openfst::run(Task::DistanceF64, automata)?;
    let ours = Contender::new(ours::gradient(Log::default(), &widened(automata)))?;
    Race::checked(ours, peer, count_arcs(automata), Deviation::ROUNDING_F64)
}

pub fn require_avx2() -> Result<()> {
    let missing = Missing { what: "AVX2", remedy: "unset WFSA_SIMD, on an x86-64 processor" };
    ensure!(Isa::available().contains(&Isa::Avx2), missing);
    Ok(())
}

fn avx2(automata: &Automata) -> Result<Race> {
    require_avx2()?;
    let job = ours::limited_to(Isa::Avx2, ours::log_gradient(automata));
    beside_openfst(job, Task::Distance, automata)
}

fn threads(automata: &Automata) -> Result<Race> {
    let on = |threads| match automata {
        [_] => Contender::on_threads(threads, ours::log_gradient(automata)),
        _ => Contender::on_threads(threads, ours::batch_gradient(automata)),
    };
    Race::checked(on(2)?, on(1)?, count_arcs(automata), Deviation { total: 0.0, gradient: 0.0 })
}

fn backward(automata: &Automata) -> Result<Race> {
    let backward = Contender::new(ours::backward_pass(automata))?;
    let forward = Contender::new(ours::forward_pass(automata))?;
    Race::checked(backward, forward, count_arcs(automata), Deviation::ROUNDING)
}

fn beside_log_gradient(other: Contender, automata: &Automata) -> Result<Race> {
    let log = Contender::new(ours::log_gradient(automata))?;
    Ok(Race::unlike([other, log], [count_arcs(automata); 2]))
}

fn build(automata: &Automata) -> Result<Race> {
    beside_log_gradient(Contender::new(ours::build(automata))?, automata)
}

fn tropical(automata: &Automata) -> Result<Race> {
    let costs: Vec<_> = automata.iter().map(|scores| scores.map_weights(|score| -score)).collect();
    let tropical = Contender::new(ours::gradient(Tropical::default(), &costs))?;
    // The loop by hand does not share a gradient among tied paths, so only totals can agree.
    let mut expected = by_hand::reference::<Max>(automata);
    expected.totals.iter_mut().for_each(|total| *total = -*total);
    expected.gradient.clear();
    tropical.answer.check(&expected, Deviation::ROUNDING)?;
    beside_log_gradient(tropical, automata)
}

/// Whole numbers tie all the time, so that every state needs a count of its best paths.
fn tied(automata: &Automata) -> Result<Race> {
    tropical(&automata.iter().map(|scores| scores.map_weights(f32::round)).collect::<Vec<_>>())
}

/// In `f64`, since in `f32` neither side's gradient on the chain is right enough to compare.
fn user_semiring<S: Sum>(automata: &Automata) -> Result<Race> {
    let mut automaton = automata[0].map_weights(f64::from);
    // Scores that fit in an `f32` tie now and then. This gives each all the digits of an `f64`.
    for (index, score) in automaton.arc_weights_mut().iter_mut().enumerate() {
        *score += 1e-3 * (index as f64).sin();
    }
    let automata = [automaton];
    let ours = Contender::new(ours::gradient(UserSemiring::<S>::default(), &automata))?;
    let by_hand = Contender::new(by_hand::gradient::<S>(automata[0].clone()))?;
    Race::checked(ours, by_hand, count_arcs(&automata), Deviation::ROUNDING_F64)
}

fn streamed(automata: &Automata) -> Result<Race> {
    let ours = Contender::new(ours::log_gradient(automata))?;
    Ok(Race::unlike([ours, Contender::new(streaming::arcs(automata))?], [count_arcs(automata); 2]))
}
