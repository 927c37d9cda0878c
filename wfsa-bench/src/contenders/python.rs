//! PyTorch, JAX, SciPy, Kaldi and our own Python package, through the scripts in `peers/`.

use std::path::PathBuf;
use std::process::Command;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use anyhow::{Result, ensure};

use super::Inputs;
use super::remote::{Remote, compile, compiler, source, succeeds};
use crate::measure::{Contender, Missing, Runner};
use crate::workloads::dense::Ctc;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Package {
    Torch,
    Torchaudio,
    Jax,
    Scipy,
    Kaldi,
    /// `wfsa.torch`.
    Wfsa,
}

/// Importing takes seconds, so a process that has finished one task waits here for the next.
static IDLE: Mutex<Vec<(Package, Remote)>> = Mutex::new(Vec::new());

/// `WFSA_PYTHON`, or else the repository's virtual environment, or else `python3`.
fn interpreter() -> Command {
    let venv = crate::repository().join(".venv/bin/python");
    let usual = || if venv.exists() { venv.clone() } else { "python3".into() };
    Command::new(std::env::var_os("WFSA_PYTHON").map_or_else(usual, PathBuf::from))
}

impl Package {
    pub fn require(self) -> Result<()> {
        const FIND: &str =
            "import importlib.util, sys; assert all(map(importlib.util.find_spec, sys.argv[1:]))";
        let (modules, what, remedy): (&[_], _, _) = match self {
            Self::Torch => (&["torch", "numpy"], "PyTorch", "pip install torch numpy"),
            Self::Torchaudio => (&["torchaudio"], "torchaudio", "pip install torchaudio"),
            Self::Jax => (&["jax"], "JAX", "pip install jax"),
            Self::Scipy => (&["scipy"], "SciPy", "pip install scipy"),
            Self::Kaldi => {
                (&["kaldi_decoder", "kaldifst"], "Kaldi", "pip install kaldi-decoder kaldifst")
            }
            Self::Wfsa => (&["torch", "wfsa.torch"], "wfsa.torch", "pip install torch ."),
        };
        ensure!(succeeds(interpreter().args(["-c", FIND]).args(modules)), Missing { what, remedy });
        Ok(())
    }

    fn start(self) -> Result<Remote> {
        self.require()?;
        let mut python = interpreter();
        let script = match self {
            Self::Torch | Self::Torchaudio | Self::Wfsa => "torch_peer.py",
            Self::Jax => "jax_peer.py",
            Self::Scipy => "scipy_peer.py",
            Self::Kaldi => "kaldi_peer.py",
        };
        python.arg("-B").arg(source(script)).envs([
            ("OMP_NUM_THREADS", "1"),
            ("RAYON_NUM_THREADS", "1"),
            ("JAX_PLATFORMS", "cpu"),
            ("JAX_ENABLE_X64", "1"),
            ("XLA_FLAGS", "--xla_cpu_multi_thread_eigen=false"),
        ]);
        if cfg!(all(target_os = "linux", target_env = "gnu")) && succeeds(compiler().arg("-v")) {
            let flags = ["-O2", "-shared", "-fPIC", "-fno-builtin"];
            python.env("LD_PRELOAD", compile("count_allocations.cc", &flags)?);
        }
        Remote::start(&mut python)
    }

    /// One of the tasks that the package's script names, on one thread.
    pub fn run(self, task: &str, inputs: &Inputs) -> Result<Contender> {
        let waiting = idle().extract_if(.., |(package, _)| *package == self).next();
        let mut remote = waiting.map_or_else(|| self.start(), |(_, remote)| Ok(remote))?;
        let answer = remote.load(task, inputs)?;
        Ok(Contender { answer, runner: Box::new(Borrowed(Some((self, remote)))) })
    }
}

/// PyTorch's `ctc_loss`, by the task `ctc` or `ctc-f64`.
pub fn torch_ctc(task: &str, ctc: &Ctc) -> Result<Contender> {
    let mut peer = Package::Torch.run(task, &Inputs::ctc(ctc)?)?;
    // It returns the gradient by the logits, which is the true one plus the probabilities.
    for (gradient, &score) in peer.answer.gradient.iter_mut().zip(&ctc.frames.scores) {
        *gradient -= f64::from(score).exp();
    }
    Ok(peer)
}

fn idle() -> impl std::ops::DerefMut<Target = Vec<(Package, Remote)>> {
    IDLE.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A process that goes back to [`IDLE`] when dropped, unless a request has failed.
struct Borrowed(Option<(Package, Remote)>);

impl Borrowed {
    fn ask<T>(&mut self, request: impl FnOnce(&mut Remote) -> Result<T>) -> Result<T> {
        let Some((package, mut remote)) = self.0.take() else {
            anyhow::bail!("the peer has stopped")
        };
        let reply = request(&mut remote)?;
        self.0 = Some((package, remote));
        Ok(reply)
    }
}

impl Runner for Borrowed {
    fn time(&mut self, calls: u64) -> Result<Duration> {
        self.ask(|remote| remote.time(calls))
    }

    fn allocations(&mut self) -> Result<usize> {
        self.ask(Remote::allocations)
    }
}

impl Drop for Borrowed {
    fn drop(&mut self) {
        idle().extend(self.0.take());
    }
}
