//! Measures wfsa beside other libraries. `docs/benchmarks.md` has the method and the results.
//!
//! `workloads` makes inputs, `contenders` runs them through each library, `measure` checks and
//! times two contenders, `rows` pairs them with targets, and `commands` prints the results.

mod commands;
mod contenders;
mod measure;
mod report;
mod rows;
mod workloads;

use anyhow::Result;
pub use commands::Cli;
use contenders::{openfst, ours, rustfst};
pub use measure::Contender;
use measure::Missing;
use wfsa::Automaton;
pub use workloads::{Size, Workload};

/// The checkout that this was built from.
fn repository() -> std::path::PathBuf {
    std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("..")
}

/// Our forward pass, our gradient, and the forward pass of each automaton library that is present.
///
/// # Errors
/// If one of them fails, or disagrees with the rest.
pub fn graph_contenders(automata: &[Automaton<f32>]) -> Result<Vec<(&'static str, Contender)>> {
    let mut present = vec![("wfsa-gradient", Contender::new(ours::log_gradient(automata))?)];
    for (name, contender) in [
        ("wfsa-forward", Contender::new(ours::forward_pass(automata))),
        ("openfst-forward", openfst::run(openfst::Task::Distance, automata)),
        ("rustfst-forward", rustfst::shortest_distance(automata)),
    ] {
        match Missing::split(contender)? {
            Err(missing) => eprintln!("skipped {name}, {missing}"),
            Ok(contender) => {
                contender.answer.check(&present[0].1.answer, rows::log_add_drift(automata))?;
                present.push((name, contender));
            }
        }
    }
    Ok(present)
}
