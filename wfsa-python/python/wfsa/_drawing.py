"""Pictures of automata and their gradients."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from . import _native
from ._arrays import Array, NumPyArray, to_count, to_numpy
from ._automaton import Automaton, take_apart, three_parts
from ._codec import Graph
from ._files import Convention


class Picture(NamedTuple):
    graph: Graph
    gradient: list[NumPyArray] | None
    parts: int
    convention: Convention
    title: str | None
    max_arcs: int


class Drawing:
    """A picture of `automaton` that shows its weights, or else `gradient`. A notebook displays it.

    A larger automaton is cut to the `max_arcs` arcs of its likeliest paths, for which its weights
    are taken as "scores" or as "costs", by `convention`.

    Raises `Error` if the gradient has other shapes than the weights.
    """

    def __init__(
        self,
        automaton: Automaton,
        gradient: Sequence[Array] | None = None,
        *,
        title: str | None = None,
        max_arcs: int = 100,
        convention: Convention = "scores",
    ) -> None:
        [topology], weights = take_apart([automaton])
        if gradient is not None:
            weights += automaton.with_weights(*three_parts(gradient, "gradient")).weights
        arrays = [to_numpy(part) for part in weights]
        is_complex = any(array.dtype.kind == "c" for array in arrays)
        flat = [array.astype(complex if is_complex else float).ravel() for array in arrays]
        flat = [array.view(np.float64) for array in flat]
        parts = math.prod(arrays[0].shape[1:]) * (2 if is_complex else 1)
        self._picture = Picture(
            (topology, flat[:3]),
            flat[3:] or None,
            parts,
            convention,
            title,
            to_count(max_arcs, "max_arcs"),
        )

    def to_dot(self) -> str:
        """The picture in Graphviz's DOT language."""
        return _native.draw(self._picture, "dot").decode()

    def render(self, format: Literal["svg", "png"]) -> bytes:
        """The picture as an image. Raises `OSError` unless Graphviz's `dot` is on the path."""
        return _native.draw(self._picture, format)

    def _repr_svg_(self) -> str | None:
        try:
            return self.render("svg").decode()
        except FileNotFoundError:
            return None


# A notebook draws an automaton too.
Automaton._repr_svg_ = lambda self: Drawing(self)._repr_svg_()  # type: ignore[attr-defined]
