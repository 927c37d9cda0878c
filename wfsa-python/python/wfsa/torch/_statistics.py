"""Entropy, expected risk and divergences, as tensors. Each raises as its NumPy form does."""

from __future__ import annotations

from collections.abc import Sequence

from torch import Tensor

from .._arrays import Array
from .._automaton import Automaton
from .._batch import Graphs, lengths_or_all
from .._means import DenseQuery, Other, Query, of_automaton, of_batch
from .._semirings import Semiring
from .._sequenced import Sequenced
from ._devices import narrow_graphs
from ._plugin import codec_for, eager, run


def _mean(semiring: Semiring, query: Query) -> Tensor:
    return run(query.rule(codec_for(semiring, query.arrays, has_single=True)), query.arrays)[0]


def _dense_mean(semiring: Semiring, query: DenseQuery, lengths: Array | None) -> Tensor:
    codec = codec_for(semiring, query.scores, has_single=True)
    topologies, scores = narrow_graphs(
        semiring, query.topologies, query.shared, query.scores, query.name == "expected_risk"
    )
    rule = Sequenced(query._replace(topologies=topologies, scores=scores).rule(codec))
    return run(rule, [*scores, *query.weights], [lengths_or_all(lengths, scores[0])])[0]


@eager
def entropy(semiring: Semiring, automaton: Automaton) -> Tensor:
    """The value of `wfsa.entropy`, differentiable by the weights."""
    return _mean(semiring, of_automaton("entropy", automaton))


@eager
def expected_risk(semiring: Semiring, automaton: Automaton, costs: Array) -> Tensor:
    """The value of `wfsa.expected_risk`, differentiable by the weights and by the costs."""
    return _mean(semiring, of_automaton("expected_risk", automaton, costs))


@eager
def cross_entropy(semiring: Semiring, automaton: Automaton, other: Other) -> Tensor:
    """The value of `wfsa.cross_entropy`, differentiable by the weights on both sides."""
    return _mean(semiring, of_automaton("cross_entropy", automaton, other))


@eager
def kl_divergence(semiring: Semiring, automaton: Automaton, other: Other) -> Tensor:
    """The value of `wfsa.kl_divergence`, differentiable by the weights on both sides."""
    return _mean(semiring, of_automaton("kl_divergence", automaton, other))


@eager
def dense_entropy(
    semiring: Semiring, graphs: Graphs, scores: Array, lengths: Array | None = None
) -> Tensor:
    """The values of `wfsa.dense_entropy`, differentiable by every array but the lengths."""
    query = of_batch("entropy", graphs, scores)
    return _dense_mean(semiring, query, lengths)


@eager
def dense_expected_risk(
    semiring: Semiring,
    graphs: Graphs,
    scores: Array,
    costs: Array | None,
    lengths: Array | None = None,
    *,
    arc_costs: Array | Sequence[Array] | None = None,
) -> Tensor:
    """The values of `wfsa.dense_expected_risk`, differentiable by every array but the lengths."""
    query = of_batch("expected_risk", graphs, scores, costs, arc_costs)
    return _dense_mean(semiring, query, lengths)


@eager
def dense_cross_entropy(
    semiring: Semiring,
    graphs: Graphs,
    scores: Array,
    other_scores: Array | None,
    lengths: Array | None = None,
    *,
    other_graphs: Other | Sequence[Other] | None = None,
) -> Tensor:
    """The values of `wfsa.dense_cross_entropy`, differentiable by every array but the lengths."""
    query = of_batch("cross_entropy", graphs, scores, other_scores, other_graphs)
    return _dense_mean(semiring, query, lengths)


@eager
def dense_kl_divergence(
    semiring: Semiring,
    graphs: Graphs,
    scores: Array,
    other_scores: Array | None,
    lengths: Array | None = None,
    *,
    other_graphs: Other | Sequence[Other] | None = None,
) -> Tensor:
    """The values of `wfsa.dense_kl_divergence`, differentiable by every array but the lengths."""
    query = of_batch("kl_divergence", graphs, scores, other_scores, other_graphs)
    return _dense_mean(semiring, query, lengths)
