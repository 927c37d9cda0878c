"""Each differentiable routine as a function from arrays to arrays, with its derivatives.

NumPy, PyTorch and JAX all go through these rules, so a framework needs one adapter for them all.
"""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TypeAlias, TypeVar

import numpy as np

from . import _native
from ._arrays import NumPyArray, convert
from ._codec import Codec, Graph
from ._native import Error, Origin, Topology
from ._semirings import Choice, Expectation

Arrays: TypeAlias = Sequence[NumPyArray]
Gradients: TypeAlias = Sequence[NumPyArray | None]

Same = TypeVar("Same", bound="Rule")


class Rule(ABC):
    codec: Codec
    rows = 0
    """How many of the first inputs have one entry for each sequence, as the results then do."""

    def take(self: Same, sequences: Sequence[int], of: int, inputs: int) -> tuple[Same, list[int]]:
        """The rule for some `sequences` `of` so many, and where its inputs past the rows are."""
        return self, list(range(self.rows, inputs))

    @abstractmethod
    def result_shapes(self, inputs: Sequence[tuple[int, ...]]) -> list[tuple[int, ...]]: ...

    @abstractmethod
    def value(self, inputs: Arrays) -> Arrays: ...

    @abstractmethod
    def pullback(self, inputs: Arrays, cotangents: Arrays, wanted: Sequence[bool]) -> Gradients:
        """A gradient for each input. One that is not `wanted` may be None."""


class SecondOrder(Rule):
    """A rule whose pullback can be differentiated in turn."""

    @abstractmethod
    def jvp(self, inputs: Arrays, tangents: Arrays) -> Arrays:
        """The derivative of the value along `tangents`."""

    def hvp(self, inputs: Arrays, cotangents: Arrays, tangents: Arrays) -> Gradients:
        """The derivative of the pullback along `tangents`."""
        if not self.codec.semiring._is_piecewise_linear:
            return self.curvature(inputs, cotangents, tangents)
        # It is zero, so the extension holds no code for it. These calls check the arguments.
        self.jvp(inputs, tangents)
        gradients = self.pullback(inputs, cotangents, [True] * len(inputs))
        return [np.zeros_like(gradient) for gradient in gradients]

    @abstractmethod
    def curvature(self, inputs: Arrays, cotangents: Arrays, tangents: Arrays) -> Gradients:
        """`hvp`, under a semiring that is not piecewise linear."""


class Sum(Rule):
    """A rule with one result, which comes for free with the gradient."""

    allows_nan: bool | None = None
    """Whether NaN stands in for an error in the numbers. It is None if the caller cannot ask."""
    allows_infinity = False
    """Whether a loss that is too large for its type is ∞."""
    never_raises = False
    """Whether NaN also stands in for an error in the lengths or the targets."""

    def tolerating(self: Same, nan: bool | None, infinity: bool = False) -> Same:
        vars(self).update(allows_nan=nan, allows_infinity=infinity or bool(nan))
        return self

    @abstractmethod
    def compute(
        self, inputs: Arrays, cotangent: NumPyArray | None, wanted: Sequence[bool]
    ) -> tuple[NumPyArray, Gradients]:
        """`evaluate`, with every error raised."""

    def evaluate(
        self, inputs: Arrays, cotangent: NumPyArray | None, wanted: Sequence[bool]
    ) -> tuple[NumPyArray, Gradients]:
        try:
            return self.compute(inputs, cotangent, wanted)
        except Error as error:
            if (stand_in := self.stand_in_for(error)) is not None:
                return self._one_by_one(inputs, cotangent, wanted, stand_in)
            if self.allows_nan is None or (stand_in := vars(error).get("_stand_in")) is None:
                raise
            raise Error(f"{error}; with allow_nan=True, that result alone is {stand_in}") from None

    def stand_in_for(self, error: Error) -> float | None:
        """The result that it gives in place of `error`, if it lets that through."""
        stand_in: float | None = vars(error).get("_stand_in", np.nan if self.never_raises else None)
        is_allowed = self.allows_nan or (self.allows_infinity and stand_in == np.inf)
        return stand_in if is_allowed else None

    def stand_ins(
        self, inputs: Arrays, wanted: Sequence[bool], value: float
    ) -> tuple[NumPyArray, Gradients]:
        """Results that are all `value`. An infinite loss has a gradient of zero."""
        dtype, entry = self.codec.dtype, 0 if value == np.inf else np.nan
        pairs = zip(inputs, wanted, strict=True)
        gradients = [np.full(it.shape, entry, dtype) if want else None for it, want in pairs]
        return np.full(self.result_shapes([it.shape for it in inputs])[0], value, dtype), gradients

    def _one_by_one(
        self, inputs: Arrays, cotangent: NumPyArray | None, wanted: Sequence[bool], stand_in: float
    ) -> tuple[NumPyArray, Gradients]:
        """Each sequence on its own, so that only those at fault get a stand-in."""
        if not self.rows or (count := len(inputs[0])) <= 1:
            return self.stand_ins(inputs, wanted, stand_in)
        totals, gradients = self.stand_ins(inputs, wanted, np.inf)
        for sequence in range(count):
            part, others = self.take([sequence], count, len(inputs))
            row = slice(sequence, sequence + 1)
            places = [(it, row) for it in range(self.rows)] + [(it, slice(None)) for it in others]
            try:
                totals[row], found = part.evaluate(
                    [inputs[place][own] for place, own in places],
                    None if cotangent is None else cotangent[row],
                    [wanted[place] for place, _ in places],
                )
            except Error as error:
                raise Error(f"with sequence {sequence} as a batch of its own: {error}") from None
            for (place, own), term in zip(places, found, strict=True):
                if (gradient := gradients[place]) is not None:
                    gradient[own] += term
        return totals, gradients

    def result_shapes(self, inputs: Sequence[tuple[int, ...]]) -> list[tuple[int, ...]]:
        return [inputs[0][: bool(self.rows)] + self.codec.semiring.shape]

    def spoil(self, gradients: Gradients, sequences: NumPyArray) -> None:
        """Puts NaN wherever the results of those `sequences` have a gradient."""
        for gradient in gradients:
            if gradient is not None:
                gradient.fill(np.nan)

    def scales(self, wanted: Sequence[bool]) -> bool:
        """Whether the gradients are those for a cotangent of 1, times it along their first axes.

        They can then be computed along with the value, which saves a second forward pass.
        """
        is_plain = self.codec.dtype.kind == "f" and self.codec.semiring.shape == ()
        return is_plain and not (self.rows and any(wanted[self.rows :]))

    def value(self, inputs: Arrays) -> Arrays:
        return [self.evaluate(inputs, None, [False] * len(inputs))[0]]

    def pullback(self, inputs: Arrays, cotangents: Arrays, wanted: Sequence[bool]) -> Gradients:
        """A cotangent that is not finite, as a scaled one may be, spoils its own gradient alone."""
        if (finite := np.isfinite(cotangents[0])).all():
            return self.evaluate(inputs, cotangents[0], wanted)[1]
        gradients = self.evaluate(inputs, np.where(finite, cotangents[0], 0), wanted)[1]
        self.spoil(gradients, np.unique(np.atleast_1d(~finite).nonzero()[0]))
        return gradients


class OnDuals(Sum, SecondOrder):
    """Its second derivatives are its first ones on dual numbers, which are held as pairs."""

    is_dual = False
    choice: Choice

    def _changes(self, inputs: Arrays, cotangent: NumPyArray | None, tangents: Arrays) -> Arrays:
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


def _coordinates(parts: Arrays) -> NumPyArray:
    """The real numbers of flat arrays of double precision, end to end."""
    return np.concatenate(parts).view(np.float64)


class Total(Sum, SecondOrder):
    """From an automaton's three arrays of weights to its total weight."""

    def __init__(self, codec: Codec, topology: Topology) -> None:
        self.codec, self.topology = codec, topology

    def compute(
        self, inputs: Arrays, cotangent: NumPyArray | None, wanted: Sequence[bool]
    ) -> tuple[NumPyArray, Gradients]:
        codec, graph = self.codec, self.codec.graph(self.topology, inputs)
        if not any(wanted):
            return codec.decode(_native.total_weight(codec.choice, graph), ()), [None] * 3
        total, gradient = _native.vjp(codec.choice, graph, codec.cotangent(cotangent, ()))
        return codec.decode(total, ()), codec.decode_triples(gradient)

    def value_and_jvp(self, inputs: Arrays, tangents: Arrays) -> NumPyArray:
        """It comes from the gradients, which saves compiling a forward mode for each semiring."""
        codec = self.codec.doubled()
        codec.check_differentiable()
        graph = codec.graph(self.topology, inputs)
        along = _coordinates(codec.encode_triple(self.topology, tangents, "tangents"))
        if not np.isfinite(along).all():
            raise Error("the tangent is NaN or infinite")
        changes = []
        for basis in np.eye(len(_coordinates([codec.cotangent(None, ())]))):
            total, gradient = _native.vjp(codec.choice, graph, basis.view(codec.working))
            with np.errstate(over="ignore", invalid="ignore"):
                changes.append((_coordinates(gradient) * along).sum())
        if not np.isfinite(changes).all():
            raise Error("the derivative overflows the type of the weights")
        return codec.decode(np.concatenate([total, np.array(changes).view(codec.working)]))

    def jvp(self, inputs: Arrays, tangents: Arrays) -> Arrays:
        return [self.value_and_jvp(inputs, tangents)[1, ...]]

    def curvature(self, inputs: Arrays, cotangents: Arrays, tangents: Arrays) -> Gradients:
        codec = self.codec.doubled()
        graph, cotangent = codec.graph(self.topology, inputs), codec.cotangent(cotangents[0], ())
        along = codec.encode_triple(self.topology, tangents, "tangents")
        return codec.decode_triples(_native.hvp(codec.choice, graph, cotangent, along))


class Operation(SecondOrder):
    """From the weights of an operation's inputs to those of its result."""

    def __init__(
        self, codec: Codec, topologies: Sequence[Topology], result: Topology, origin: Origin
    ) -> None:
        self.codec, self.topologies, self.result, self.origin = codec, topologies, result, origin
        self.has_flushed = False

    def result_shapes(self, inputs: Sequence[tuple[int, ...]]) -> list[tuple[int, ...]]:
        return [(size, *self.codec.semiring.shape) for size in self.result.sizes]

    def value(self, inputs: Arrays) -> Arrays:
        codec, graphs = self.codec, self.codec.graphs(self.topologies, inputs)
        weights = self.origin.weights(codec.choice, graphs)
        for part in weights:
            if (vanishing := codec.vanishing(part)).any():
                part.reshape(-1, codec.width)[vanishing] = codec.encode(
                    codec.semiring.zero, (), "zero"
                )
                self.has_flushed = True
        return codec.decode_triples(weights)

    def _masked(self, graphs: Sequence[Graph], changes: Arrays) -> Arrays:
        """Tangents or cotangents of the result, with 0 for each weight that became zero."""
        if not self.has_flushed:
            return changes
        parts = self.origin.weights(self.codec.choice, graphs)
        masks = (self.codec.vanishing(part).repeat(self.codec.width) for part in parts)
        return [np.where(mask, 0.0, change) for mask, change in zip(masks, changes, strict=True)]

    def pullback(self, inputs: Arrays, cotangents: Arrays, wanted: Sequence[bool]) -> Gradients:
        codec, graphs = self.codec, self.codec.graphs(self.topologies, inputs)
        if not all(np.isfinite(part).all() for part in cotangents):
            return [np.full(part.shape, np.nan, codec.dtype) for part in inputs]
        cotangent = self._masked(graphs, codec.encode_triple(self.result, cotangents, "cotangents"))
        return codec.decode_triples(*self.origin.pullback(codec.choice, graphs, cotangent))

    def jvp(self, inputs: Arrays, tangents: Arrays) -> Arrays:
        codec, graphs = self.codec, self.codec.graphs(self.topologies, inputs)
        along = codec.encode_triples(self.topologies, tangents, "tangents")
        return codec.decode_triples(
            self._masked(graphs, self.origin.jvp(codec.choice, graphs, along))
        )

    def curvature(self, inputs: Arrays, cotangents: Arrays, tangents: Arrays) -> Gradients:
        codec, graphs = self.codec, self.codec.graphs(self.topologies, inputs)
        cotangent = self._masked(graphs, codec.encode_triple(self.result, cotangents, "cotangents"))
        along = codec.encode_triples(self.topologies, tangents, "tangents")
        return codec.decode_triples(*self.origin.hvp(codec.choice, graphs, cotangent, along))
