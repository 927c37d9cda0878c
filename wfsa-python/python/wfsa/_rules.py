"""Each differentiable routine as a function from arrays to arrays, with its derivatives.

NumPy, PyTorch and JAX all go through these rules, so a framework needs one adapter for them all.
"""

from __future__ import annotations

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from . import _native
from ._arrays import NumPyArray
from ._codec import Codec, Graph, Stack
from ._native import Error, Origin, Topology
from ._semirings import Expectation

Arrays: TypeAlias = Sequence[NumPyArray]
Gradients: TypeAlias = Sequence[NumPyArray | None]

Same = TypeVar("Same", bound="Rule")


class Rule(ABC):
    codec: Codec
    rows = 0
    """How many of the first inputs have one entry for each sequence, as the results then do."""

    @property
    def shares_the_rest(self) -> bool:
        """Whether it has rows, and any number of sequences can share its other inputs."""
        return False

    def using(self: Same, codec: Codec) -> Same:
        rule = copy.copy(self)
        rule.codec = codec
        return rule

    def with_stack(self: Same, **changes: Any) -> Same:
        return self.using(self.codec.with_stack(**changes))

    def stacked(self: Same, count: int) -> Same:
        """The rule for `count` sets of inputs, each joined along its first axis."""
        return self.with_stack(elements=count * math.prod(self.codec.leading))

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
        return [None if it is None else np.zeros_like(it) for it in gradients]

    @abstractmethod
    def curvature(self, inputs: Arrays, cotangents: Arrays, tangents: Arrays) -> Gradients:
        """`hvp`, under a semiring that is not piecewise linear."""


def spoil(gradients: Gradients, is_spoilt: NumPyArray) -> None:
    """Cuts each gradient into a part for each entry of `is_spoilt`, and puts NaN in those."""
    for gradient in gradients:
        if gradient is not None:
            gradient[is_spoilt.repeat(len(gradient) // len(is_spoilt))] = np.nan


class Sum(Rule):
    """A rule with one result, which comes for free with the gradient."""

    def tolerating(self: Same, nan: bool | None, infinity: bool = False) -> Same:
        return self.with_stack(
            allows_nan=None if nan is None else bool(nan), allows_infinity=bool(infinity)
        )

    @abstractmethod
    def compute(
        self, inputs: Arrays, cotangent: NumPyArray | None, wanted: Sequence[bool]
    ) -> tuple[NumPyArray, Gradients]:
        """The value, and the gradients that are `wanted`."""

    def evaluate(
        self, inputs: Arrays, cotangent: NumPyArray | None, wanted: Sequence[bool]
    ) -> tuple[NumPyArray, Gradients]:
        """`compute`, whose error names the option that would let it through."""
        try:
            return self.compute(inputs, cotangent, wanted)
        except Error as error:
            stand_in = vars(error).get("_stand_in")
            if self.codec.stack.allows_nan is not False or stand_in is None:
                raise
            raise Error(f"{error}; with allow_nan=True, that result alone is {stand_in}") from None

    def result_shapes(self, inputs: Sequence[tuple[int, ...]]) -> list[tuple[int, ...]]:
        return [(inputs[0][:1] if self.rows else self.codec.leading) + self.codec.semiring.shape]

    def spoil(self, gradients: Gradients, is_spoilt: NumPyArray) -> None:
        """Puts NaN wherever the results that are spoilt have a gradient."""
        spoil(gradients, is_spoilt)

    def scales(self, wanted: Sequence[bool]) -> bool:
        """Whether the gradients are those for a cotangent of 1, times it along their first axes.

        They can then be computed along with the value, which saves a second forward pass.
        """
        is_plain = self.codec.dtype.kind == "f" and self.codec.semiring.shape == ()
        return is_plain and not (any(wanted[self.rows :]) if self.rows else self.codec.leading)

    def value(self, inputs: Arrays) -> Arrays:
        return [self.evaluate(inputs, None, [False] * len(inputs))[0]]

    def pullback(self, inputs: Arrays, cotangents: Arrays, wanted: Sequence[bool]) -> Gradients:
        """A cotangent that is not finite, as a scaled one may be, spoils its own gradient alone."""
        if (finite := np.isfinite(cotangents[0])).all():
            return self.evaluate(inputs, cotangents[0], wanted)[1]
        gradients = self.evaluate(inputs, np.where(finite, cotangents[0], 0), wanted)[1]
        by_result = finite.reshape(-1, math.prod(self.codec.semiring.shape))
        self.spoil(gradients, np.logical_not(by_result.all(1)))
        return gradients


class OnDuals(Sum, SecondOrder):
    """Its second derivatives are its first ones on dual numbers, which are held as pairs."""

    is_dual = False

    def _changes(self, inputs: Arrays, cotangent: NumPyArray | None, tangents: Arrays) -> Arrays:
        # The arrays have the shapes of a semiring of pairs, but the semiring is still its own.
        codec = Codec(Expectation(), np.dtype(float))
        codec.choice, codec.stack = self.codec.choice._replace(single=False), self.codec.stack
        twin = self.using(codec)
        twin.is_dual = True
        pairs = [np.stack(pair, -1) for pair in zip(inputs, tangents, strict=True)]
        still = None if cotangent is None else np.stack([cotangent, np.zeros_like(cotangent)], -1)
        value, gradients = twin.evaluate(pairs, still, [still is not None] * len(inputs))
        results = (it for it in (value, *gradients) if it is not None)
        return [self.codec.convert(it[..., 1], self.codec.dtype, "results") for it in results]

    def jvp(self, inputs: Arrays, tangents: Arrays) -> Arrays:
        return self._changes(inputs, None, tangents)[:1]

    def curvature(self, inputs: Arrays, cotangents: Arrays, tangents: Arrays) -> Gradients:
        return self._changes(inputs, cotangents[0], tangents)[1:]


class Total(Sum, SecondOrder):
    """From an automaton's three arrays of weights to its total weight."""

    def __init__(self, codec: Codec, topology: Topology) -> None:
        self.codec, self.topology = codec, topology

    def compute(
        self, inputs: Arrays, cotangent: NumPyArray | None, wanted: Sequence[bool]
    ) -> tuple[NumPyArray, Gradients]:
        codec, graph = self.codec, self.codec.graph(self.topology, inputs)
        if not any(wanted):
            [total] = _native.total_weight(codec.choice, codec.stack, graph)
            return codec.decode(total, codec.leading), [None] * 3
        cotangent = codec.cotangent(cotangent, codec.leading)
        total, *gradient = _native.vjp(codec.choice, codec.stack, graph, cotangent)
        return codec.decode(total, codec.leading), codec.decode_all(gradient)

    def value_and_jvp(self, inputs: Arrays, tangents: Arrays) -> Arrays:
        codec = self.codec.doubled()
        codec.check_differentiable()
        graph = codec.graph(self.topology, inputs)
        along = codec.encode_triple(self.topology, tangents, "tangents")
        found = _native.jvp(codec.choice, codec.stack, graph, along)
        return [codec.decode(it, codec.leading) for it in found]

    def jvp(self, inputs: Arrays, tangents: Arrays) -> Arrays:
        return self.value_and_jvp(inputs, tangents)[1:]

    def curvature(self, inputs: Arrays, cotangents: Arrays, tangents: Arrays) -> Gradients:
        codec = self.codec.doubled()
        graph = codec.graph(self.topology, inputs)
        cotangent = codec.cotangent(cotangents[0], codec.leading)
        along = codec.encode_triple(self.topology, tangents, "tangents")
        return codec.decode_all(_native.hvp(codec.choice, codec.stack, graph, cotangent, along))


class OperationCall(NamedTuple):
    stack: Stack
    inputs: list[Graph]
    result: Topology
    flushes: bool
    cotangent: Arrays | None
    tangents: Sequence[Arrays]


class Operation(SecondOrder):
    """From the weights of an operation's inputs to those of its result."""

    def __init__(
        self, codec: Codec, topologies: Sequence[Topology], result: Topology, origin: Origin
    ) -> None:
        self.codec, self.topologies, self.result, self.origin = codec, topologies, result, origin
        # Its copies share this. Until a weight has been flushed, derivatives need not look for one.
        self._has_flushed = [False]

    def result_shapes(self, inputs: Sequence[tuple[int, ...]]) -> list[tuple[int, ...]]:
        return [(size, *self.codec.semiring.shape) for size in self.codec.sizes(self.result)]

    def _call(
        self, inputs: Arrays, cotangents: Arrays | None = None, tangents: Arrays = ()
    ) -> OperationCall:
        codec, moving = self.codec, self.topologies if tangents else []
        return OperationCall(
            codec.stack,
            codec.graphs(self.topologies, inputs),
            self.result,
            self._has_flushed[0],
            cotangents and codec.encode_triple(self.result, cotangents, "cotangents"),
            codec.encode_triples(moving, tangents, "tangents"),
        )

    def value(self, inputs: Arrays) -> Arrays:
        call = self._call(inputs)._replace(flushes=self.codec.dtype == np.float32)
        weights, has_flushed = self.origin.weights(self.codec.choice, call)
        self._has_flushed[0] |= has_flushed
        return self.codec.decode_all(weights)

    def pullback(self, inputs: Arrays, cotangents: Arrays, wanted: Sequence[bool]) -> Gradients:
        call = self._call(inputs, cotangents)
        return self.codec.decode_all(self.origin.pullback(self.codec.choice, call))

    def jvp(self, inputs: Arrays, tangents: Arrays) -> Arrays:
        call = self._call(inputs, None, tangents)
        return self.codec.decode_all(self.origin.jvp(self.codec.choice, call))

    def curvature(self, inputs: Arrays, cotangents: Arrays, tangents: Arrays) -> Gradients:
        call = self._call(inputs, cotangents, tangents)
        return self.codec.decode_all(self.origin.hvp(self.codec.choice, call))
