"""Each differentiable routine as a function from arrays to arrays, with its derivatives.

NumPy, PyTorch and JAX all go through these rules, so a framework needs one adapter for them all.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from . import _native
from ._arrays import NumPyArray
from ._codec import Codec, Graph
from ._native import Error, Origin, Topology

Arrays: TypeAlias = Sequence[NumPyArray]
Gradients: TypeAlias = Sequence[NumPyArray | None]


class Rule(ABC):
    codec: Codec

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

    @abstractmethod
    def evaluate(
        self, inputs: Arrays, cotangent: NumPyArray | None, wanted: Sequence[bool]
    ) -> tuple[NumPyArray, Gradients]: ...

    @staticmethod
    def scales(codec: Codec, wanted: Sequence[bool]) -> bool:
        """Whether the gradients are those for a cotangent of 1, times it along their first axes.

        They can then be computed along with the value, which saves a second forward pass.
        """
        return codec.dtype.kind == "f" and codec.semiring.shape == ()

    def value(self, inputs: Arrays) -> Arrays:
        return [self.evaluate(inputs, None, [False] * len(inputs))[0]]

    def pullback(self, inputs: Arrays, cotangents: Arrays, wanted: Sequence[bool]) -> Gradients:
        return self.evaluate(inputs, cotangents[0], wanted)[1]


def _coordinates(parts: Arrays) -> NumPyArray:
    """The real numbers of flat arrays of double precision, end to end."""
    return np.concatenate(parts).view(np.float64)


class Total(Sum, SecondOrder):
    """From an automaton's three arrays of weights to its total weight."""

    def __init__(self, codec: Codec, topology: Topology) -> None:
        self.codec, self.topology = codec, topology

    def evaluate(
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
