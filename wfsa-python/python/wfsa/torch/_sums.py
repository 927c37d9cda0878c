"""Sums over paths, as tensors."""

from __future__ import annotations

from torch import Tensor

from .._arrays import Array
from .._automaton import Automaton, take_apart
from .._batch import Dense, Graphs, take_graphs_apart
from .._rules import Total
from .._semirings import Semiring
from ._bridge import apply, codec_for, eager


@eager
def total_weight(semiring: Semiring, automaton: Automaton) -> Tensor:
    """`wfsa.total_weight`, differentiable by whichever weights are tensors."""
    [topology], weights = take_apart([automaton])
    codec = codec_for(semiring, weights, has_single=True)
    return apply(Total(codec, topology), codec, weights)[0]


@eager
def dense_total_weight(
    semiring: Semiring, graphs: Graphs, scores: Tensor, lengths: Array | None = None
) -> Tensor:
    """`wfsa.dense_total_weight`, differentiable by the scores and by the graphs' weights."""
    topologies, weights, shared = take_graphs_apart(graphs)
    codec = codec_for(semiring, [scores], has_single=True)
    return apply(Dense(codec, topologies, shared, lengths), codec, [scores, *weights])[0]
