"""Rules whose lengths and targets are inputs, so that a framework can trace and batch those."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from ._arrays import LARGEST_ID, Array, NumPyArray
from ._batch import Dense, Loss, Targets, to_targets
from ._codec import Codec
from ._means import DenseMean
from ._native import Error, Topology
from ._rules import Arrays, Gradients, SecondOrder, Sum

Base: TypeAlias = Dense | Loss | DenseMean
Reader: TypeAlias = Callable[..., tuple[Array, Targets | None]]
"""From some arrays of integers to the lengths and any targets."""


_NO_TARGETS = to_targets([], None, 0)


def _lengths_alone(lengths: Array) -> tuple[Array, None]:
    return lengths, None


class Sequenced(Sum, SecondOrder):
    """Its inputs are so many arrays of `integers`, and then those of the `base` rule."""

    def __init__(self, base: Base, integers: int = 1, read: Reader = _lengths_alone) -> None:
        self.base, self.integers, self.read = base, integers, read
        self.codec, self.rows = base.codec, integers + base.rows

    @property
    def shares_the_rest(self) -> bool:
        return self.base.shares_the_rest

    def _rule(self, inputs: Arrays) -> Base:
        base, integers = self.base.using(self.codec), inputs[: self.integers]
        try:
            return base.given(*self.read(*integers))
        except Error:
            if not self.codec.stack.never_raises:
                raise
        # A sequence whose integers cannot be read gets a length that the extension will refuse.
        is_usable = np.array([self._can_read(row) for row in zip(*integers, strict=True)])
        lengths, targets = self.read(*(np.where(is_usable, it.T, 0).T for it in integers))
        return base.given(np.where(is_usable, lengths, np.int64(LARGEST_ID)), targets)

    def _can_read(self, row: Arrays) -> bool:
        try:
            self.base.given(*self.read(*(it[None] for it in row)))
        except Error:
            return False
        return True

    def _own(self, arrays: Arrays) -> Arrays:
        return arrays[self.integers :]

    def _padded(self, gradients: Gradients) -> Gradients:
        return [*[None] * self.integers, *gradients]

    def compute(
        self, inputs: Arrays, cotangent: NumPyArray | None, wanted: Sequence[bool]
    ) -> tuple[NumPyArray, Gradients]:
        found = self._rule(inputs).compute(self._own(inputs), cotangent, wanted[self.integers :])
        return found[0], self._padded(found[1])

    def spoil(self, gradients: Gradients, is_spoilt: NumPyArray) -> None:
        self.base.using(self.codec).spoil(gradients[self.integers :], is_spoilt)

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

    base = Loss(Dense(codec, topologies, shared, None), name, _NO_TARGETS, classes)
    return Sequenced(base) if name == "lf_mmi" else Sequenced(base, 3, read)


def padded_targets(targets: Array, lengths: Array | None, blank: int) -> list[NumPyArray]:
    """Targets in any of the forms that `to_targets` takes, as padded rows and their lengths."""
    checked = to_targets(targets, lengths, blank)
    sizes = np.array(checked.lengths, np.int64)
    rows = np.zeros((len(sizes), max(checked.lengths, default=0)), np.int64)
    rows[np.arange(rows.shape[1]) < sizes[:, None]] = checked.classes
    return [rows, sizes]
