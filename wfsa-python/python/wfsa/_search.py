"""Decoders. They need a semiring whose weights are scores or costs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from . import _native
from ._arrays import to_count, to_limit
from ._automaton import Automaton
from ._operations import Side
from ._semirings import Semiring
from ._sums import encoded


@dataclass(frozen=True)
class Path:
    """A path from an initial state to a final one."""

    weight: float
    """The ⊗ of its initial weight, its arcs' weights and its final weight."""
    start: int
    end: int
    arcs: tuple[int, ...]
    inputs: tuple[int, ...]
    """The labels that it reads, without ε."""
    outputs: tuple[int, ...]
    """The labels that it writes, without ε."""


class Search(NamedTuple):
    method: str
    n: int = 1
    limit: int | None = None
    side: str = ""
    seed: int = 0


def _find(semiring: Semiring, automaton: Automaton, search: Search) -> list[Path]:
    codec, graph = encoded(semiring, automaton)
    search = search._replace(n=to_count(search.n, "n"), limit=to_limit(search.limit))
    found = _native.find_paths(codec.choice, graph, search)
    return [
        Path(weight, start, end, tuple(arcs), tuple(inputs), tuple(outputs))
        for weight, (start, end, arcs), inputs, outputs in found
    ]


def best_path(semiring: Semiring, automaton: Automaton) -> Path | None:
    """The path with the best weight, or None if no path has any."""
    return next(iter(_find(semiring, automaton, Search("best_path"))), None)


def n_best(
    semiring: Semiring, automaton: Automaton, n: int, *, limit: int | None = None
) -> list[Path]:
    """The `n` best paths, best first, or all if there are fewer."""
    return _find(semiring, automaton, Search("n_best", n, limit))


def n_best_strings(
    semiring: Semiring, automaton: Automaton, n: int, side: Side, *, limit: int | None = None
) -> list[Path]:
    """The best path of each of the `n` best distinct strings on one side, best first."""
    return _find(semiring, automaton, Search("n_best_strings", n, limit, side))


def sample_paths(
    semiring: Semiring, automaton: Automaton, n: int, seed: int, *, limit: int | None = None
) -> list[Path]:
    """`n` paths, drawn independently by their posteriors. The same seed gives the same paths."""
    seed = to_count(seed, "the seed", most=2**64 - 1)
    return _find(semiring, automaton, Search("sample_paths", n, limit, seed=seed))
