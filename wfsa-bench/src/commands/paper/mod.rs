//! `paper`: run time and heap allocations against K, for the dot product and for the chain.

mod plot;

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Args;

use super::Effort;
use crate::contenders::python::Package;
use crate::contenders::{Inputs, ours, tape};
use crate::measure::{Answer, Contender, Deviation, Missing, best_times};
use crate::report::{number, replace_file, table};
use crate::workloads::{graphs, vectors};

#[derive(Args)]
pub struct Options {
    /// Where to write dot.svg, dot.csv, chain.svg and chain.csv
    #[arg(long, short, default_value = "target/paper", value_name = "FOLDER")]
    output: PathBuf,
}

/// A curve ends where its next call would take longer than this many seconds.
const LONGEST_CALL: f64 = 8.0;
/// Tapes beyond this K take gigabytes.
const LARGEST_TAPE: usize = 11_000_000;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Method {
    Gradient,
    Forward,
    Reverse,
    Torch,
    Jax,
}

impl Method {
    /// Our gradient is first, since the others are checked against it.
    const ALL: [Self; 5] = [Self::Gradient, Self::Forward, Self::Reverse, Self::Torch, Self::Jax];

    fn name(self) -> &'static str {
        match self {
            Self::Gradient => "wfsa gradient",
            Self::Forward => "wfsa forward",
            Self::Reverse => "reverse (Rust tape)",
            Self::Torch => "PyTorch autograd",
            Self::Jax => "JAX jit and scan",
        }
    }

    fn is_ours(self) -> bool {
        matches!(self, Self::Gradient | Self::Forward)
    }
}

struct Figure {
    name: &'static str,
    title: &'static str,
    axis: &'static str,
    /// K is about this, then 10 times as much, and so on up to `largest`.
    smallest: usize,
    largest: usize,
    contender: fn(Method, usize) -> Result<Contender>,
    allowed: fn(usize) -> Deviation,
}

const FIGURES: [Figure; 2] = [
    Figure {
        name: "dot",
        title: "Log-semiring dot product",
        axis: "K, the length of the vectors",
        smallest: 100,
        largest: 100_000_000,
        contender: dot,
        allowed: Deviation::of_shares,
    },
    Figure {
        name: "chain",
        title: "Total weight of the chain",
        axis: "K, states plus arcs",
        smallest: 10 * BLOCK,
        largest: 1_000_000 * BLOCK,
        contender: chain,
        allowed: |_| Deviation::ROUNDING,
    },
];

/// The states and arcs that each block adds to the chain.
const BLOCK: usize = 11;

fn dot(method: Method, k: usize) -> Result<Contender> {
    let vectors = vectors(k);
    match method {
        Method::Gradient => Contender::new(ours::fresh_dot_gradient(vectors)),
        Method::Forward => Contender::new(ours::dot_forward(vectors)),
        Method::Reverse => Contender::new(tape::dot(vectors, tape::Memory::Fresh)),
        Method::Torch => Package::Torch.run("dot-fold", &Inputs::vectors(&vectors)?),
        Method::Jax => Package::Jax.run("dot-fold", &Inputs::vectors(&vectors)?),
    }
}

fn chain(method: Method, k: usize) -> Result<Contender> {
    let automata = [graphs::chain(k / BLOCK)];
    match method {
        Method::Gradient => Contender::new(ours::fresh_gradient(&automata[0])),
        Method::Forward => Contender::new(ours::fresh_total(&automata[0])),
        Method::Reverse => Contender::new(tape::graph(&automata[0])),
        Method::Torch => {
            Package::Torch.run("graph-fold", &Inputs::new()?.with_automata(&automata)?)
        }
        Method::Jax => Package::Jax.run("graph-fold", &Inputs::new()?.with_automata(&automata)?),
    }
}

struct Point {
    k: usize,
    seconds: f64,
    /// Unknown for a Python peer on a system where they cannot be counted.
    allocations: Option<usize>,
}

struct Curve {
    method: Method,
    points: Vec<Point>,
    missing: Option<Missing>,
}

impl Curve {
    /// Whether to measure at `k`, which is ten times the last point's.
    fn goes_on_to(&self, k: usize) -> bool {
        let next_call = match &self.points[..] {
            [.., before, last] => last.seconds * (last.seconds / before.seconds).max(10.0),
            _ => 0.0,
        };
        let unbroken = self.points.last().is_none_or(|last| last.k * 10 == k);
        let affordable = k <= LARGEST_TAPE && next_call <= LONGEST_CALL;
        self.missing.is_none() && unbroken && (self.method.is_ours() || affordable)
    }
}

impl Figure {
    fn measure(&self, effort: Effort) -> Result<Vec<Curve>> {
        let mut curves = Method::ALL.map(|method| Curve { method, points: vec![], missing: None });
        let largest = effort.size.of(self.largest).max(10 * self.smallest);
        let sizes = std::iter::successors(Some(self.smallest), |k| Some(k * 10));
        for k in sizes.take_while(|&k| k <= largest) {
            let mut ours: Option<Answer> = None;
            for curve in curves.iter_mut().filter(|curve| curve.goes_on_to(k)) {
                let place = format!("{}, K = {k}, {}", self.name, curve.method.name());
                eprintln!("{place}");
                match Missing::split((self.contender)(curve.method, k)).context(place.clone())? {
                    Ok(mut contender) => {
                        let answer = std::mem::take(&mut contender.answer);
                        match &ours {
                            Some(ours) => answer.check(ours, (self.allowed)(k)).context(place)?,
                            None => ours = Some(answer),
                        }
                        let [seconds] = best_times([&mut contender], effort.budget)?;
                        let allocations = Missing::split(contender.allocations())?.ok();
                        curve.points.push(Point { k, seconds, allocations });
                    }
                    Err(missing) => curve.missing = Some(missing),
                }
            }
        }
        Ok(curves.into())
    }
}

fn count(allocations: Option<usize>) -> String {
    allocations.map(|count| count.to_string()).unwrap_or_default()
}

fn csv(curves: &[Curve]) -> String {
    let mut text = String::from("method,k,seconds,allocations\n");
    for Curve { method, points, .. } in curves {
        for &Point { k, seconds, allocations } in points {
            text += &format!("{},{k},{seconds:.3e},{}\n", method.name(), count(allocations));
        }
    }
    text
}

/// Each curve's last point.
fn summary(figure: &Figure, curve: &Curve) -> Vec<String> {
    let last = curve.points.last().map_or_else(
        || {
            [
                curve.missing.iter().map(|why| format!("skipped, {why}")).collect(),
                "".into(),
                "".into(),
            ]
        },
        |&Point { k, seconds, allocations }| {
            [k.to_string(), number(seconds * 1e9 / k as f64), count(allocations)]
        },
    );
    [figure.name.into(), curve.method.name().into()].into_iter().chain(last).collect()
}

pub fn run(Options { output }: &Options, effort: Effort) -> Result<String> {
    std::fs::create_dir_all(output).with_context(|| format!("cannot make {}", output.display()))?;
    let mut rows = Vec::new();
    for figure in &FIGURES {
        let curves = figure.measure(effort)?;
        for (extension, text) in [("csv", csv(&curves)), ("svg", plot::svg(figure, &curves)?)] {
            let path = output.join(figure.name).with_extension(extension);
            replace_file(&path, &text)?;
            eprintln!("wrote {}", path.display());
        }
        rows.extend(curves.iter().map(|curve| summary(figure, curve)));
    }
    Ok(table(&["figure", "curve", "largest K", "ns per K there", "allocations there"], &rows))
}
