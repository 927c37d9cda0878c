"""What a beam search takes beside the scores, as the extension reads it in place."""

from __future__ import annotations

import math
import numbers
import sys
import warnings
from collections.abc import Iterable
from typing import NamedTuple

from ._arrays import Array, NumPyArray, to_count, to_limit, to_numpy
from ._automaton import Automaton, take_apart
from ._batch import Batch, Dense, Graphs
from ._codec import Codec, Graph
from ._frameworks import plugin_for
from ._native import Error
from ._semirings import Choice, Semiring


class Settings(NamedTuple):
    beam: float
    lattice_beam: float
    max_active: int | None
    allow_partial: bool
    limit: int | None
    min_active: int | None

    def warn_of_lost(self, completeness: Iterable[bool]) -> None:
        """The public function calls this itself, so that the warning names its caller."""
        lost = [str(sequence) for sequence, it in enumerate(completeness) if not it]
        prunes = self.beam < math.inf or self.max_active is not None
        if lost and prunes and not self.allow_partial:
            warnings.warn(
                f"no complete path is left for sequence {', '.join(lost)}: the beam has lost them "
                "all, or there are none; widen it, or pass allow_partial=True",
                stacklevel=3,
            )


def _to_beam(beam: float | None, name: str) -> float:
    if beam is not None and not isinstance(beam, numbers.Real):
        raise TypeError(f"{name} must be a number, not {type(beam).__name__}")
    return math.inf if beam is None else float(beam)


def to_settings(
    beam: float | None,
    lattice_beam: float | None,
    max_active: int | None,
    allow_partial: bool,
    limit: int | None = None,
    min_active: int | None = None,
) -> Settings:
    cap = None
    if max_active is not None and max_active != math.inf:
        if not isinstance(max_active, numbers.Integral):
            raise TypeError(f"max_active must be a whole number, not {max_active!r}")
        cap = to_count(max_active, "max_active", 1, sys.maxsize)
    beams = _to_beam(beam, "beam"), _to_beam(lattice_beam, "lattice_beam")
    fewest = None if min_active is None else to_count(min_active, "min_active")
    return Settings(*beams, cap, bool(allow_partial), to_limit(limit), fewest)


class Network(NamedTuple):
    automata: list[tuple[Choice, Graph]]
    has_model: bool
    shared: bool
    is_checked: bool
    settings: Settings


def constant(array: Array) -> NumPyArray:
    values = plugin.known_values(array) if (plugin := plugin_for([array])) else array
    if values is None:
        raise Error("a search needs its numbers' values, so it cannot be traced or mapped over")
    return to_numpy(values)


class Searched:
    """The graphs of a search, and any language model."""

    def __init__(
        self, semiring: Semiring, graphs: Graphs, model: Automaton | None, settings: Settings
    ) -> None:
        self.semiring, self.shared = semiring, isinstance(graphs, Automaton)
        self.graphs = [graphs] if isinstance(graphs, Automaton) else list(graphs)
        self.models = [] if model is None else [model]
        automata = self.graphs + self.models
        encoded = [self._encoded(automaton) for automaton in automata]
        is_checked = all(semiring in automaton._checked_under for automaton in automata)
        self.network = Network(encoded, model is not None, self.shared, is_checked, settings)

    def _encoded(self, automaton: Automaton) -> tuple[Choice, Graph]:
        [topology], weights = take_apart([automaton])
        arrays = [constant(part) for part in weights]
        codec = Codec(self.semiring, arrays[0].dtype, has_single=True)
        return codec.choice, codec.graph(topology, arrays)

    def note_checked(self) -> None:
        """After one search, later ones check only the weights that they meet."""
        self.network = self.network._replace(is_checked=True)
        for automaton in self.graphs + self.models:
            automaton._checked_under.add(self.semiring)

    def batch(self, scores: Array, lengths: Array | None) -> tuple[Choice, Batch]:
        array = constant(scores)
        codec = Codec(self.semiring, array.dtype, has_single=True)
        return codec.choice, Dense(codec, [], False, lengths).batch(codec, [array])
