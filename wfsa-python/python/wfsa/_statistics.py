"""Divergences between weightings, and statistics against dense scores, as NumPy values.

Under `Log(tau)`, a path's probability is proportional to e^(τ · weight).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ._arrays import Array, NumPyArray, to_numpy
from ._automaton import Automaton, Weights, in_threes
from ._batch import Graphs
from ._codec import Codec
from ._dense import DenseGradient
from ._means import DenseQuery, Other, Query, of_automaton, of_batch
from ._semirings import Semiring
from ._sums import mean


@dataclass(frozen=True, kw_only=True, eq=False)
class Divergence:
    """The result of `cross_entropy` or `kl_divergence`."""

    value: float
    """In nats. It is ∞, with gradients of zero, if the other weights rule out a possible path."""
    gradient: Weights
    """Its gradient by the automaton's weights."""
    other_gradient: Weights
    """Its gradient by the other weights."""


def _divergence(semiring: Semiring, query: Query) -> Divergence:
    value, arrays = mean(semiring, query)
    return Divergence(
        value=value, gradient=Weights(*arrays[:3]), other_gradient=Weights(*arrays[3:])
    )


def cross_entropy(semiring: Semiring, automaton: Automaton, other: Other) -> Divergence:
    """−Σ p ln q over the paths, where `automaton` gives them p, and the `other` weights q.

    `other` is `Weights`, or an automaton with the same states and arcs. Raises `Error` if it is
    not, and as `entropy` does for either weighting.
    """
    return _divergence(semiring, of_automaton("cross_entropy", automaton, other))


def kl_divergence(semiring: Semiring, automaton: Automaton, other: Other) -> Divergence:
    """Σ p ln(p / q): the `cross_entropy` less the `entropy`. Raises `Error` as those do."""
    return _divergence(semiring, of_automaton("kl_divergence", automaton, other))


@dataclass(frozen=True, kw_only=True, eq=False)
class DenseStatistic:
    """A statistic of each sequence against two weightings, and the gradients of their sum."""

    values: NumPyArray
    """One for each sequence."""
    gradient: DenseGradient
    """By the scores and the graphs."""
    other_gradient: DenseGradient
    """By the other weighting, or by the costs. What was not given is empty."""


def _dense(semiring: Semiring, query: DenseQuery, lengths: Array | None) -> DenseStatistic:
    inputs = [to_numpy(array) for array in (*query.scores, *query.weights)]
    rule = query.rule(Codec(semiring, inputs[0].dtype, has_single=True), lengths)
    values, gradients = rule.evaluate(inputs, None, [True] * len(inputs))
    kinds = [[it for it in gradients[kind] if it is not None] for kind in rule.kinds]

    def gradient(scores: list[NumPyArray], graphs: list[NumPyArray]) -> DenseGradient:
        return DenseGradient(scores=scores[0] if scores else values[:0], graphs=in_threes(graphs))

    first, second = gradient(*kinds[:2]), gradient(*kinds[2:])
    return DenseStatistic(values=values, gradient=first, other_gradient=second)


def dense_entropy(
    semiring: Semiring, graphs: Graphs, scores: Array, lengths: Array | None = None
) -> tuple[NumPyArray, DenseGradient]:
    """The entropy in nats of each sequence's paths, and the gradients of the entropies' sum.

    The arguments are those of `dense_total_weight`. Every statistic is 0 for a sequence that no
    path fits. Raises `Error` unless the semiring is `Log`, and as `dense_value_and_grad` does.
    """
    found = _dense(semiring, of_batch("entropy", graphs, scores), lengths)
    return found.values, found.gradient


def dense_expected_risk(
    semiring: Semiring,
    graphs: Graphs,
    scores: Array,
    costs: Array | None,
    lengths: Array | None = None,
    *,
    arc_costs: Array | Sequence[Array] | None = None,
) -> DenseStatistic:
    """For each sequence, the expected sum of the costs along a path.

    `costs` has one for each score, or is None. `arc_costs` has one for each arc of a shared graph,
    or is a list of those for a list of graphs. Raises `Error` as `dense_entropy` does, and if costs
    have another shape or are not finite.
    """
    return _dense(semiring, of_batch("expected_risk", graphs, scores, costs, arc_costs), lengths)


def dense_cross_entropy(
    semiring: Semiring,
    graphs: Graphs,
    scores: Array,
    other_scores: Array | None,
    lengths: Array | None = None,
    *,
    other_graphs: Other | Sequence[Other] | None = None,
) -> DenseStatistic:
    """For each sequence, −Σ p ln q over its paths, where the other scores and graphs give q.

    Where either of those is None, q shares it with p. `other_graphs` is as `other` is in
    `cross_entropy`, or a list of those for a list of graphs. If q rules out a possible path, the
    result is ∞, with gradients of zero. Raises `Error` as `dense_entropy` does for either side.
    """
    query = of_batch("cross_entropy", graphs, scores, other_scores, other_graphs)
    return _dense(semiring, query, lengths)


def dense_kl_divergence(
    semiring: Semiring,
    graphs: Graphs,
    scores: Array,
    other_scores: Array | None,
    lengths: Array | None = None,
    *,
    other_graphs: Other | Sequence[Other] | None = None,
) -> DenseStatistic:
    """For each sequence, Σ p ln(p / q). Otherwise it is as `dense_cross_entropy`."""
    query = of_batch("kl_divergence", graphs, scores, other_scores, other_graphs)
    return _dense(semiring, query, lengths)
