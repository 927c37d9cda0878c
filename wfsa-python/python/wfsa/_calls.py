"""One of a rule's derivatives, on a flat list of arguments, as every framework asks for it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np

from ._arrays import Array, NumPyArray
from ._rules import Arrays, SecondOrder, Sum

Kind: TypeAlias = Literal["value", "graded", "pullback", "tangent", "curvature", "bend"]
"""A "graded" call gives the value, and then the gradients for a cotangent of 1. A "bend" is the
second derivative along two directions, of which the first is in the place of the cotangents."""
Shape: TypeAlias = tuple[int, ...]

NO_THIRD = "wfsa has first and second derivatives, but no third"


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
        end = len(arguments) - (count if self.kind in ("tangent", "curvature", "bend") else 0)
        return list(arguments[:count]), list(arguments[count:end]), list(arguments[end:])

    def kept(self, entries: Sequence[Any]) -> list[Any]:
        return [it for it, want in zip(entries, self.wanted, strict=True) if want]

    def spread(self, results: Sequence[Any]) -> list[Any]:
        """One for each input, from one for each that is wanted."""
        return spread(results, self.wanted)

    def shapes(self, inputs: Sequence[Shape]) -> list[Shape]:
        """Those of the results, from those of the inputs."""
        values = [] if self.kind in ("pullback", "curvature") else self.rule.result_shapes(inputs)
        return values + (self.kept(inputs) if self._gives_gradients else [])

    @property
    def _gives_gradients(self) -> bool:
        return self.kind in ("graded", "pullback", "curvature")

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
        if self.kind == "tangent":
            return rule.jvp(inputs, _filled(tangents, inputs))
        if self.kind == "curvature":
            return self.kept(rule.hvp(inputs, cotangents, _filled(tangents, inputs)))
        return self._bend(inputs, _filled(cotangents, inputs), tangents)

    def _bend(self, inputs: Arrays, first: Arrays, second: Sequence[NumPyArray | None]) -> Arrays:
        """Each number of a result takes a Hessian-vector product. Independent ones share it."""
        rule, dtype = self.rule, self.rule.codec.dtype
        results = [np.zeros(it, dtype) for it in rule.result_shapes([it.shape for it in inputs])]
        moving = {place: it for place, it in enumerate(second) if it is not None and it.any()}
        if not moving:
            return results
        is_by_row = max(moving) < rule.rows
        groups = len(inputs[0]) if is_by_row else math.prod(rule.codec.leading)
        cotangents = [np.zeros_like(it) for it in results]

        def numbers(array: NumPyArray) -> NumPyArray:
            return (
                np.ascontiguousarray(array, dtype).reshape(groups, -1).view(np.finfo(dtype).dtype)
            )

        for result, cotangent in zip(results, cotangents, strict=True):
            for entries, basis in zip(numbers(result).T, numbers(cotangent).T, strict=True):
                basis[:] = 1
                products = rule.hvp(inputs, cotangents, first)
                basis[:] = 0
                for place, direction in moving.items():
                    product = products[place]
                    assert product is not None
                    entries += (numbers(product) * numbers(direction)).sum(1, np.float64)
        return results

    def folded(
        self,
        arguments: Sequence[Array],
        varies: Sequence[bool],
        count: int,
        tile: Callable[[Array], Array],
    ) -> tuple[Call, list[Array], list[Shape]]:
        """`count` calls as one, its arguments, and the shapes that part its results again.

        An argument that `varies` has a first axis of `count`, and `tile` gives that to any other.
        Sequences that share all the rest make a longer batch, and anything else makes a stack.
        """
        rule, rows = self.rule, self.rule.rows
        inputs, middle, tangents = self.split(list(zip(arguments, varies, strict=True)))
        first, cotangents = (middle, []) if self.kind == "bend" else ([], middle)
        rest_varies = any(own for it in (inputs, first, tangents) for _, own in it[rows:])
        is_needed_apart = rest_varies or (self._gives_gradients and any(self.wanted[rows:]))
        is_longer = rule.shares_the_rest and not (is_needed_apart or rule.codec.leading)
        call = self if is_longer else replace(self, rule=rule.stacked(count))

        def joined(pairs: Sequence[tuple[Array, bool]]) -> list[Array]:
            arrays = [array for array, _ in pairs]
            for place, (array, is_own) in enumerate(pairs[:rows] if is_longer else pairs):
                if array is not None:
                    array = array if is_own else tile(array)
                    arrays[place] = array.reshape(count * array.shape[1], *array.shape[2:])
            return arrays

        all_inputs = joined(inputs)
        values = call.rule.result_shapes([tuple(it.shape) for it in all_inputs])
        all_cotangents = (
            (array if is_own else tile(array)).reshape(shape)
            for (array, is_own), shape in zip(cotangents, values, strict=False)
        )
        shapes = self.shapes([tuple(array.shape[is_own:]) for array, is_own in inputs])
        all_arguments = [*all_inputs, *joined(first), *all_cotangents, *joined(tangents)]
        return call, all_arguments, [(count, *shape) for shape in shapes]


def _filled(tangents: Sequence[NumPyArray | None], inputs: Arrays) -> Arrays:
    pairs = zip(tangents, inputs, strict=True)
    return [np.zeros_like(like) if it is None else it for it, like in pairs]
