"""Rules whose lengths and targets are inputs, so that a framework can trace and batch those."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from ._arrays import Array, NumPyArray
from ._batch import Dense, Loss, Targets, to_targets
from ._codec import Codec
from ._means import DenseMean
from ._native import Topology
from ._rules import Arrays, Gradients, SecondOrder, Sum

Base: TypeAlias = Dense | Loss | DenseMean
Reader: TypeAlias = Callable[..., tuple[Array, Targets | None]]
"""From some arrays of integers to the lengths and any targets."""


def _lengths_alone(lengths: Array) -> tuple[Array, None]:
    return lengths, None


class Sequenced(Sum, SecondOrder):
    """Its inputs are so many arrays of `integers`, and then those of the `base` rule."""

    def __init__(self, base: Base, integers: int = 1, read: Reader = _lengths_alone) -> None:
        self.base, self.integers, self.read = base, integers, read
        self.codec, self.rows = base.codec, integers + base.rows

    def scales(self, wanted: Sequence[bool]) -> bool:
        return self.base.scales(wanted[self.integers :])

    def take(self, sequences: Sequence[int], of: int, inputs: int) -> tuple[Sequenced, list[int]]:
        part = copy.copy(self)
        part.base, places = self.base.take(sequences, of, inputs - self.integers)
        return part, [self.integers + place for place in places]

    def _rule(self, inputs: Arrays) -> Base:
        rule = self.base.given(*self.read(*inputs[: self.integers]))
        return rule.tolerating(self.allows_nan, self.allows_infinity)

    def _own(self, arrays: Arrays) -> Arrays:
        return arrays[self.integers :]

    def _padded(self, gradients: Gradients) -> Gradients:
        return [*[None] * self.integers, *gradients]

    def compute(
        self, inputs: Arrays, cotangent: NumPyArray | None, wanted: Sequence[bool]
    ) -> tuple[NumPyArray, Gradients]:
        found = self._rule(inputs).evaluate(self._own(inputs), cotangent, wanted[self.integers :])
        return found[0], self._padded(found[1])

    def spoil(self, gradients: Gradients, sequences: NumPyArray) -> None:
        self.base.spoil(gradients[self.integers :], sequences)

    def jvp(self, inputs: Arrays, tangents: Arrays) -> Arrays:
        return self._rule(inputs).jvp(self._own(inputs), self._own(tangents))

    def curvature(self, inputs: Arrays, cotangents: Arrays, tangents: Arrays) -> Gradients:
        found = self._rule(inputs).curvature(self._own(inputs), cotangents, self._own(tangents))
        return self._padded(found)


def loss_rule(
    codec: Codec, name: str, topologies: Sequence[Topology], shared: bool, blank: int, classes: int
) -> Sequenced:
    """Its integers are the sequences' lengths, then for all but LF-MMI the targets and theirs.

    RNN-T has `classes` scores for each position.
    """

    def read(lengths: Array, targets: Array, sizes: Array) -> tuple[Array, Targets]:
        return lengths, to_targets(targets, sizes, blank)

    base = Loss(Dense(codec, topologies, shared, None), name, to_targets([], None, 0), classes)
    return Sequenced(base) if name == "lf_mmi" else Sequenced(base, 3, read)


def padded_targets(targets: Array, lengths: Array | None, blank: int) -> list[NumPyArray]:
    """Targets in any of the forms that `to_targets` takes, as padded rows and their lengths."""
    checked = to_targets(targets, lengths, blank)
    sizes = np.array(checked.lengths, np.int64)
    rows = np.zeros((len(sizes), max(checked.lengths, default=0)), np.int64)
    rows[np.arange(rows.shape[1]) < sizes[:, None]] = checked.classes
    return [rows, sizes]
