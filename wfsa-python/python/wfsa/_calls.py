"""One of a rule's derivatives, on a flat list of arguments, as every framework asks for it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from ._arrays import Array, NumPyArray
from ._native import Error
from ._rules import Gradients, SecondOrder, Sum

Kind: TypeAlias = Literal["value", "graded", "pullback", "tangent", "curvature"]
"""A "graded" call gives the value, and then the gradients for a cotangent of 1."""


def spread(entries: Sequence[Any], present: Sequence[bool]) -> list[Any]:
    """The entries in the places that are `present`, and None in the others."""
    found = iter(entries)
    return [next(found) if is_present else None for is_present in present]


@dataclass(frozen=True)
class Call:
    """Its arguments are the rule's inputs, then any cotangents, then any tangents."""

    kind: Kind
    rule: SecondOrder
    wanted: tuple[bool, ...]
    """For each input, whether a gradient by it is among the results."""

    def split(self, arguments: Sequence[Any]) -> tuple[list[Any], list[Any], list[Any]]:
        """There is a tangent for each input or for none. One that is None stands for zeros."""
        count = len(self.wanted)
        end = len(arguments) - (count if self.kind in ("tangent", "curvature") else 0)
        return list(arguments[:count]), list(arguments[count:end]), list(arguments[end:])

    def kept(self, entries: Sequence[Any]) -> list[Any]:
        return [it for it, want in zip(entries, self.wanted, strict=True) if want]

    def spread(self, results: Sequence[Any]) -> list[Any]:
        """One for each input, from one for each that is wanted."""
        return spread(results, self.wanted)

    def comes_graded(self) -> bool:
        """Whether gradients found along with the value serve for any cotangent."""
        return any(self.wanted) and isinstance(self.rule, Sum) and self.rule.scales(self.wanted)

    def compute(self, arguments: Sequence[NumPyArray | None]) -> Sequence[NumPyArray]:
        rule, (inputs, cotangents, tangents) = self.rule, self.split(arguments)
        if self.kind == "value":
            return rule.value(inputs)
        if self.kind == "pullback":
            return self.kept(rule.pullback(inputs, cotangents, self.wanted))
        if self.kind == "graded":
            assert isinstance(rule, Sum)
            value, gradients = rule.evaluate(inputs, None, self.wanted)
            return [value, *self.kept(gradients)]
        pairs = zip(inputs, tangents, strict=True)
        tangents = [np.zeros_like(like) if it is None else it for like, it in pairs]
        found: Gradients
        try:
            if self.kind == "tangent":
                return rule.jvp(inputs, tangents)
            found = rule.hvp(inputs, cotangents, tangents)
        except Error as error:
            if not isinstance(rule, Sum) or rule.stand_in_for(error) is None:
                raise
            value, found = rule.stand_ins(inputs, self.wanted, np.nan)
            if self.kind == "tangent":
                return [value]
        return self.kept(found)

    def folded(
        self,
        arguments: Sequence[Array],
        varies: Sequence[bool],
        count: int,
        tile: Callable[[Array], Array],
    ) -> tuple[Call, list[Array]] | None:
        """`count` batches of sequences as one batch, if they share all the rest.

        An argument that `varies` has a first axis of `count`, and `tile` gives that to any other.
        """
        rows, (inputs_vary, _, tangents_vary) = self.rule.rows, self.split(varies)
        gives_others = self.kind not in ("value", "tangent") and any(self.wanted[rows:])
        if not rows or gives_others or any(inputs_vary[rows:] + tangents_vary[rows:]):
            return None

        def joined(array: Array, is_own: bool) -> Array:
            if array is None:
                return None
            array = array if is_own else tile(array)
            return array.reshape(count * array.shape[1], *array.shape[2:])

        inputs, cotangents, tangents = self.split(list(zip(arguments, varies, strict=True)))
        sequences = inputs[0][0].shape[varies[0]]
        rule, places = self.rule.take([*range(sequences)] * count, sequences, len(inputs))

        def arranged(pairs: list[tuple[Array, bool]]) -> list[Array]:
            return [joined(*it) for it in pairs[:rows]] + [pairs[it][0] for it in places if pairs]

        call = Call(self.kind, rule, self.wanted[:rows] + (False,) * len(places))
        return call, [*arranged(inputs), *(joined(*it) for it in cotangents), *arranged(tangents)]
