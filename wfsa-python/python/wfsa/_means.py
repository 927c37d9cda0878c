"""The rules for entropy, expected risk and divergences, and how their arguments become arrays."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from . import _native
from ._arrays import Array, NumPyArray, as_array
from ._automaton import COLUMNS, Automaton, refuse_stale, take_apart, three_parts
from ._batch import Dense, Graphs, Request, Targets, take_graphs_apart
from ._codec import Codec
from ._native import Error, Topology
from ._rules import Arrays, Gradients, OnDuals

Other: TypeAlias = Automaton | Sequence[Array]
"""Other weights for an automaton: `Weights`, or an automaton with the same states and arcs."""


class Mean(OnDuals):
    """From an automaton's weights, and then any costs or other weights, to a statistic."""

    def __init__(self, codec: Codec, name: str, topology: Topology) -> None:
        self.codec, self.name, self.topology = codec, name, topology

    def call(self, inputs: Arrays) -> list[NumPyArray]:
        """The value and the gradient by each input, flat and not yet rounded."""
        codec, graph = self.codec, self.codec.graph(self.topology, inputs[:3])
        if self.name == "expected_risk":
            second = [codec.encode(inputs[3], tuple(codec.sizes(self.topology)[:1]), "costs")]
            if not (finite := np.isfinite(second[0])).all() and not self.is_dual:
                arc, cost = finite.argmin() % self.topology.sizes[0], second[0][finite.argmin()]
                raise Error(f"arc {arc} has cost {cost}, which is not finite")
        else:
            others = [self.topology] if inputs[3:] else []
            triples = codec.encode_triples(others, inputs[3:], "weights of the other")
            second = [part for triple in triples for part in triple]
        return _native.statistic(codec.choice, codec.stack, self.name, graph, second, self.is_dual)

    def compute(
        self, inputs: Arrays, cotangent: NumPyArray | None, wanted: Sequence[bool]
    ) -> tuple[NumPyArray, Gradients]:
        codec, (value, *gradients) = self.codec, self.call(inputs)
        if cotangent is not None and cotangent.size:
            factors = codec.cotangent(cotangent, codec.leading)[:: codec.width, None]
            gradients = [(it.reshape(len(factors), -1) * factors).ravel() for it in gradients]
        return codec.decode(value, codec.leading), codec.decode_all(gradients)


class DenseMean(OnDuals):
    """From scores and any second ones, and then the graphs' weights and any second ones."""

    def __init__(self, name: str, first: Dense, has_scores: bool) -> None:
        self.codec, self.name, self.first, self.rows = first.codec, name, first, 1 + has_scores

    @property
    def shares_the_rest(self) -> bool:
        return self.first.shares_the_rest

    @property
    def kinds(self) -> list[slice]:
        """Where the scores are, the graphs, the second scores and the second graphs."""
        end = self.rows + 3 * len(self.first.topologies)
        return [slice(1), slice(self.rows, end), slice(1, self.rows), slice(end, None)]

    def given(self, lengths: Array, targets: Targets | None) -> DenseMean:
        rule = copy.copy(self)
        rule.first = self.first.given(lengths, targets)
        return rule

    def compute(
        self, inputs: Arrays, cotangent: NumPyArray | None, wanted: Sequence[bool]
    ) -> tuple[NumPyArray, Gradients]:
        codec, (own, weights, scores, graphs) = self.codec, (inputs[kind] for kind in self.kinds)
        batch = self.first.batch(codec, [*own, *weights])
        what = "costs" if self.name == "expected_risk" else "weights of the other"
        if scores and scores[0].shape != inputs[0].shape:
            raise Error(f"expected {what} of shape {inputs[0].shape}, but found {scores[0].shape}")
        wants = [any(wanted[kind]) for kind in self.kinds]
        buffers = [np.empty_like(batch.scores) if want else None for want in wants[::2]]
        request = Request(
            codec.cotangent(cotangent, batch.shape[:1]),
            batch.flatten(codec, scores[0], what) if scores else None,
            codec.encode_triples(self.first.topologies, graphs, what) if graphs else None,
            buffers,
            wants[1::2],
        )
        values, found = _native.dense_statistic(
            codec.choice, batch, request, self.name, self.is_dual
        )
        gradients: list[NumPyArray | None] = [None] * len(inputs)
        for kind, buffer in zip(self.kinds[::2], buffers, strict=True):
            if buffer is not None:
                gradients[kind] = [batch.unflatten(codec, buffer)]
        for kind, arrays in zip(self.kinds[1::2], found, strict=True):
            if arrays:
                gradients[kind] = codec.decode_all(arrays)
        return codec.decode(values), gradients

    def spoil(self, gradients: Gradients, is_spoilt: NumPyArray) -> None:
        scores, graphs, other_scores, others = (gradients[kind] for kind in self.kinds)
        first = self.first.using(self.codec)
        first.spoil([*scores, *graphs], is_spoilt)
        first.spoil([*(other_scores or [None]), *others], is_spoilt)


class Query(NamedTuple):
    """A statistic of an automaton, as any framework needs it."""

    name: str
    topology: Topology
    arrays: list[Array]

    def rule(self, codec: Codec) -> Mean:
        return Mean(codec, self.name, self.topology)


class DenseQuery(NamedTuple):
    """A statistic against dense scores, as any framework needs it."""

    name: str
    topologies: Sequence[Topology]
    shared: bool
    scores: Sequence[Array]
    """The first weighting's, and then any of the second. They decide the precision."""
    weights: list[Array]

    def rule(self, codec: Codec, lengths: Array | None = None) -> DenseMean:
        first = Dense(codec, self.topologies, self.shared, lengths)
        return DenseMean(self.name, first, len(self.scores) > 1)


def _other_weights(automaton: Automaton, other: Other) -> list[Array]:
    if not isinstance(other, Automaton):
        arrays = [as_array(part) for part in three_parts(other, "other weights")]
        refuse_stale(arrays)
        return arrays
    if other._topology is not automaton._topology:
        for name in COLUMNS:
            # What an arc writes has no bearing on a statistic.
            is_read = name != "output_labels"
            if is_read and not np.array_equal(getattr(automaton, name), getattr(other, name)):
                raise Error(f"both weightings must be of one graph, but their {name} differ")
    return take_apart([other])[1]


def of_automaton(name: str, automaton: Automaton, second: Array | Other = None) -> Query:
    [topology], arrays = take_apart([automaton])
    if name != "entropy":
        is_risk = name == "expected_risk"
        arrays += [as_array(second)] if is_risk else _other_weights(automaton, second)
    return Query(name, topology, arrays)


def of_batch(
    name: str, graphs: Graphs, scores: Array, second: Array | None = None, per_graph: Array = None
) -> DenseQuery:
    """`second` goes with the scores, and `per_graph` has arc costs or other weights."""
    graphs = graphs if isinstance(graphs, Automaton) else list(graphs)
    topologies, arrays, shared = take_graphs_apart(graphs)
    rows = [as_array(it) for it in ([scores] if second is None else [scores, second])]
    if per_graph is not None:
        listed = [graphs] if isinstance(graphs, Automaton) else graphs
        if not shared and isinstance(per_graph, Automaton):
            raise TypeError("where the graphs are a list, the other graphs must be one too")
        entries = [per_graph] if shared else list(per_graph)
        if len(entries) != len(listed):
            raise Error(f"expected one entry for each of {len(listed)} graphs, not {len(entries)}")
        for graph, entry in zip(listed, entries, strict=True):
            if name == "expected_risk":
                arrays += [as_array(entry), *map(np.zeros, graph._topology.sizes[1:])]
            else:
                arrays += _other_weights(graph, entry)
    return DenseQuery(name, topologies, shared, rows, arrays)
