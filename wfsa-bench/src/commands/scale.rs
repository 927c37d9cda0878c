//! `scale`: a trellis of 5 million states and 200 million arcs, and one of a tenth that size.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use semiring::Log;
use wfsa::{Automaton, Weights};
use wfsa_autodiff::{Workspace, value_and_grad};

use super::Effort;
use crate::contenders::ours;
use crate::measure::{Contender, best_times, heap};
use crate::report::{number, table};
use crate::workloads::graphs::trellis_builder;
use crate::workloads::{Size, Workload, count_arcs};

const DEGREE: usize = 40;

struct Run {
    states: usize,
    arcs: usize,
    /// Drawing the arcs and adding them to a builder.
    add: Duration,
    /// `build` and `prepare`.
    freeze: Duration,
    first_gradient: Duration,
    /// The best of the calls that reuse a workspace.
    gradient: Duration,
    peak_bytes: usize,
    total_error: f64,
    posterior_error: f64,
}

fn timed<R>(work: impl FnOnce() -> R) -> (R, Duration) {
    let start = Instant::now();
    (work(), start.elapsed())
}

fn measure(layers: usize, width: usize) -> Result<Run> {
    let (result, usage) = heap::watch(|| -> Result<_> {
        let (builder, add) = timed(|| trellis_builder(layers, width, DEGREE));
        let (automaton, freeze) = timed(|| builder.build().inspect(|built| built.prepare()));
        let automaton = automaton?;
        let (mut workspace, mut gradient) = (Workspace::new(), Weights::default());
        let (mut total, mut times) = (0.0, [Duration::ZERO; 3]);
        for time in &mut times {
            let result;
            (result, *time) =
                timed(|| workspace.value_and_grad(&Log::default(), &automaton, &mut gradient));
            total = result?;
        }
        Ok((automaton, total, gradient, add, freeze, times))
    });
    let (automaton, total, gradient, add, freeze, [first_gradient, second, third]) = result?;

    let length: f64 = gradient.arcs.iter().copied().map(f64::from).sum();
    let agrees = (length / layers as f64 - 1.0).abs() < 1e-5;
    ensure!(agrees, "every path has {layers} arcs, but the posteriors sum to {length}");
    let (total_error, posterior_error) = errors(&automaton, total, &gradient.arcs)?;
    Ok(Run {
        states: automaton.num_states(),
        arcs: automaton.num_arcs(),
        add,
        freeze,
        first_gradient,
        gradient: second.min(third),
        peak_bytes: usage.peak_bytes,
        total_error,
        posterior_error,
    })
}

fn errors(automaton: &Automaton<f32>, total: f32, gradient: &[f32]) -> Result<(f64, f64)> {
    let (exact, posteriors) = value_and_grad(&Log::default(), &automaton.map_weights(f64::from))?;
    let errors = gradient.iter().zip(posteriors.arcs).map(|(&a, b)| (f64::from(a) - b).abs());
    Ok(((f64::from(total) / exact - 1.0).abs(), errors.fold(0.0, f64::max)))
}

pub fn run(Effort { size, budget }: Effort) -> Result<String> {
    let trellis = Workload::Trellis.generate(size);
    let [usual] = best_times([&mut Contender::new(ours::log_gradient(&trellis))?], budget)?;
    let usual = usual * 1e9 / count_arcs(&trellis) as f64;
    drop(trellis);

    let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build()?;
    let (layers, width) = (size.side().of(1000), size.side().of(5000));
    let mut runs = Vec::new();
    for layers in [Size(0.1).of(layers), layers] {
        eprintln!("{layers} layers of {width} states");
        runs.push(one_thread.install(|| measure(layers, width))?);
    }

    let per_arc = |run: &Run| run.gradient.as_secs_f64() * 1e9 / run.arcs as f64;
    let line = |name: &str, limit: Option<f64>, value: &dyn Fn(&Run) -> f64| {
        let verdict =
            |limit| if runs.iter().all(|run| value(run) <= limit) { "met" } else { "**missed**" };
        let values = runs.iter().map(|run| number(value(run)));
        let target = [limit.map(number), limit.map(verdict).map(String::from)];
        [name.into()]
            .into_iter()
            .chain(values)
            .chain(target.map(Option::unwrap_or_default))
            .collect()
    };
    let rows = [
        line("states", None, &|run| run.states as f64),
        line("arcs", None, &|run| run.arcs as f64),
        line("seconds to draw and add the arcs", None, &|run| run.add.as_secs_f64()),
        line("seconds to freeze and schedule", None, &|run| run.freeze.as_secs_f64()),
        line("seconds for the first gradient", None, &|run| run.first_gradient.as_secs_f64()),
        line("seconds for a later gradient", None, &|run| run.gradient.as_secs_f64()),
        line("ns per arc", None, &per_arc),
        line("time per arc, over the trellis's", Some(1.5), &|run| per_arc(run) / usual),
        line("peak heap, GB", None, &|run| run.peak_bytes as f64 / 1e9),
        line("peak bytes per arc", Some(28.0), &|run| run.peak_bytes as f64 / run.arcs as f64),
        line("relative error of the total", Some(1e-6), &|run| run.total_error),
        line("largest error of a posterior", Some(1e-5), &|run| run.posterior_error),
    ];
    Ok(table(&["", "a tenth", "whole", "at most", "verdict"], &rows))
}
