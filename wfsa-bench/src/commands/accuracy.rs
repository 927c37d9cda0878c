//! `accuracy`: how far `f32` results are from `f64` ones as inputs grow.

use anyhow::Result;
use wfsa::Automaton;

use crate::contenders::by_hand::{self, LogAdd};
use crate::contenders::openfst::{self, Task};
use crate::contenders::{ours, torch_ctc};
use crate::measure::{Answer, Contender, Missing};
use crate::report::{number, table};
use crate::workloads::dense::{Ctc, CtcShape, Network};
use crate::workloads::{Size, graphs};

/// The errors of a contender's total and gradient, or why there are none.
fn errors(contender: Result<Contender>, exact: &Answer) -> Result<[String; 2]> {
    Ok(match Missing::split(contender)? {
        Ok(contender) => {
            let deviation = contender.answer.deviation(exact)?;
            [deviation.total, deviation.gradient].map(number)
        }
        Err(missing) => [format!("skipped, {missing}"), String::new()],
    })
}

fn graph_row(name: &str, automaton: Automaton<f32>) -> Result<Vec<String>> {
    let (arcs, automata) = (automaton.num_arcs(), [automaton]);
    eprintln!("{name} of {arcs} arcs");
    let exact = by_hand::reference::<LogAdd>(&automata);
    let [total, posterior] = errors(Contender::new(ours::log_gradient(&automata)), &exact)?;
    let [openfst, _] = errors(openfst::run(Task::Distance, &automata), &exact)?;
    Ok(vec![name.into(), arcs.to_string(), number(exact.totals[0]), total, posterior, openfst])
}

fn ctc_row(name: &str, network: Network, frames: usize) -> Result<Vec<String>> {
    eprintln!("CTC on {frames} {name} frames");
    let shape = CtcShape { batch: 1, frames, classes: 32, target: (3 * frames / 10).min(1500) };
    let ctc = Ctc::new(shape, network, Size(1.0));
    let exact = Contender::new(ours::ctc::<f64>(&ctc))?.answer;
    let mut row = vec![name.into(), ctc.frames.count().to_string(), number(exact.totals[0])];
    row.extend(errors(Contender::new(ours::ctc::<f32>(&ctc)), &exact)?);
    row.extend(errors(torch_ctc("ctc", &ctc), &exact)?);
    Ok(row)
}

/// Those of `lengths` that are within `size` of the longest, and always the first.
fn within(size: Size, lengths: &[usize]) -> impl Iterator<Item = usize> {
    let limit = size.of(lengths[lengths.len() - 1]).max(lengths[0]);
    lengths.iter().copied().filter(move |&length| length <= limit)
}

pub fn run(size: Size) -> Result<String> {
    let chains = within(size, &[100, 1000, 10_000, 100_000, 1_000_000])
        .map(|blocks| graph_row("chain", graphs::chain(blocks)));
    let trellises = within(size, &[10, 100, 1000])
        .map(|layers| graph_row("trellis", graphs::trellis(layers, 1000, 10)));
    let graph_rows = chains.chain(trellises).collect::<Result<Vec<_>>>()?;

    let mut ctc_rows = Vec::new();
    for (name, network) in [("flat", Network::Flat), ("confident", Network::Confident)] {
        for frames in within(size, &[50, 500, 5000, 20_000]) {
            ctc_rows.push(ctc_row(name, network, frames)?);
        }
    }
    let graph_header = ["graph", "arcs", "total", "our total", "our posteriors", "OpenFst's total"];
    let ctc_header = [
        "CTC scores",
        "frames",
        "loss",
        "our loss",
        "our gradient",
        "PyTorch's loss",
        "PyTorch's gradient",
    ];
    Ok(format!("{}\n{}", table(&graph_header, &graph_rows), table(&ctc_header, &ctc_rows)))
}
