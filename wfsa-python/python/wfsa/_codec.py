"""Between users' arrays and the flat ones that the extension takes."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ._arrays import Array, NumPyArray, convert, is_single, to_numpy
from ._automaton import three_parts
from ._native import Error, Topology
from ._semirings import Semiring

Graph: TypeAlias = tuple[Topology, Sequence[NumPyArray]]

_DOUBLE = {"f": np.float64, "c": np.complex128, "b": np.bool_, "u": np.uint64}
_SINGLE = _DOUBLE | {"f": np.float32, "c": np.complex64}


def check_semiring(semiring: object) -> None:
    if not isinstance(semiring, Semiring):
        raise TypeError(f"the first argument is a semiring, such as wfsa.Log(), not {semiring!r}")


def result_dtype(semiring: Semiring, source: np.dtype[Any]) -> np.dtype[Any]:
    """Single precision for single and half, and otherwise double."""
    check_semiring(semiring)
    return np.dtype((_SINGLE if is_single(source) else _DOUBLE)[semiring._kind])


class Stack(NamedTuple):
    """How many sets of weights a call has, and which of their errors are let through."""

    elements: int | None = None
    """Under `vmap`, every array holds so many elements end to end."""
    allows_nan: bool | None = None
    """Whether NaN stands in for an error in the numbers. It is None if the caller cannot ask."""
    allows_infinity: bool = False
    """Whether a loss that is too large for its type is ∞."""
    never_raises: bool = False
    """Whether NaN also stands in for an error in the lengths or the targets."""


class Codec:
    """Converts the arrays of one call.

    Results have the precision of `source`. The work is in double precision, unless the routine
    `has_single` kernels for this semiring.
    """

    stack = Stack()

    def __init__(self, semiring: Semiring, source: np.dtype[Any], has_single: bool = False) -> None:
        self.semiring = semiring
        self.dtype = result_dtype(semiring, source)
        single = has_single and self.dtype == np.float32 and semiring._has_single()
        self.working = self.dtype if single else np.dtype(_DOUBLE[semiring._kind])
        self.choice = semiring._choice()._replace(single=single)
        self.width = semiring._width
        self.padding = self.width - math.prod(semiring.shape)

    def doubled(self) -> Codec:
        codec = Codec(self.semiring, self.dtype)
        codec.stack = self.stack
        return codec

    def with_stack(self, **changes: Any) -> Codec:
        codec = copy.copy(self)
        codec.stack = self.stack._replace(**changes)
        return codec

    @property
    def leading(self) -> tuple[int, ...]:
        """The axes of a result that has one weight for each element of the stack."""
        return () if self.stack.elements is None else (self.stack.elements,)

    def sizes(self, topology: Topology) -> list[int]:
        """The lengths of its three arrays of weights."""
        return [math.prod(self.leading) * size for size in topology.sizes]

    def convert(self, array: NumPyArray, dtype: np.dtype[Any], what: str) -> NumPyArray:
        """Where NaN is allowed, it takes the place of each number that overflows."""
        try:
            return convert(array, dtype, what)
        except Error:
            if not self.stack.allows_nan or dtype.kind not in "fc":
                raise
        with np.errstate(over="ignore"):
            rounded = array.astype(dtype, order="C")
        rounded[np.isinf(rounded) & np.isfinite(array)] = np.nan
        return rounded

    def check_differentiable(self) -> None:
        if self.dtype.kind in "bu":
            raise Error(f"the {self.choice.name} semiring cannot be differentiated")

    def encode(self, values: Array, leading: tuple[int, ...], what: str) -> NumPyArray:
        """The parts of a `leading` array of weights, end to end."""
        array, expected = to_numpy(values), leading + self.semiring.shape
        if array.shape != expected and not (array.size == 0 and 0 in expected):
            raise Error(f"expected {what} of shape {expected}, but found {array.shape}")
        flat = self.convert(array, self.working, what).reshape(-1)
        if self.padding:
            rows = flat.reshape(-1, self.width - self.padding)
            flat = np.pad(rows, [(0, 0), (0, self.padding)]).reshape(-1)
        return flat

    def decode(self, flat: NumPyArray, leading: tuple[int, ...] = (-1,)) -> NumPyArray:
        if self.padding:
            flat = flat.reshape(-1, self.width)[:, : -self.padding]
        return self.convert(flat, self.dtype, "results").reshape(leading + self.semiring.shape)

    def encode_triple(
        self, topology: Topology, triple: Sequence[Array], what: str
    ) -> list[NumPyArray]:
        names = "arc", "initial", "final"
        parts = zip(three_parts(triple, what), self.sizes(topology), names, strict=True)
        return [self.encode(part, (size,), f"{name} {what}") for part, size, name in parts]

    def encode_triples(
        self, topologies: Sequence[Topology], arrays: Sequence[Array], what: str
    ) -> list[list[NumPyArray]]:
        """`arrays` has three in a row for each topology."""
        return [
            self.encode_triple(topology, arrays[3 * index : 3 * index + 3], what)
            for index, topology in enumerate(topologies)
        ]

    def decode_all(self, arrays: Sequence[NumPyArray]) -> list[NumPyArray]:
        return [self.decode(array) for array in arrays]

    def graph(self, topology: Topology, weights: Sequence[Array]) -> Graph:
        return topology, self.encode_triple(topology, weights, "weights")

    def graphs(self, topologies: Sequence[Topology], weights: Sequence[Array]) -> list[Graph]:
        triples = self.encode_triples(topologies, weights, "weights")
        return list(zip(topologies, triples, strict=True))

    def cotangent(self, given: Array | None, leading: tuple[int, ...]) -> NumPyArray:
        """By default 1, in the first part of each weight."""
        if given is not None:
            return self.encode(given, leading, "cotangents")
        first_part = np.eye(1, self.width, dtype=self.working)
        return np.tile(first_part.reshape(-1), leading)
