"""Between users' arrays and the flat ones that the extension takes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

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


class Codec:
    """Converts the arrays of one call.

    Results have the precision of `source`. The work is in double precision, unless the routine
    `has_single` kernels for this semiring.
    """

    def __init__(self, semiring: Semiring, source: np.dtype[Any], has_single: bool = False) -> None:
        self.semiring = semiring
        self.dtype = result_dtype(semiring, source)
        single = has_single and self.dtype == np.float32 and semiring._has_single()
        self.working = self.dtype if single else np.dtype(_DOUBLE[semiring._kind])
        self.choice = semiring._choice()._replace(single=single)
        self.width = semiring._width
        self.padding = self.width - math.prod(semiring.shape)

    def doubled(self) -> Codec:
        return Codec(self.semiring, self.dtype)

    def check_differentiable(self) -> None:
        if self.dtype.kind in "bu":
            raise Error(f"the {self.choice.name} semiring cannot be differentiated")

    def encode(self, values: Array, leading: tuple[int, ...], what: str) -> NumPyArray:
        """The parts of a `leading` array of weights, end to end."""
        array, expected = to_numpy(values), leading + self.semiring.shape
        if array.shape != expected and not (array.size == 0 and 0 in expected):
            raise Error(f"expected {what} of shape {expected}, but found {array.shape}")
        flat = convert(array, self.working, what).reshape(-1)
        if self.padding:
            rows = flat.reshape(-1, self.width - self.padding)
            flat = np.pad(rows, [(0, 0), (0, self.padding)]).reshape(-1)
        return flat

    def decode(self, flat: NumPyArray, leading: tuple[int, ...] = (-1,)) -> NumPyArray:
        if self.padding:
            flat = flat.reshape(-1, self.width)[:, : -self.padding]
        return convert(flat, self.dtype, "results").reshape(leading + self.semiring.shape)

    def vanishing(self, flat: NumPyArray) -> NDArray[np.bool_]:
        """Which weights leave the range of the results on the side of an infinite zero."""
        firsts = flat[:: self.width]
        if self.dtype != np.float32 or np.isfinite(zero := np.ravel(self.semiring.zero)[0]):
            return np.zeros(len(firsts), bool)
        with np.errstate(over="ignore"):
            return np.asarray((firsts.astype(self.dtype) == zero) & (firsts != zero))

    def encode_triple(
        self, topology: Topology, triple: Sequence[Array], what: str
    ) -> list[NumPyArray]:
        names = "arc", "initial", "final"
        parts = zip(three_parts(triple, what), topology.sizes, names, strict=True)
        return [self.encode(part, (size,), f"{name} {what}") for part, size, name in parts]

    def encode_triples(
        self, topologies: Sequence[Topology], arrays: Sequence[Array], what: str
    ) -> list[list[NumPyArray]]:
        """`arrays` has three in a row for each topology."""
        return [
            self.encode_triple(topology, arrays[3 * index : 3 * index + 3], what)
            for index, topology in enumerate(topologies)
        ]

    def decode_triples(self, *triples: Sequence[NumPyArray]) -> list[NumPyArray]:
        return [self.decode(part) for triple in triples for part in triple]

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
