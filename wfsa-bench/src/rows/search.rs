//! Beam search, beside Kaldi's decoders.

use std::cell::RefCell;
use std::sync::Arc;

use anyhow::{Result, ensure};
use wfsa::Automaton;

use super::Row;
use super::Table::Speedups;
use crate::contenders::python::Package;
use crate::contenders::{Inputs, ours};
use crate::measure::{Contender, Race};
use crate::workloads::Size;
use crate::workloads::dense::Frames;
use crate::workloads::speech::{Language, Sharpness, alignment_graph};

const BEAM: f32 = 16.0;
const LATTICE_BEAM: f32 = 8.0;

pub fn rows() -> Vec<Row> {
    let (mut rows, sharpnesses) =
        (Vec::new(), [("peaked", Sharpness::Peaked), ("halved", Sharpness::Halved)]);
    for (power, words) in [(5, 800), (6, 7_500), (7, 72_000)] {
        for (scores, sharpness) in sharpnesses {
            let race = move |is_lattice| {
                move |size: Size| {
                    Package::Kaldi.require()?;
                    let (language, graph) = recogniser(size.of(words))?;
                    let share = graph.num_arcs() as f64 / 10_f64.powi(power);
                    ensure!(
                        size.0 < 1.0 || (0.8..1.25).contains(&share),
                        "the graph has {share} times the arcs that the name says"
                    );
                    let (_, frames) = language.speech(4, size.side().of(300).max(40), sharpness);
                    beside_kaldi(graph, frames, is_lattice)
                }
            };
            let name = |task| format!("{task}/1e{power}/{scores}/kaldi");
            let best =
                Row::race(Speedups, name("best-path"), "Kaldi's `FasterDecoder`", race(false));
            let lattice =
                Row::race(Speedups, name("lattice"), "Kaldi's `LatticeSimpleDecoder`", race(true));
            rows.extend([best.must(2.0).aim(5.0), lattice.must(4.0).aim(10.0)]);
        }
    }
    for (graph, skip) in [("plain", None), ("skips", Some(5.0))] {
        for (scores, sharpness) in sharpnesses {
            let race = move |size: Size| {
                let (tokens, frames) = Language::new(5_000).speech(1, size.of(180_000), sharpness);
                beside_kaldi(Arc::new(alignment_graph(&tokens[0], skip)), frames, false)
            };
            let name = format!("hour/{graph}/{scores}/kaldi");
            rows.push(
                Row::race(Speedups, name, "Kaldi's `FasterDecoder`", race).must(1.0).aim(3.0),
            );
        }
    }
    rows.into_iter().map(|row| row.per("frame")).collect()
}

/// A large graph takes long to build, and serves four rows in turn.
fn recogniser(words: usize) -> Result<(Language, Arc<Automaton<f32>>)> {
    thread_local!(static LAST: RefCell<Option<(usize, Arc<Automaton<f32>>)>> = const { RefCell::new(None) });
    let language = Language::new(words);
    let graph = match LAST.take() {
        Some((known, graph)) if known == words => graph,
        _ => Arc::new(language.graph()?),
    };

    LAST.set(Some((words, graph.clone())));
    Ok((language, graph))
}

fn beside_kaldi(graph: Arc<Automaton<f32>>, frames: Frames, is_lattice: bool) -> Result<Race> {
    let inputs = Inputs::search(&graph, &frames, [BEAM, LATTICE_BEAM])?;
    let theirs = Package::Kaldi.run(if is_lattice { "lattice" } else { "best-path" }, &inputs)?;
    let work = frames.count();
    let ours =
        Contender::new(ours::search(graph, frames, BEAM, is_lattice.then_some(LATTICE_BEAM)))?;
    let (found, wanted) = (&ours.answer.totals, &theirs.answer.totals);
    ensure!(found.len() == wanted.len(), "the two have not decoded the same sequences");
    for (found, wanted) in found.iter().zip(wanted) {
        let is_as_good = found.is_finite() && *found >= wanted - 1e-5 * wanted.abs().max(1.0);
        ensure!(is_as_good, "our best path scores {found}, and Kaldi's {wanted}");
    }
    Ok(Race::unlike([ours, theirs], [work; 2]))
}
