//! The semiring dot product.

use anyhow::Result;

use super::Table::{Speedups, Streaming};
use super::{Row, bounds};
use crate::contenders::python::Package;
use crate::contenders::{Inputs, by_hand, ours, streaming, tape};
use crate::measure::{Contender, Deviation, Race};
use crate::workloads::{Size, vectors};

type Vectors = [Vec<f32>; 2];

const LENGTH: usize = 1_000_000;
/// PyTorch's fold takes tens of microseconds an element.
const FOLD_LENGTH: usize = 10_000;

pub fn rows() -> Vec<Row> {
    let torch =
        |task| move |vectors: Vectors| Package::Torch.run(task, &Inputs::vectors(&vectors)?);
    let reverse = |vectors| Contender::new(tape::dot(vectors, tape::Memory::Reused));
    let mut rows = vec![
        beside("dot/pytorch", "PyTorch `logsumexp`", LENGTH, torch("dot")).must(3.0).aim(6.0),
        beside("dot/tape", "a fold on the tape of `reverse`", LENGTH, reverse).must(30.0),
        beside("dot/pytorch-fold", "a fold in PyTorch", FOLD_LENGTH, torch("dot-fold"))
            .must(1000.0),
        Row::race(Streaming, "dot/streaming", "the vectors twice, the gradients once", streamed)
            .per("element"),
        bounds::no_allocation("dot", |size| gradient(size.of(LENGTH))),
        bounds::steady_allocations("dot", |size| {
            Contender::new(ours::fresh_dot_gradient(vectors(size.of(LENGTH))))
        }),
    ];
    rows.extend(bounds::accuracy("dot", |size| {
        let length = size.of(LENGTH);
        gradient(length)?.answer.deviation(&by_hand::dot_reference(&vectors(length)))
    }));
    rows
}

fn gradient(length: usize) -> Result<Contender> {
    Contender::new(ours::dot_gradient(vectors(length)))
}

fn beside(
    name: &str,
    against: &'static str,
    full_length: usize,
    peer: impl Fn(Vectors) -> Result<Contender> + 'static,
) -> Row {
    let race = move |size: Size| {
        let length = size.of(full_length);
        let peer = peer(vectors(length))?;
        Race::checked(gradient(length)?, peer, length, Deviation::of_shares(length))
    };
    Row::race(Speedups, name, against, race).per("element")
}

fn streamed(size: Size) -> Result<Race> {
    let length = size.of(LENGTH);
    let floor = Contender::new(streaming::vectors(vectors(length)))?;
    Ok(Race::unlike([gradient(length)?, floor], [length; 2]))
}
