//! OpenFst, through the driver in `peers/openfst.cc`.

use std::process::Command;
use std::sync::LazyLock;

use anyhow::{Result, ensure};
use wfsa::Automaton;

use super::Inputs;
use super::remote::{Remote, compile, compiler, succeeds};
use crate::measure::{Contender, Missing};

/// What the driver does.
#[derive(Clone, Copy, Debug)]
pub enum Task {
    /// `ShortestDistance` on log arcs, after a `TopSort` that is not timed.
    Distance,
    /// The same with no `TopSort`, so that each call finds the order.
    DistanceUnsorted,
    /// As `Distance`, on `log64` arcs.
    DistanceF64,
    /// `Compose`, which connects its result, after an `ArcSort` that is not timed.
    Compose,
    /// `Determinize` and then `Minimize`, on standard arcs, both with a delta of 1/1024.
    DeterminizeAndMinimize,
}

pub fn run(task: Task, automata: &[Automaton<f32>]) -> Result<Contender> {
    static INSTALLED: LazyLock<bool> =
        LazyLock::new(|| succeeds(compiler().args(["-xc++", "-M", "-include", "fst/log.h", "-"])));
    ensure!(*INSTALLED, Missing { what: "OpenFst", remedy: "apt install g++ libfst-dev" });

    let driver = compile("openfst.cc", &["-std=c++17", "-O3", "-DNDEBUG", "-lfst", "-ldl"])?;
    let task = match task {
        Task::Distance => "distance",
        Task::DistanceUnsorted => "distance-unsorted",
        Task::DistanceF64 => "distance-f64",
        Task::Compose => "compose",
        Task::DeterminizeAndMinimize => "determinize-minimize",
    };
    let mut remote = Remote::start(&mut Command::new(driver))?;
    let answer = remote.load(task, &Inputs::new()?.with_automata(automata)?)?;
    Ok(Contender { answer, runner: Box::new(remote) })
}
