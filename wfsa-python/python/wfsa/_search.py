"""Decoders. They need a semiring whose weights are scores or costs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

from . import _native
from ._arrays import to_count, to_limit
from ._automaton import Automaton
from ._semirings import Semiring
from ._sums import encoded

Side: TypeAlias = Literal["input", "output"]


@dataclass(frozen=True, kw_only=True)
class Path:
    """A path from an initial state to a final one."""

    weight: float
    """The ⊗ of its initial weight, its arcs' weights and its final weight."""
    start: int
    """Its first state."""
    end: int
    """Its last state."""
    arcs: tuple[int, ...]
    """Its arcs, in order."""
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
        Path(
            weight=weight,
            start=start,
            end=end,
            arcs=tuple(arcs),
            inputs=tuple(inputs),
            outputs=tuple(outputs),
        )
        for weight, (start, end, arcs), inputs, outputs in found
    ]


def best_path(semiring: Semiring, automaton: Automaton) -> Path | None:
    """The path with the best weight, or None if no path has any.

    Raises `Error` if the semiring does not rank its weights, a weight is outside it, there is a
    failure arc, or a cycle on a complete path improves on every turn.
    """
    return next(iter(_find(semiring, automaton, Search("best_path"))), None)


def n_best(
    semiring: Semiring, automaton: Automaton, n: int, *, limit: int | None = None
) -> list[Path]:
    """The `n` best paths, best first, or all if there are fewer.

    `limit` is the most states and arcs that the search may make: by default 50 million. Raises
    `Error` past it, and as `best_path` does.
    """
    return _find(semiring, automaton, Search("n_best", n, limit))


def n_best_strings(
    semiring: Semiring, automaton: Automaton, n: int, side: Side, *, limit: int | None = None
) -> list[Path]:
    """The best path of each of the `n` best distinct strings on one side, best first.

    `side` is "input" or "output". Raises `Error` as `n_best` does.
    """
    return _find(semiring, automaton, Search("n_best_strings", n, limit, side))


def sample_paths(
    semiring: Semiring, automaton: Automaton, n: int, *, seed: int, limit: int | None = None
) -> list[Path]:
    """`n` paths, drawn independently by their posteriors. The same seed gives the same paths.

    Raises `Error` as `n_best` does, and if there is no path or a sum over cycles diverges.
    """
    seed = to_count(seed, "the seed", most=2**64 - 1)
    return _find(semiring, automaton, Search("sample_paths", n, limit, seed=seed))
