//! Small inputs that ask for more memory than the process may have.

use std::fmt::Display;
use std::io::Read;
use std::process::Command;

use wfsa_autodiff::dense::{self, Gradients, Scores, Search, Workspace};
use wfsa_autodiff::loss::{ctc_graph, rnnt_graph};
use wfsa_autodiff::semiring::{Arctic, Log, Matrix, matmul};
use wfsa_autodiff::wfsa::Builder;
use wfsa_autodiff::wfsa::io::{ReadOptions, Reader};
use wfsa_autodiff::wfsa_ops::{Limit, reverse, string, union};

const CAPPED: &str = "WFSA_TEST_IS_CAPPED";

#[track_caller]
fn lacks_memory<T>(outcome: Result<T, impl Display>) {
    let message = outcome.err().expect("it found the memory").to_string();
    assert!(message.contains("memory"), "{message}");
}

/// A stream that never ends.
struct Repeated(&'static [u8], usize);

impl Read for Repeated {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let length = (&self.0[self.1..]).read(buffer)?;
        self.1 = (self.1 + length) % self.0.len();
        Ok(length)
    }
}

#[test]
fn a_lack_of_memory_is_an_error() {
    if std::env::var_os(CAPPED).is_none() {
        let mut child = Command::new("sh");
        child.args(["-c", r#"ulimit -v 400000 && exec "$0" "$1""#]);
        child.arg(std::env::current_exe().unwrap()).arg("a_lack_of_memory_is_an_error");
        // Each thread's stack and heap count toward the cap.
        child.envs([(CAPPED, "1"), ("RAYON_NUM_THREADS", "1"), ("MALLOC_ARENA_MAX", "1")]);
        let output = child.output().unwrap();
        return assert!(String::from_utf8_lossy(&output.stdout).contains("1 passed"), "{output:?}");
    }
    let log = Log::<f32>::default();
    lacks_memory(rnnt_graph::<f32>(2_000_000_000).build());
    lacks_memory(Builder::<f32>::with_size(1, usize::MAX).build());
    let mut growing = Builder::with_size(1, 0);
    (0..30_000_000).for_each(|_| _ = growing.add_arc(0, 0, 1, 0.0));
    lacks_memory(growing.build());

    let (long, zeros) =
        (ctc_graph(&[1, 2].repeat(10_000), 0).build().unwrap(), vec![0.0; 3_000_000]);
    let scores = Scores::batch_major(&zeros, [1, 1_000_000, 3]).unwrap();
    let (workspace, mut by_graph) = (Workspace::with_budget(usize::MAX), Vec::new());
    let gradients = Gradients::new().graphs(&mut by_graph).workspace(&workspace);
    lacks_memory(dense::value_and_grad(&log, &long, scores, gradients));
    lacks_memory(dense::align(&Arctic::default(), &long, scores));
    let endless = Scores::batch_major(&[], [1 << 40, 0, 0]).unwrap();
    lacks_memory(dense::total_weight(&log, &long, endless));

    let side = &zeros[..100_000];
    let [column, row] = [(100_000, 1), (1, 100_000)].map(|(m, n)| Matrix::new(m, n, side).unwrap());
    lacks_memory(matmul(&log, column, row));

    let (limit, labels) = (Limit::new(usize::MAX), Vec::from_iter(1..40_000));
    lacks_memory(limit.edit_transducer(&log, &labels, &labels, |_, _| 0.0));
    let mut loops = Builder::with_size(1, 0);
    (0..40_000).for_each(|_| _ = loops.add_arc(0, 0, 1, -11.0));
    loops.set_initial(0, 0.0);
    loops.set_final(0, 0.0);
    let loops = loops.build().unwrap();
    lacks_memory(limit.compose(&log, &loops, &loops));
    lacks_memory(limit.n_best(&log, &loops, 1 << 30));
    lacks_memory(limit.sample_paths(&log, &loops, 1 << 30, 0));

    lacks_memory(union(vec![&loops; 10_000]));
    lacks_memory(reverse(&log, &string(&log, &vec![1; 5_000_000]).unwrap()));
    let search = Search::new().lattice_beam(f64::INFINITY).limit(limit);
    lacks_memory(dense::decode(&log, &loops, scores, &search));

    let json = r#"{"wfsa":1,"convention":"costs","states":1,"initial":[],"final":[],"arcs":["#;
    for (head, line) in [("", "0 0 1 1\n"), (json, "[0,0,1,1,0],"), ("key\n", "0 0 1 1,1,\n")] {
        let stream = head.as_bytes().chain(Repeated(line.repeat(1000).leak().as_bytes(), 0));
        lacks_memory(Reader::new(stream, &ReadOptions::new()).and_then(Reader::single));
    }
}
