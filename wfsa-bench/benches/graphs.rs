//! The chain, the trellis and the lattices beside OpenFst and rustfst, with criterion's statistics.

use std::time::Duration;

use anyhow::Result;
use criterion::{Criterion, SamplingMode, Throughput};
use wfsa_bench::{Size, Workload, graph_contenders};

fn main() -> Result<()> {
    // Without `--bench`, as under `cargo test --benches`, criterion only checks that each one runs.
    let size = Size(if std::env::args().any(|flag| flag == "--bench") { 1.0 } else { 0.001 });
    let mut criterion = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(500))
        .configure_from_args();
    for workload in Workload::MAIN {
        let automata = workload.generate(size);
        let arcs = automata.iter().map(|automaton| automaton.num_arcs() as u64).sum();
        let mut group = criterion.benchmark_group(workload.name());
        group.throughput(Throughput::Elements(arcs)).sampling_mode(SamplingMode::Flat);
        for (name, mut contender) in graph_contenders(&automata)? {
            group.bench_function(name, |bencher| {
                bencher.iter_custom(|calls| contender.time(calls).expect("it has run once before"));
            });
        }
        group.finish();
    }
    criterion.final_summary();
    Ok(())
}
