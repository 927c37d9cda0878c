//! Whole processes, from start to exit.

use std::path::PathBuf;
use std::process::{Command, Stdio};

use anyhow::{Result, ensure};

use super::remote::succeeds;
use crate::measure::{Contender, Missing, Trial};

/// Our command, on one thread. It must have been built beside this program.
pub fn wfsa() -> Result<Command> {
    let name = PathBuf::from("wfsa").with_extension(std::env::consts::EXE_EXTENSION);
    let program = std::env::current_exe()?.with_file_name(name);
    let missing = Missing { what: "the wfsa command", remedy: "cargo build --release -p wfsa-cli" };
    ensure!(program.is_file(), missing);
    let mut command = Command::new(program);
    command.env("RAYON_NUM_THREADS", "1");
    Ok(command)
}

/// One of OpenFst's commands.
pub fn openfst(tool: &str) -> Result<Command> {
    let missing = Missing { what: "OpenFst's command line", remedy: "apt install libfst-tools" };
    ensure!(succeeds(&mut Command::new("fstcompile")), missing);
    Ok(Command::new(tool))
}

/// `read_total` finds the answer in the first run's output. The output of timed runs is discarded.
pub fn run(
    mut command: Command,
    read_total: impl Fn(&[u8]) -> Result<f64> + Send + 'static,
) -> Result<Contender> {
    Contender::new(move |trial: &mut Trial| {
        let stdout = if trial.wants_answer() { Stdio::piped() } else { Stdio::null() };
        let output = command.stdin(Stdio::null()).stdout(stdout).output()?;
        let complaint = String::from_utf8_lossy(&output.stderr);
        ensure!(output.status.success(), "{command:?} failed: {}", complaint.trim());
        if trial.wants_answer() {
            trial.total(read_total(&output.stdout)?);
        }
        Ok(())
    })
}
