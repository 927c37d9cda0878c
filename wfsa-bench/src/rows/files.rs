//! Rows that start from a file.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use semiring::Log;
use tempfile::TempDir;
use wfsa::io::{self, ArcType, Convention, Document, Format, Header, ReadOptions, WriteOptions};
use wfsa::{Automaton, total_weight};

use super::Row;
use super::Table::Speedups;
use crate::contenders::by_hand::{LogAdd, Sum};
use crate::contenders::process;
use crate::measure::{Answer, Contender, Deviation, Missing, Race, Trial, best_times};
use crate::workloads::{Size, Workload};

pub fn rows() -> Vec<Row> {
    let cyclic = "seconds to read and differentiate a slowly converging graph";
    vec![
        Row::race(Speedups, "command/weight", "`fstshortestdistance`", weight).must(3.0).aim(10.0),
        Row::race(Speedups, "command/text", "`fstcompile`", text).must(3.0),
        Row::timed_bound("cyclic/seconds", cyclic, 1.0, slow_cycles),
    ]
}

/// The trellis in a file, which lasts as long as this does.
struct Saved {
    automaton: Automaton<f32>,
    path: PathBuf,
    _folder: TempDir,
}

impl Saved {
    fn trellis(size: Size, format: Format) -> Result<Self> {
        let (automaton, folder) = (Workload::Trellis.generate(size).remove(0), TempDir::new()?);
        let path = folder.path().join("trellis");
        let options = WriteOptions::new().acceptor(false).arc_type(ArcType::Log);
        Document::new(&automaton, Header::new(Convention::Scores))?
            .save(&path, format, &options)?;
        Ok(Self { automaton, path, _folder: folder })
    }
}

fn weight(size: Size) -> Result<Race> {
    let (mut theirs, mut ours) = (process::openfst("fstshortestdistance")?, process::wfsa()?);
    let file = Saved::trellis(size, Format::OpenFstBinary)?;
    let (arcs, first_final) = (file.automaton.num_arcs(), file.automaton.final_states()[0].index());
    ours.args(["weight", "--json"]).arg(&file.path);
    theirs.arg(&file.path);

    let ours = process::run(ours, |output| {
        let report: serde_json::Value = serde_json::from_slice(output)?;
        report["weight"].as_f64().context("the output has no finite weight")
    })?;
    // A line for each state. The last layer is final, at no cost.
    let theirs = process::run(theirs, move |output| {
        let mut score = f64::NEG_INFINITY;
        for line in std::str::from_utf8(output)?.lines().skip(first_final) {
            let (_, cost) = line.split_once('\t').context("a line has no distance")?;
            score = LogAdd::add(score, -cost.parse::<f64>()?);
        }
        Ok(-score)
    })?;
    Ok(Race::checked(ours, theirs, arcs, Deviation::ROUNDING)?.keeping(file))
}

/// Both turn text into OpenFst's binary form. `fstcompile` is slow, so the trellis is a fifth size.
fn text(size: Size) -> Result<Race> {
    let (mut theirs, mut ours) = (process::openfst("fstcompile")?, process::wfsa()?);
    let file = Saved::trellis(Size(size.0 / 5.0), Format::OpenFstText)?;
    ours.arg("convert").arg(&file.path).args(["-o", "-", "--to", "openfst-binary"]);
    theirs.arg("--arc_type=log").arg(&file.path);

    let total = |output: &[u8]| {
        let document = io::Reader::new(std::io::Cursor::new(output.to_vec()), &ReadOptions::new())?
            .single()?;
        Ok(total_weight(&Log::costs(), &document.into_automaton(&Log::<f64>::costs())?)?)
    };
    let (ours, theirs) = (process::run(ours, total)?, process::run(theirs, total)?);
    Ok(Race::checked(ours, theirs, file.automaton.num_arcs(), Deviation::ROUNDING)?.keeping(file))
}

/// Kaldi's denominator graph for the Wall Street Journal, whose spectral radius is 0.9994.
fn slow_cycles(_: Size, budget: Duration) -> Result<f64> {
    let beside = || crate::repository().join("../shared/corpus");
    let corpus = std::env::var_os("WFSA_CORPUS").map_or_else(beside, PathBuf::from);
    let path = corpus.join("openfst/den_fsm_wsj.fst");
    let missing = Missing { what: "den_fsm_wsj.fst", remedy: "export WFSA_CORPUS=FOLDER" };
    ensure!(path.exists(), missing);

    let mut ours = Contender::new(move |trial: &mut Trial| {
        let semiring = Log::<f64>::costs();
        let graph = io::load(&path, &ReadOptions::new())?.into_automaton(&semiring)?;
        let (total, gradient) = wfsa_autodiff::value_and_grad(&semiring, &graph)?;
        trial.total(total);
        trial.total(gradient.arcs.iter().sum::<f64>());
        Ok(())
    })?;
    // The total and the expected length of a path, by a dense linear solve on the file's weights.
    let expected =
        Answer { totals: vec![-0.000_026_760_986, 1_661.741_512_6], gradient: Vec::new() };
    ours.answer.check(&expected, Deviation { total: 1e-8, gradient: 0.0 })?;
    Ok(best_times([&mut ours], budget)?[0])
}
