"""Sums over paths, as tensors."""

from __future__ import annotations

from torch import Tensor

from .._arrays import Array, as_array
from .._automaton import Automaton, take_apart
from .._batch import Dense, Graphs, take_graphs_apart
from .._rules import Total
from .._semirings import Semiring
from ._bridge import apply, codec_for, eager


@eager
def total_weight(semiring: Semiring, automaton: Automaton) -> Tensor:
    """`wfsa.total_weight`, differentiable by whichever weights are tensors.

    Raises `Error` as `wfsa.value_and_grad` does.
    """
    [topology], weights = take_apart([automaton])
    codec = codec_for(semiring, weights, has_single=True)
    return apply(Total(codec, topology), weights)[0]


@eager
def dense_total_weight(
    semiring: Semiring, graphs: Graphs, scores: Tensor, lengths: Array | None = None
) -> Tensor:
    """`wfsa.dense_total_weight`, differentiable by the scores and by the graphs' weights.

    `scores` has shape (sequences, frames, classes), and an arc with input label n reads class n −
    1. Raises `Error` as `wfsa.dense_value_and_grad` does.
    """
    topologies, weights, shared = take_graphs_apart(graphs)
    scores = as_array(scores)
    codec = codec_for(semiring, [scores], has_single=True)
    return apply(Dense(codec, topologies, shared, lengths), [scores, *weights])[0]
