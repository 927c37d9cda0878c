"""Sums over paths, as tensors."""

from __future__ import annotations

from torch import Tensor

from .._arrays import Array, as_array
from .._automaton import Automaton, take_apart
from .._batch import Dense, Graphs, lengths_or_all, take_graphs_apart
from .._rules import Total
from .._semirings import Semiring
from .._sequenced import Sequenced
from ._devices import narrow_graphs
from ._plugin import codec_for, eager, run


@eager
def total_weight(semiring: Semiring, automaton: Automaton, *, allow_nan: bool = False) -> Tensor:
    """`wfsa.total_weight`, differentiable by whichever weights are tensors.

    Raises `Error` as `wfsa.value_and_grad` does. With `allow_nan`, a weight outside the
    semiring, an overflow or a sum that diverges gives NaN instead.
    """
    [topology], weights = take_apart([automaton])
    codec = codec_for(semiring, weights, has_single=True)
    return run(Total(codec, topology).tolerating(allow_nan), weights)[0]


@eager
def dense_total_weight(
    semiring: Semiring,
    graphs: Graphs,
    scores: Tensor,
    lengths: Array | None = None,
    *,
    allow_nan: bool = False,
) -> Tensor:
    """`wfsa.dense_total_weight`, differentiable by the scores and by the graphs' weights.

    `scores` has shape (sequences, frames, classes), and an arc with input label n reads class n −
    1. Raises `Error` as `wfsa.dense_value_and_grad` does. With `allow_nan`, a score or a weight
    outside the semiring, or an overflow, gives NaN instead, for the sequences that it touches.
    """
    topologies, weights, shared = take_graphs_apart(graphs)
    scores = as_array(scores)
    codec = codec_for(semiring, [scores], has_single=True)
    topologies, [scores] = narrow_graphs(semiring, topologies, shared, [scores])
    rule = Sequenced(Dense(codec, topologies, shared, None)).tolerating(allow_nan)
    return run(rule, [scores, *weights], [lengths_or_all(lengths, scores)])[0]
