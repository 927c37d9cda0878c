"""Entropy, expected risk and divergences, as JAX's arrays. Each raises as its NumPy form does."""

from __future__ import annotations

from collections.abc import Sequence

import jax

from .._arrays import Array
from .._automaton import Automaton
from .._batch import Graphs, lengths_or_all
from .._means import DenseQuery, Other, Query, of_automaton, of_batch
from .._semirings import Semiring
from .._sequenced import Sequenced
from ._plugin import codec_for, run


def _mean(semiring: Semiring, query: Query) -> jax.Array:
    return run(query.rule(codec_for(semiring, query.arrays[0])), query.arrays)[0]


def _dense_mean(semiring: Semiring, query: DenseQuery, lengths: Array | None) -> jax.Array:
    rule, lengths = (
        query.rule(codec_for(semiring, query.scores[0])),
        lengths_or_all(lengths, query.scores[0]),
    )
    return run(Sequenced(rule), [*query.scores, *query.weights], [lengths])[0]


def entropy(semiring: Semiring, automaton: Automaton) -> jax.Array:
    """The value of `wfsa.entropy`, differentiable by the weights."""
    return _mean(semiring, of_automaton("entropy", automaton))


def expected_risk(semiring: Semiring, automaton: Automaton, costs: Array) -> jax.Array:
    """The value of `wfsa.expected_risk`, differentiable by the weights and by the costs."""
    return _mean(semiring, of_automaton("expected_risk", automaton, costs))


def cross_entropy(semiring: Semiring, automaton: Automaton, other: Other) -> jax.Array:
    """The value of `wfsa.cross_entropy`, differentiable by the weights on both sides."""
    return _mean(semiring, of_automaton("cross_entropy", automaton, other))


def kl_divergence(semiring: Semiring, automaton: Automaton, other: Other) -> jax.Array:
    """The value of `wfsa.kl_divergence`, differentiable by the weights on both sides."""
    return _mean(semiring, of_automaton("kl_divergence", automaton, other))


def dense_entropy(
    semiring: Semiring, graphs: Graphs, scores: Array, lengths: Array | None = None
) -> jax.Array:
    """The values of `wfsa.dense_entropy`, differentiable by every array but the lengths."""
    query = of_batch("entropy", graphs, scores)
    return _dense_mean(semiring, query, lengths)


def dense_expected_risk(
    semiring: Semiring,
    graphs: Graphs,
    scores: Array,
    costs: Array | None,
    lengths: Array | None = None,
    *,
    arc_costs: Array | Sequence[Array] | None = None,
) -> jax.Array:
    """The values of `wfsa.dense_expected_risk`, differentiable by every array but the lengths."""
    query = of_batch("expected_risk", graphs, scores, costs, arc_costs)
    return _dense_mean(semiring, query, lengths)


def dense_cross_entropy(
    semiring: Semiring,
    graphs: Graphs,
    scores: Array,
    other_scores: Array | None,
    lengths: Array | None = None,
    *,
    other_graphs: Other | Sequence[Other] | None = None,
) -> jax.Array:
    """The values of `wfsa.dense_cross_entropy`, differentiable by every array but the lengths."""
    query = of_batch("cross_entropy", graphs, scores, other_scores, other_graphs)
    return _dense_mean(semiring, query, lengths)


def dense_kl_divergence(
    semiring: Semiring,
    graphs: Graphs,
    scores: Array,
    other_scores: Array | None,
    lengths: Array | None = None,
    *,
    other_graphs: Other | Sequence[Other] | None = None,
) -> jax.Array:
    """The values of `wfsa.dense_kl_divergence`, differentiable by every array but the lengths."""
    query = of_batch("kl_divergence", graphs, scores, other_scores, other_graphs)
    return _dense_mean(semiring, query, lengths)
