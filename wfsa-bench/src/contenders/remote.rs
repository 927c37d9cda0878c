//! Peers in other languages, which run in a process of their own and time themselves.
//!
//! A peer reads one request a line, and answers each with one line of numbers.
//!
//! | request | reply |
//! | --- | --- |
//! | `load TASK FOLDER` | Reads the task's inputs from the folder, runs it once, and gives its totals. A gradient goes to the file `gradient`, as `f64`. |
//! | `time N` | The seconds that N more calls take. |
//! | `allocations` | The heap allocations in one more call. |

use std::fs::{self, File};
use std::io::{BufRead, BufReader, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use bytemuck::{cast_slice, pod_read_unaligned};
use tempfile::TempDir;
use wfsa::Automaton;

use crate::measure::{Answer, Runner};

/// A file in the folder of peers' sources.
pub fn source(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("peers").join(name)
}

/// Compiles a peer's source into `target/peers`, unless that has been done for this very source.
pub fn compile(name: &str, flags: &[&str]) -> Result<PathBuf> {
    use std::hash::{DefaultHasher, Hash, Hasher};

    let mut hasher = DefaultHasher::new();
    (fs::read(source(name))?, flags, compiler().get_program()).hash(&mut hasher);
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name("target").join("peers");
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

/// A temporary folder of arrays, in this machine's byte order.
pub struct Inputs(TempDir);

impl Inputs {
    pub fn new() -> Result<Self> {
        Ok(Self(tempfile::tempdir()?))
    }

    /// For each: the numbers of states, of the start state, of arcs and of final states; then the
    /// arcs' sources, targets, inputs, outputs and scores; then the final states and their scores.
    pub fn with_automata(self, automata: &[Automaton<f32>]) -> Result<Self> {
        let mut file = BufWriter::new(File::create(self.0.path().join("automata"))?);
        for automaton in automata {
            let finals: Vec<u32> = automaton.final_states().iter().map(|state| state.0).collect();
            let start = automaton.initial_states()[0].index();
            let header = [automaton.num_states(), start, automaton.num_arcs(), finals.len()];
            for words in [
                &header.map(|count| count as u32),
                automaton.sources(),
                automaton.targets(),
                automaton.input_labels(),
                automaton.output_labels(),
                cast_slice(&automaton.weights().arcs),
                &finals,
                cast_slice(&automaton.weights().finals),
            ] {
                file.write_all(cast_slice(words))?;
            }
        }
        file.flush()?;
        Ok(self)
    }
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
        let totals = self.ask(&format!("load {task} {}", inputs.0.path().display()))?;
        let file = inputs.0.path().join("gradient");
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
        Ok(self.ask("allocations")?[0] as usize)
    }
}

impl Drop for Remote {
    fn drop(&mut self) {
        // Waiting closes the input first. A peer that failed has been reported already.
        let _ = self.child.wait();
    }
}
