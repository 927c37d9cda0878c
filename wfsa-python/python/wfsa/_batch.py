"""The rules for graphs against a batch of dense scores."""

from __future__ import annotations

import copy
from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from . import _native
from ._arrays import Array, NumPyArray, as_array, first_non_id, to_count, to_ids, to_numpy
from ._automaton import Automaton, take_apart
from ._codec import Codec, Graph, Stack
from ._native import Error, Topology
from ._rules import Arrays, Gradients, OnDuals, SecondOrder, Sum, spoil

Graphs: TypeAlias = Automaton | Sequence[Automaton]
"""One graph that every sequence shares, or a list with one for each sequence."""

Same = TypeVar("Same", bound="Batched")


class Batch(NamedTuple):
    scores: NumPyArray
    shape: tuple[int, ...]
    time_major: bool
    lengths: list[int]
    graphs: list[Graph]
    shared: bool
    own_graphs: int
    stack: Stack

    def flatten(self, codec: Codec, array: NumPyArray, what: str) -> NumPyArray:
        """An array of the scores' shape, in their layout."""
        if not self.time_major:
            return codec.encode(array, self.shape, what)
        sequences, frames, classes = self.shape
        return codec.encode(array.swapaxes(0, 1), (frames, sequences, classes), what)

    def unflatten(self, codec: Codec, flat: NumPyArray) -> NumPyArray:
        if not self.time_major:
            return codec.decode(flat, self.shape)
        sequences, frames, classes = self.shape
        return codec.decode(flat, (frames, sequences, classes)).swapaxes(0, 1)


class Request(NamedTuple):
    cotangents: NumPyArray
    second_scores: NumPyArray | None = None
    """Tangents, costs or other weights, in the layout of the scores and of the graphs."""
    second_graphs: Sequence[Arrays] | None = None
    by_scores: Sequence[NumPyArray | None] = (None, None)
    """For each weighting, where the gradient by its scores goes, if that is wanted."""
    by_graphs: Sequence[bool] = (False, False)


Reply: TypeAlias = tuple[NumPyArray, list[list[NumPyArray]]]
"""Each sequence's result, and for each weighting the gradients by its graphs."""


class Targets(NamedTuple):
    classes: NumPyArray
    lengths: list[int]
    blank: int


def to_lengths(lengths: Array, what: str) -> list[int]:
    counts: list[int] = to_ids(np.atleast_1d(to_numpy(lengths)), what).tolist()
    return counts


def lengths_or_all(lengths: Array | None, scores: Array) -> Array:
    """One length for each sequence, in its framework if it has one."""
    if lengths is None:
        return [scores.shape[1]] * scores.shape[0] if scores.ndim > 1 else []
    if isinstance(lengths, list | tuple):
        return lengths
    return lengths[None] if (lengths := as_array(lengths)).ndim == 0 else lengths


def with_lengths(targets: Array, lengths: Array | None) -> tuple[Array, Array]:
    """Whole rows, which may be ragged, as one long row and their lengths. Other forms stay."""
    is_ragged = isinstance(targets, list | tuple) and len(set(map(np.shape, targets))) > 1
    if lengths is None or is_ragged:
        rows = [to_numpy(row) for row in targets]
        if any(row.ndim != 1 for row in rows):
            raise Error("without padding, the targets must be one list for each sequence")
        found = [len(row) for row in rows]
        if lengths is not None and found != to_lengths(lengths, "target lengths"):
            raise Error(f"the targets have lengths {found}, which are not those that were given")
        return np.concatenate([np.empty(0, int), *rows]), np.array(found, int)
    return targets, lengths


def to_targets(targets: Array, lengths: Array | None, blank: int) -> Targets:
    """Takes padded rows or one long row, with `lengths`; or whole rows, which may be ragged."""
    targets, lengths = with_lengths(targets, lengths)
    array, counts = to_numpy(targets), to_lengths(lengths, "target lengths")
    if array.dtype.kind not in "biuf":
        raise TypeError(f"the targets must be whole numbers, not {array.dtype}")
    if array.ndim == 2 and len(array) == len(counts) and max(counts, default=0) <= array.shape[1]:
        array = array[np.arange(array.shape[1]) < np.array(counts, int)[:, None]]
    elif array.shape != (sum(counts),):
        raise Error(
            f"expected targets of shape ({len(counts)}, {max(counts, default=0)} or more) or "
            f"({sum(counts)},) for these lengths, but found {array.shape}"
        )
    if (index := first_non_id(array)) is not None:
        sequence = int(np.searchsorted(np.cumsum(counts), index, side="right"))
        raise Error(
            f"the target of sequence {sequence} has class {array[index]} at position "
            f"{index - sum(counts[:sequence])}, but classes count from 0"
        )
    return Targets(array.astype(np.uint32), counts, to_count(blank, "the blank"))


def take_graphs_apart(graphs: Graphs) -> tuple[list[Topology], list[Array], bool]:
    """The topologies, their weights, and whether the batch shares one graph."""
    if isinstance(graphs, Automaton):
        return *take_apart([graphs]), True
    return *take_apart(graphs), False


class Batched(Sum):
    """From scores of shape (sequences, frames, classes), and the graphs' weights, to one each."""

    rows = 1

    def __init__(
        self, codec: Codec, topologies: Sequence[Topology], shared: bool, lengths: Array | None
    ) -> None:
        self.codec, self.topologies, self.shared = codec, topologies, shared
        self.lengths = None if lengths is None else to_lengths(lengths, "lengths")

    def given(self: Same, lengths: Array, targets: Targets | None) -> Same:
        rule = copy.copy(self)
        rule.lengths = to_lengths(lengths, "lengths")
        return rule

    def batch(self, codec: Codec, inputs: Arrays) -> Batch:
        scores = inputs[0]
        if scores.ndim != 3 + len(codec.semiring.shape):
            axes = ", ".join(["sequences", "frames", "classes", *map(str, codec.semiring.shape)])
            raise Error(f"expected scores of shape ({axes}), but found {scores.shape}")
        is_swapped = not scores.flags.c_contiguous and scores.swapaxes(0, 1).flags.c_contiguous
        # The elements of a stack lie end to end.
        time_major = is_swapped and not codec.leading
        lengths = [scores.shape[1]] * len(scores) if self.lengths is None else self.lengths
        graphs = codec.graphs(self.topologies, inputs[1:]), self.shared, self._num_own_graphs()
        batch = Batch(scores, scores.shape[:3], time_major, lengths, *graphs, codec.stack)
        return batch._replace(scores=batch.flatten(codec, scores, "scores"))

    @abstractmethod
    def call(self, batch: Batch, request: Request) -> Reply: ...

    def compute(
        self, inputs: Arrays, cotangent: NumPyArray | None, wanted: Sequence[bool]
    ) -> tuple[NumPyArray, Gradients]:
        codec, batch = self.codec, self.batch(self.codec, inputs)
        buffer = np.empty_like(batch.scores) if wanted[0] else None
        cotangents = codec.cotangent(cotangent, batch.shape[:1])
        request = Request(cotangents, None, None, (buffer, None), (any(wanted[1:]), False))
        totals, (arrays, _) = self.call(batch, request)
        by_scores = None if buffer is None else batch.unflatten(codec, buffer)
        by_graphs: Gradients = codec.decode_all(arrays) or [None] * (len(inputs) - 1)
        return codec.decode(totals), [by_scores, *by_graphs]

    def _num_own_graphs(self) -> int:
        """How many of the first graphs belong to one sequence each. All share the rest."""
        return 0 if self.shared else len(self.topologies)

    @property
    def shares_the_rest(self) -> bool:
        return self._num_own_graphs() == 0

    def spoil(self, gradients: Gradients, is_spoilt: NumPyArray) -> None:
        own, by_element = self._num_own_graphs(), is_spoilt.reshape(*self.codec.leading or [1], -1)
        spoil(gradients[:1], is_spoilt)
        for index in range(own):
            spoil(gradients[1 + 3 * index : 4 + 3 * index], by_element[:, index])
        spoil(gradients[1 + 3 * own :], np.asarray(by_element.any(1)))


class Dense(Batched, SecondOrder):
    """Each sequence's total weight."""

    def call(self, batch: Batch, request: Request) -> Reply:
        return _native.dense_gradients(self.codec.choice, batch, request)

    def _along(
        self, inputs: Arrays, cotangent: NumPyArray | None, tangents: Arrays
    ) -> tuple[Codec, Batch, Request]:
        codec = self.codec.doubled()
        batch = self.batch(codec, inputs)
        request = Request(
            codec.cotangent(cotangent, batch.shape[:1]),
            batch.flatten(codec, tangents[0], "tangents"),
            codec.encode_triples(self.topologies, tangents[1:], "tangents"),
        )
        return codec, batch, request

    def jvp(self, inputs: Arrays, tangents: Arrays) -> Arrays:
        codec, batch, request = self._along(inputs, None, tangents)
        return [codec.decode(_native.dense_jvp(codec.choice, batch, request)[0])]

    def curvature(self, inputs: Arrays, cotangents: Arrays, tangents: Arrays) -> Gradients:
        codec, batch, request = self._along(inputs, cotangents[0], tangents)
        buffer = np.empty_like(batch.scores)
        request = request._replace(by_scores=(buffer, None), by_graphs=(True, False))
        _, (arrays, _) = _native.dense_hvp(codec.choice, batch, request)
        return [batch.unflatten(codec, buffer), *codec.decode_all(arrays)]


class Loss(Batched, OnDuals):
    """One of the library's losses. The denominator or the CRF is its last graph."""

    def __init__(self, dense: Dense, name: str, targets: Targets, classes: int = 0) -> None:
        super().__init__(dense.codec, dense.topologies, dense.shared, dense.lengths)
        self.name, self.targets, self.classes = name, targets, classes

    def given(self, lengths: Array, targets: Targets | None) -> Loss:
        rule = super().given(lengths, targets)
        rule.targets = targets or self.targets
        return rule

    def call(self, batch: Batch, request: Request) -> Reply:
        options = self.name, self.targets, self.classes, self.is_dual
        return _native.loss(self.codec.choice, batch, request, *options)

    def _num_own_graphs(self) -> int:
        return max(super()._num_own_graphs() - 1, 0)
