//! Peers in other languages, which run in a process of their own and time themselves.
//!
//! A peer reads one request a line, and answers each with one line of numbers.
//!
//! | request | reply |
//! | --- | --- |
//! | `load TASK FOLDER` | Reads the task's inputs from the folder, runs it once, and gives its totals. A gradient goes to the file `gradient`, as `f64`. |
//! | `time N` | The seconds that N more calls take. |
//! | `allocations` | The heap allocations in one more call, or NaN if they cannot be counted. |

use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use bytemuck::pod_read_unaligned;

use super::Inputs;
use crate::measure::{Answer, Missing, Runner};

/// A file in the folder of peers' sources.
pub fn source(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("peers").join(name)
}

/// Compiles a peer's source into `target/peers`, unless that has been done for this very source.
pub fn compile(name: &str, flags: &[&str]) -> Result<PathBuf> {
    let mut hasher = DefaultHasher::new();
    (fs::read(source(name))?, flags, compiler().get_program()).hash(&mut hasher);
    let folder = crate::repository().join("target/peers");
    let program = folder.join(format!("{name}-{:016x}", hasher.finish()));
    if !program.exists() {
        eprintln!("compiling {name}, once");
        fs::create_dir_all(&folder)?;
        let scratch = tempfile::tempdir_in(&folder)?;
        let draft = scratch.path().join("program");
        let status = compiler().arg(source(name)).arg("-o").arg(&draft).args(flags).status()?;
        ensure!(status.success(), "{name} did not compile");
        fs::rename(draft, &program)?;
    }
    Ok(program)
}

pub fn compiler() -> Command {
    Command::new(std::env::var_os("CXX").unwrap_or_else(|| "c++".into()))
}

/// Whether `command` exists and succeeds.
pub fn succeeds(command: &mut Command) -> bool {
    command.stdin(Stdio::null()).output().is_ok_and(|output| output.status.success())
}

/// A running peer. Dropping it closes its input, at which it exits.
pub struct Remote {
    child: Child,
    replies: BufReader<ChildStdout>,
}

impl Remote {
    pub fn start(command: &mut Command) -> Result<Self> {
        let started = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
        let mut child = started.with_context(|| format!("cannot start {command:?}"))?;
        let replies = BufReader::new(child.stdout.take().context("the peer has no output")?);
        Ok(Self { child, replies })
    }

    pub fn load(&mut self, task: &str, inputs: &Inputs) -> Result<Answer> {
        let totals = self.ask(&format!("load {task} {}", inputs.folder().display()))?;
        let file = inputs.folder().join("gradient");
        let bytes = if file.exists() { fs::read(file)? } else { Vec::new() };
        Ok(Answer { totals, gradient: bytes.chunks_exact(8).map(pod_read_unaligned).collect() })
    }

    fn ask(&mut self, request: &str) -> Result<Vec<f64>> {
        let stopped = || format!("the peer stopped at `{request}`");
        let requests = self.child.stdin.as_mut().with_context(stopped)?;
        requests.write_all(format!("{request}\n").as_bytes()).with_context(stopped)?;
        let mut reply = String::new();
        self.replies.read_line(&mut reply)?;
        ensure!(!reply.trim().is_empty(), stopped());
        let numbers = reply.split_whitespace().map(str::parse).collect::<Result<_, _>>();
        numbers.with_context(|| format!("the peer answered `{request}` with {reply:?}"))
    }
}

impl Runner for Remote {
    fn time(&mut self, calls: u64) -> Result<Duration> {
        Ok(Duration::try_from_secs_f64(self.ask(&format!("time {calls}"))?[0])?)
    }

    fn allocations(&mut self) -> Result<usize> {
        let count = self.ask("allocations")?[0];
        ensure!(
            !count.is_nan(),
            Missing { what: "the allocation counter", remedy: "apt install g++" }
        );
        Ok(count as usize)
    }
}

impl Drop for Remote {
    fn drop(&mut self) {
        // Waiting closes the input first. A peer that failed has been reported already.
        let _ = self.child.wait();
    }
}
