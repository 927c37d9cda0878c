"""Sums over paths, as JAX's arrays."""

from __future__ import annotations

import jax

from .._arrays import Array, as_array
from .._automaton import Automaton, take_apart
from .._batch import Dense, Graphs, lengths_or_all, take_graphs_apart
from .._rules import Total
from .._semirings import Semiring
from .._sequenced import Sequenced
from ._plugin import codec_for, run


def total_weight(semiring: Semiring, automaton: Automaton, *, allow_nan: bool = False) -> jax.Array:
    """`wfsa.total_weight`, differentiable by the weights.

    Raises `Error` as `wfsa.value_and_grad` does. Under `jit`, what shows only in the values is
    raised when they are computed, inside JAX's own exception. With `allow_nan`, a weight outside
    the semiring, an overflow or a sum that diverges gives NaN instead, and no callback raises.
    """
    [topology], weights = take_apart([automaton])
    return run(Total(codec_for(semiring, weights[0]), topology).tolerating(allow_nan), weights)[0]


def dense_total_weight(
    semiring: Semiring,
    graphs: Graphs,
    scores: Array,
    lengths: Array | None = None,
    *,
    allow_nan: bool = False,
) -> jax.Array:
    """`wfsa.dense_total_weight`, differentiable by the scores and by the graphs' weights.

    Raises `Error` as `wfsa.dense_value_and_grad` does, in the way of `total_weight`. With
    `allow_nan`, a fault in the numbers gives NaN for the sequences that it touches.
    """
    (topologies, weights, shared), scores = take_graphs_apart(graphs), as_array(scores)
    rule = Sequenced(Dense(codec_for(semiring, scores), topologies, shared, None))
    return run(rule.tolerating(allow_nan), [scores, *weights], [lengths_or_all(lengths, scores)])[0]
