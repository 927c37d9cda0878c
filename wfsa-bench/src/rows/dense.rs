//! Graphs against a network's scores.

use anyhow::Result;
use semiring::simd::Isa;
use wfsa::Automaton;

use super::Table::{self, Costs, HardCases, Speedups, Streaming};
use super::graphs::require_avx2;
use super::{Row, bounds};
use crate::contenders::python::Package;
use crate::contenders::{Inputs, ours, streaming, torch_ctc};
use crate::measure::{Contender, Deviation, Race, Trial, heap};
use crate::workloads::dense::Network::{self, Confident, Flat};
use crate::workloads::dense::{Ctc, CtcShape, Frames, denominator};
use crate::workloads::{Size, count_arcs, widened};

const CHARACTERS: CtcShape = CtcShape { batch: 32, frames: 500, classes: 32, target: 150 };
/// Each with its name, and the speed-ups that it must reach and aims at.
const SHAPES: [(&str, CtcShape, f64, f64); 4] = [
    ("chars", CHARACTERS, 5.0, 20.0),
    ("pieces", CtcShape { batch: 32, frames: 500, classes: 500, target: 100 }, 5.0, 20.0),
    ("long", CtcShape { batch: 1, frames: 5000, classes: 32, target: 1500 }, 5.0, 20.0),
    ("words", CtcShape { batch: 8, frames: 250, classes: 5000, target: 40 }, 1.5, 3.0),
];

pub fn rows() -> Vec<Row> {
    ctc_rows().into_iter().chain(rnnt_rows()).chain(denominator_rows()).collect()
}

fn ctc_rows() -> Vec<Row> {
    let in_rust = |ctc: &Ctc| Contender::new(ours::ctc::<f32>(ctc));
    let in_python = |ctc: &Ctc| Package::Wfsa.run("wfsa-ctc", &Inputs::ctc(ctc)?);
    let mut rows = Vec::new();
    for (name, shape, must, aim) in SHAPES {
        let name = |variant| format!("ctc/{name}/{variant}");
        let targeted = [
            beside_torch(Speedups, name("pytorch"), shape, Flat, in_rust),
            beside_torch(Speedups, name("python"), shape, Flat, in_python),
            beside_torch(HardCases, name("confident"), shape, Confident, in_rust),
        ];
        rows.extend(targeted.map(|row| row.must(must).aim(aim)));
        let streamed = move |size| {
            let ctc = Ctc::new(shape, Flat, size);
            beside_streaming(in_rust(&ctc)?, &ctc.frames, ctc.cells())
        };
        rows.push(Row::race(Streaming, name("streaming"), STREAMED, streamed).per("cell"));
        for (variant, network) in [("flat", Flat), ("confident", Confident)] {
            rows.extend(bounds::accuracy(&name(variant), move |size| {
                let ctc = Ctc::new(shape, network, size);
                let exact = torch_ctc("ctc-f64", &ctc)?;
                in_rust(&ctc)?.answer.deviation(&exact.answer)
            }));
        }
    }
    let avx2 = |ctc: &Ctc| {
        require_avx2()?;
        Contender::new(ours::limited_to(Isa::Avx2, ours::ctc::<f32>(ctc)))
    };
    rows.extend([
        beside_torch(HardCases, "ctc/chars/avx2".into(), CHARACTERS, Flat, avx2),
        Row::race(HardCases, "ctc/chars/f64", TORCH_CTC, ctc_in_f64).per("cell"),
        Row::race(Costs, "ctc/chars/wildcard", "our plain CTC graphs", wildcard)
            .per(ARC_FRAME)
            .must(2.0),
        bounds::steady_allocations("ctc/chars", move |size| {
            in_rust(&Ctc::new(CHARACTERS, Flat, size))
        }),
    ]);
    rows
}

/// Both sides take logits, from Python. A frame's scores are those of all its positions.
fn rnnt_rows() -> [Row; 2] {
    [("chars", 100, 32), ("pieces", 50, 500)].map(|(name, target, classes)| {
        let shape = CtcShape { batch: 8, frames: 200, classes: (target + 1) * classes, target };
        let race = move |size| {
            let joint = Ctc::new(shape, Flat, size);
            let inputs = Inputs::ctc(&joint)?;
            let peer = Package::Torchaudio.run("rnnt", &inputs)?;
            let ours = Package::Wfsa.run("wfsa-rnnt", &inputs)?;
            let allowed = log_add_drift(&ours);
            Race::checked(ours, peer, joint.frames.scores.len(), allowed)
        };
        let row =
            Row::race(Speedups, format!("rnnt/{name}/torchaudio"), "torchaudio `rnnt_loss`", race);
        row.per("logit").must(15.0).aim(30.0)
    })
}

const TORCH_CTC: &str = "PyTorch `ctc_loss`";
const STREAMED: &str = "the scores twice, the gradient once";
const ARC_FRAME: &str = "arc × frame";

/// How far from ours a gradient may be if it comes from sums of logarithms in `f32`, whose
/// rounding errors are in proportion to the total.
fn log_add_drift(ours: &Contender) -> Deviation {
    let largest = ours.answer.totals.iter().fold(0.0, |largest, total| total.abs().max(largest));
    let Deviation { total, gradient } = Deviation::ROUNDING;
    Deviation { total, gradient: gradient + 4e-6 * largest }
}

fn beside_torch(
    table: Table,
    name: String,
    shape: CtcShape,
    network: Network,
    ours: fn(&Ctc) -> Result<Contender>,
) -> Row {
    let race = move |size| {
        let ctc = Ctc::new(shape, network, size);
        let (peer, ours) = (torch_ctc("ctc", &ctc)?, ours(&ctc)?);
        let allowed = log_add_drift(&ours);
        Race::checked(ours, peer, ctc.cells(), allowed)
    };
    Row::race(table, name, TORCH_CTC, race).per("cell")
}

fn ctc_in_f64(size: Size) -> Result<Race> {
    let ctc = Ctc::new(CHARACTERS, Flat, size);
    let peer = torch_ctc("ctc-f64", &ctc)?;
    let ours = Contender::new(ours::ctc::<f64>(&ctc))?;
    Race::checked(ours, peer, ctc.cells(), Deviation::ROUNDING_F64)
}

fn gradient(graphs: &[Automaton<f32>], frames: &Frames) -> Result<Contender> {
    Contender::new(ours::dense_gradient(graphs.to_vec(), frames))
}

fn gradient_in_f64(graphs: &[Automaton<f32>], frames: &Frames) -> Result<Contender> {
    Contender::new(ours::dense_gradient(widened(graphs), frames))
}

fn wildcard(size: Size) -> Result<Race> {
    let ctc = Ctc::new(CHARACTERS, Flat, size);
    let (wild, plain, frames) = (ctc.wildcard_graphs(), ctc.graphs(), &ctc.frames);
    let contenders = [gradient(&wild, frames)?, gradient(&plain, frames)?];
    contenders[0].answer.check(&gradient_in_f64(&wild, frames)?.answer, Deviation::ROUNDING)?;
    Ok(Race::unlike(contenders, [wild, plain].map(|graphs| count_arcs(&graphs) * frames.shape[0])))
}

fn beside_streaming(ours: Contender, frames: &Frames, work: usize) -> Result<Race> {
    Ok(Race::unlike([ours, Contender::new(streaming::scores(frames.scores.clone()))?], [work; 2]))
}

fn denominator_rows() -> Vec<Row> {
    let mut rows = Vec::new();
    for (table, variant, network) in [(Speedups, "flat", Flat), (HardCases, "confident", Confident)]
    {
        let name = format!("denominator/{variant}");
        rows.extend(bounds::accuracy(&name, move |size| {
            let (graph, frames) = denominator(network, size);
            let graphs = [graph];
            gradient(&graphs, &frames)?.answer.deviation(&gradient_in_f64(&graphs, &frames)?.answer)
        }));
        let race = move |size| {
            let (graph, frames) = denominator(network, size);
            let (work, graphs) = (graph.num_arcs() * frames.count(), [graph]);
            let inputs = Inputs::frames(&frames)?.with_automata(&graphs)?;
            let peer = Package::Torch.run("denominator", &inputs)?;
            let ours = gradient(&graphs, &frames)?;
            let allowed = log_add_drift(&ours);
            Race::checked(ours, peer, work, allowed)
        };
        let row = Row::race(table, name + "/pytorch", "the recursion in PyTorch", race);
        rows.push(row.per(ARC_FRAME).must(20.0).aim(100.0));
    }
    let streamed = |size| {
        let (graph, frames) = denominator(Flat, size);
        let work = graph.num_arcs() * frames.count();
        beside_streaming(gradient(&[graph], &frames)?, &frames, work)
    };
    rows.push(Row::race(Streaming, "denominator/streaming", STREAMED, streamed).per(ARC_FRAME));
    // One `f32` for each arc and frame would be 67 bytes.
    let description = "peak bytes for each state × frame";
    rows.push(Row::bound("denominator/memory", description, 16.0, denominator_memory));
    rows
}

fn denominator_memory(size: Size) -> Result<f64> {
    let (graph, frames) = denominator(Flat, size);
    let cells = graph.num_states() * frames.count();
    let mut job = ours::dense_gradient(vec![graph], &frames);
    let (result, usage) = heap::watch(|| job(&mut Trial::default()));
    result.map(|()| usage.peak_bytes as f64 / cells as f64)
}
