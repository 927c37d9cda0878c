"""The rules for entropy, expected risk and divergences, and how their arguments become arrays."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from . import _native
from ._arrays import Array, NumPyArray, as_array, convert
from ._automaton import Automaton, take_apart, three_parts
from ._batch import Batched, Dense, Graphs, take_graphs_apart
from ._codec import Codec
from ._native import Error, Topology
from ._rules import Arrays, Gradients, SecondOrder, Sum
from ._semirings import Expectation

Other: TypeAlias = Automaton | Sequence[Array]
"""Other weights for an automaton: `Weights`, or an automaton with the same states and arcs."""

_STRUCTURE = ("sources", "targets", "input_labels", "initial_states", "final_states")


class _Mean(Sum, SecondOrder):
    """Its second derivatives are its first ones on dual numbers, which are held as pairs."""

    def __init__(self, codec: Codec, name: str) -> None:
        self.codec, self.choice, self.name, self.is_dual = codec, codec.choice, name, False

    def _changes(
        self, inputs: Arrays, cotangent: NumPyArray | None, tangents: Arrays
    ) -> Sequence[NumPyArray]:
        twin = copy.copy(self)
        twin.codec, twin.is_dual = Codec(Expectation(), np.dtype(float)), True
        twin.choice = self.choice._replace(single=False)
        pairs = [np.stack(pair, -1) for pair in zip(inputs, tangents, strict=True)]
        still = None if cotangent is None else np.stack([cotangent, np.zeros_like(cotangent)], -1)
        value, gradients = twin.evaluate(pairs, still, [still is not None] * len(inputs))
        results = (it for it in (value, *gradients) if it is not None)
        return [convert(it[..., 1], self.codec.dtype, "results") for it in results]

    def jvp(self, inputs: Arrays, tangents: Arrays) -> Arrays:
        return self._changes(inputs, None, tangents)[:1]

    def curvature(self, inputs: Arrays, cotangents: Arrays, tangents: Arrays) -> Gradients:
        return self._changes(inputs, cotangents[0], tangents)[1:]


class Mean(_Mean):
    """From an automaton's weights, and then any costs or other weights, to a statistic."""

    def __init__(self, codec: Codec, name: str, topology: Topology) -> None:
        super().__init__(codec, name)
        self.topology = topology

    def call(self, inputs: Arrays) -> list[NumPyArray]:
        """The value and the gradient by each input, flat and not yet rounded."""
        codec, graph = self.codec, self.codec.graph(self.topology, inputs[:3])
        if self.name == "expected_risk":
            second = [codec.encode(inputs[3], self.topology.sizes[:1], "costs")]
            if not (finite := np.isfinite(second[0])).all() and not self.is_dual:
                arc = finite.argmin()
                raise Error(f"arc {arc} has cost {second[0][arc]}, which is not finite")
        else:
            others = [self.topology] if inputs[3:] else []
            triples = codec.encode_triples(others, inputs[3:], "weights of the other")
            second = [part for triple in triples for part in triple]
        return _native.statistic(self.choice, self.name, graph, second, self.is_dual)

    def evaluate(
        self, inputs: Arrays, cotangent: NumPyArray | None, wanted: Sequence[bool]
    ) -> tuple[NumPyArray, Gradients]:
        value, *gradients = self.call(inputs)
        if cotangent is not None:
            if not np.isfinite(factor := self.codec.cotangent(cotangent, ())[0]):
                raise Error("the cotangent is NaN or infinite")
            gradients = [gradient * factor for gradient in gradients]
        return self.codec.decode(value, ()), self.codec.decode_triples(gradients)


class Request(NamedTuple):
    name: str
    scores: NumPyArray | None
    graphs: list[list[NumPyArray]] | None
    cotangents: NumPyArray
    wanted: list[bool]
    is_dual: bool


class DenseMean(_Mean):
    """From scores and the graphs' weights, and then a second of either, to a statistic each."""

    scales = staticmethod(Batched.scales)

    def __init__(self, name: str, first: Batched, has_scores: bool) -> None:
        super().__init__(first.codec, name)
        self.first = first
        # Where the inputs of each kind start: scores, graphs, second scores, second graphs.
        end = 1 + 3 * len(first.topologies)
        self.kinds = [slice(1), slice(1, end), slice(end, end + has_scores)]
        self.kinds.append(slice(end + has_scores, None))

    def evaluate(
        self, inputs: Arrays, cotangent: NumPyArray | None, wanted: Sequence[bool]
    ) -> tuple[NumPyArray, Gradients]:
        codec, (_, _, scores, graphs) = self.codec, (inputs[kind] for kind in self.kinds)
        batch = self.first.batch(codec, inputs)
        what = "costs" if self.name == "expected_risk" else "weights of the other"
        if scores and scores[0].shape != inputs[0].shape:
            raise Error(f"expected {what} of shape {inputs[0].shape}, but found {scores[0].shape}")
        request = Request(
            self.name,
            batch.flatten(codec, scores[0], what) if scores else None,
            codec.encode_triples(self.first.topologies, graphs, what) if graphs else None,
            codec.cotangent(cotangent, batch.shape[:1]),
            [any(wanted[kind]) for kind in self.kinds],
            self.is_dual,
        )
        [values], *found = _native.dense_statistic(self.choice, batch, request)
        gradients: list[NumPyArray | None] = [None] * len(inputs)
        for index, (kind, arrays) in enumerate(zip(self.kinds, found, strict=True)):
            if arrays:
                are_scores = index % 2 == 0
                gradients[kind] = [
                    batch.unflatten(codec, it) if are_scores else codec.decode(it) for it in arrays
                ]
        return codec.decode(values), gradients


class Query(NamedTuple):
    """A statistic's arguments, as any framework needs them."""

    arrays: list[Array]
    leaders: list[Array]
    """The arrays that decide the precision."""
    rule: Callable[..., Sum]
    """It takes a codec, and against dense scores any lengths."""


def _other_weights(automaton: Automaton, other: Other) -> list[Array]:
    if not isinstance(other, Automaton):
        return [as_array(part) for part in three_parts(other, "other weights")]
    if other._topology is not automaton._topology:
        for name in _STRUCTURE:
            if not np.array_equal(getattr(automaton, name), getattr(other, name)):
                raise Error(f"both weightings must be of one graph, but their {name} differ")
    return list(other.weights)


def of_automaton(name: str, automaton: Automaton, second: Array | Other = None) -> Query:
    [topology], arrays = take_apart([automaton])
    if name != "entropy":
        is_risk = name == "expected_risk"
        arrays += [as_array(second)] if is_risk else _other_weights(automaton, second)
    return Query(arrays, arrays, lambda codec: Mean(codec, name, topology))


def of_batch(
    name: str, graphs: Graphs, scores: Array, second: Array | None = None, per_graph: Array = None
) -> Query:
    """`second` goes with the scores, and `per_graph` has arc costs or other weights."""
    graphs = graphs if isinstance(graphs, Automaton) else list(graphs)
    topologies, weights, shared = take_graphs_apart(graphs)
    leaders = [as_array(it) for it in ([scores] if second is None else [scores, second])]
    arrays = [leaders[0], *weights, *leaders[1:]]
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

    def rule(codec: Codec, lengths: Array | None = None) -> Sum:
        return DenseMean(name, Dense(codec, topologies, shared, lengths), second is not None)

    return Query(arrays, leaders, rule)
