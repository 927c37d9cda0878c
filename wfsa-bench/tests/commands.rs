//! Runs each command at a tiny size. Answers, memory and accuracy are checked; no timing is.

use std::fs;
use std::path::Path;
use std::process::{Command, Output};

use serde_json::Value;

const BENCH: &str = env!("CARGO_BIN_EXE_wfsa-bench");

fn bench(arguments: &[&str]) -> Command {
    let mut command = Command::new(BENCH);
    command.args(arguments).args(["--size", "0.001", "--seconds", "0"]);
    command
}

/// As on a machine with no Python, no compiler, no OpenFst and no corpus.
fn bare(arguments: &[&str]) -> Command {
    let mut command = bench(arguments);
    command.envs(["WFSA_PYTHON", "CXX", "PATH", "WFSA_CORPUS"].map(|name| (name, "/nonexistent")));
    command
}

fn stdout(command: &mut Command) -> String {
    let Output { status, stdout, stderr } = command.output().unwrap();
    assert!(status.success(), "{}", String::from_utf8_lossy(&stderr));
    String::from_utf8(stdout).unwrap()
}

fn complaint(command: &mut Command, status: i32) -> String {
    let output = command.output().unwrap();
    assert_eq!(output.status.code(), Some(status));
    String::from_utf8(output.stderr).unwrap()
}

fn rows(command: &mut Command) -> Vec<Value> {
    let lines = stdout(command.arg("--json"));
    let rows: Vec<Value> = lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(!rows.is_empty());
    rows
}

fn assert_measured(row: &Value) {
    assert!(row["value"].is_number(), "{row}");
    let name = row["name"].as_str().unwrap();
    if name.ends_with("-error") || name.ends_with("/allocations") {
        assert_eq!(row["verdict"], "met", "{row}");
    }
}

/// The cells of the first line of a Markdown table that starts with `first`.
fn cells<'a>(markdown: &'a str, first: &str) -> Vec<&'a str> {
    let split = |line: &'a str| line.split('|').skip(1).map(str::trim).collect::<Vec<_>>();
    markdown.lines().map(split).find(|cells| cells.first() == Some(&first)).expect(first)
}

/// The allocations at each K of one curve.
fn allocations(csv: &Path, method: &str) -> Vec<Option<usize>> {
    let csv = fs::read_to_string(csv).unwrap();
    let lines = csv.lines().filter(|line| line.starts_with(method));
    lines.map(|line| line.rsplit(',').next().unwrap().parse().ok()).collect()
}

#[test]
fn every_row_is_measured_or_says_what_to_install() {
    let rows = rows(&mut bare(&["peers"]));
    let (skipped, measured): (Vec<_>, Vec<_>) =
        rows.iter().partition(|row| row["verdict"] == "skipped");
    assert!(measured.len() > 40);
    measured.into_iter().for_each(assert_measured);
    let reason =
        |name| skipped.iter().find(|row| row["name"] == name).unwrap()["reason"].to_string();
    assert!(reason("chain/openfst").contains("apt install g++ libfst-dev"));
    assert!(reason("dot/pytorch").contains("pip install torch"));
    assert!(reason("command/weight").contains("apt install libfst-tools"));
}

#[test]
#[ignore = "needs OpenFst"]
fn rows_agree_with_openfst() {
    let filters = ["peers", "openfst", "shuffled", "first-call", "f64", "spread", "--skip", "ctc"];
    rows(&mut bench(&filters)).iter().for_each(assert_measured);
    // Testing this crate alone does not build the command.
    if Path::new(BENCH).with_file_name("wfsa").exists() {
        rows(&mut bench(&["peers", "command/"])).iter().for_each(assert_measured);
    }
}

#[test]
#[ignore = "needs PyTorch"]
fn rows_agree_with_torch() {
    let filters = ["peers", "pytorch", "ctc/", "--skip", "/python", "--skip", "avx2"];
    rows(&mut bench(&filters)).iter().for_each(assert_measured);
}

#[test]
#[ignore = "needs torchaudio, and the Python package"]
fn rows_agree_with_torchaudio() {
    rows(&mut bench(&["peers", "/torchaudio"])).iter().for_each(assert_measured);
}

#[test]
#[ignore = "needs Kaldi's decoders"]
fn paths_are_as_good_as_with_kaldi() {
    rows(&mut bench(&["peers", "/kaldi"])).iter().for_each(assert_measured);
}

#[test]
#[ignore = "needs SciPy"]
fn rows_agree_with_scipy() {
    rows(&mut bench(&["peers", "/scipy"])).iter().for_each(assert_measured);
}

#[test]
#[ignore = "needs the corpus"]
fn the_cyclic_row_agrees_with_corpus() {
    rows(&mut bench(&["peers", "cyclic/"])).iter().for_each(assert_measured);
}

#[test]
fn filters_choose_rows() {
    let names = stdout(&mut bare(&["peers", "--list", "/backward", "dot/tape", "--skip", "chain"]));
    assert_eq!(names, "dot/tape\ntrellis/backward\nlattices/backward\n");
    assert!(complaint(&mut bare(&["peers", "trelis"]), 1).contains("\"trelis\""));
    assert!(complaint(Command::new(BENCH).args(["peers", "--size", "0"]), 2).contains("above 0"));
}

#[test]
fn paper_draws_both_figures() {
    let folder = tempfile::tempdir().unwrap();
    let summary = stdout(bare(&["paper"]).arg("--output").arg(folder.path()));
    assert!(summary.contains("pip install jax"));
    for figure in ["dot", "chain"] {
        let path = folder.path().join(figure);
        let svg = fs::read_to_string(path.with_extension("svg")).unwrap();
        assert!(svg.contains("wfsa gradient") && !svg.contains("PyTorch") && !svg.contains("NaN"));
        let tape = allocations(&path.with_extension("csv"), "reverse");
        assert!(tape.len() >= 3 && tape.is_sorted_by(|a, b| a < b), "{tape:?}");
    }
    let ours = allocations(&folder.path().join("dot.csv"), "wfsa gradient");
    assert_eq!(ours, [Some(2); 4], "one for each gradient, at every K");
}

#[test]
#[ignore = "needs PyTorch and JAX"]
fn paper_agrees_with_torch_and_with_jax() {
    let folder = tempfile::tempdir().unwrap();
    let mut paper = Command::new(BENCH);
    stdout(paper.args(["paper", "--size", "1e-9", "--seconds", "0", "-o"]).arg(folder.path()));
    for csv in ["dot.csv", "chain.csv"] {
        for method in ["PyTorch", "JAX"] {
            assert_eq!(allocations(&folder.path().join(csv), method).len(), 2, "{csv}, {method}");
        }
    }
}

#[test]
fn scale_reports_memory_and_error() {
    let table = stdout(&mut bare(&["scale"]));
    // An arc's ends, label, weight and gradient are 20 bytes.
    let bytes: f64 = cells(&table, "peak bytes per arc")[2].parse().unwrap();
    assert!((20.0..28.0).contains(&bytes), "{table}");
    assert_eq!(cells(&table, "largest error of a posterior")[4], "met");
}

#[test]
fn accuracy_is_within_its_bounds() {
    let tables = stdout(&mut bare(&["accuracy"]));
    for first in ["chain", "trellis", "flat", "confident"] {
        let row = cells(&tables, first);
        let [total, gradient] = [3, 4].map(|column| row[column].parse::<f64>().unwrap());
        assert!(total < 1e-6 && gradient < 1e-5 && row[5].starts_with("skipped"), "{row:?}");
    }
}

#[test]
fn update_replaces_only_the_marked_part() {
    let folder = tempfile::tempdir().unwrap();
    let page = folder.path().join("page.md");
    let text = |part: &str| format!("a\n<!-- begin accuracy -->{part}<!-- end accuracy -->\nz\n");
    fs::write(&page, text("old")).unwrap();
    let update = |arguments| {
        let mut command = bare(arguments);
        command.arg("--update").arg(&page);
        command
    };

    assert!(complaint(&mut update(&["scale"]), 1).contains("has no <!-- begin scale -->"));
    assert!(complaint(&mut update(&["peers", "dot"]), 1).contains("no filter"));
    assert_eq!(fs::read_to_string(&page).unwrap(), text("old"));

    let tables = stdout(&mut update(&["accuracy"]));
    assert_eq!(fs::read_to_string(&page).unwrap(), text(&format!("\n\n{tables}\n")));
}
