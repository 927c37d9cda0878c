"""Automata from automata. Where a weight is a tensor, the result's are too, with gradients."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Literal, TypeAlias

import numpy as np

from . import _native
from ._arrays import concatenate, is_tensor, to_count, to_limit, to_numpy
from ._automaton import Automaton, Derived, derive, take_apart
from ._codec import Codec, check_semiring
from ._native import Error, Origin, Topology
from ._rules import Operation
from ._semirings import Semiring
from ._sums import encoded

if TYPE_CHECKING:
    from ._search import Path

Side: TypeAlias = Literal["input", "output"]
Toward: TypeAlias = Literal["initial", "final"]


def _weighed(
    semiring: Semiring, automata: Sequence[Automaton], result: Topology, origin: Origin
) -> Derived:
    topologies, weights = take_apart(automata)
    if any(map(is_tensor, weights)):
        from .torch import _bridge

        codec = _bridge.codec_for(semiring, weights)
        rule = Operation(codec, topologies, result, origin)
        return derive(result, origin, _bridge.apply(rule, codec, weights))
    inputs = [to_numpy(part) for part in weights]
    dtype = np.result_type(*{arcs.dtype for arcs in inputs[::3]} or {np.dtype(float)})
    rule = Operation(Codec(semiring, dtype), topologies, result, origin)
    return derive(result, origin, rule.value(inputs))


def _combine(
    operation: str,
    semiring: Semiring,
    automata: Sequence[Automaton],
    option: str = "",
    limit: int | None = None,
) -> Derived:
    check_semiring(semiring)
    structure = _native.combine(operation, take_apart(automata)[0], option, to_limit(limit))
    return _weighed(semiring, automata, *structure)


def _rearrange(
    operation: str,
    automata: Iterable[Automaton],
    option: str = "",
    renamed: dict[int, int] | None = None,
    routes: Sequence[_native._Route] = (),
) -> Derived:
    topologies, weights = take_apart(automata)
    if len(shapes := {tuple(part.shape[1:]) for part in weights}) > 1:
        raise Error(f"the automata have weights of different shapes: {sorted(shapes)}")
    result, origin, places = _native.rearrange(operation, topologies, option, renamed or {}, routes)
    joined = concatenate(weights or [np.empty(0)])
    return derive(result, origin, [joined[indices] for indices in places])


def compose(
    semiring: Semiring, first: Automaton, second: Automaton, *, limit: int | None = None
) -> Derived:
    """The transducer that feeds what `first` writes to `second`, already connected.

    Symbols are matched by name, and failure arcs are followed. `limit` is the most states and arcs
    that it may make: by default 50 million.
    """
    return _combine("compose", semiring, [first, second], limit=limit)


def intersect(
    semiring: Semiring, first: Automaton, second: Automaton, *, limit: int | None = None
) -> Derived:
    """`compose` for acceptors: the strings that both accept, with the ⊗ of their weights."""
    return _combine("intersect", semiring, [first, second], limit=limit)


def concat(semiring: Semiring, pieces: Iterable[Automaton]) -> Derived:
    """The automaton whose paths go through each of `pieces` in turn, joined by ε arcs."""
    return _combine("concat", semiring, list(pieces))


def union(pieces: Iterable[Automaton]) -> Derived:
    """The automaton that has the paths of all of `pieces`: their states and arcs, in order."""
    return _rearrange("union", pieces)


def closure(
    semiring: Semiring, automaton: Automaton, repeat: Literal["star", "plus"] = "star"
) -> Derived:
    """The automaton that repeats `automaton` any number of times, or with "plus" at least once."""
    return _combine("closure", semiring, [automaton], repeat)


def reverse(semiring: Semiring, automaton: Automaton) -> Derived:
    """The automaton whose paths are those of `automaton`, backward."""
    return _combine("reverse", semiring, [automaton])


def invert(automaton: Automaton) -> Derived:
    """The transducer that reads what `automaton` writes, and writes what it reads."""
    return _rearrange("invert", [automaton])


def project(automaton: Automaton, side: Side) -> Derived:
    """The acceptor that has the labels and symbols of one side."""
    return _rearrange("project", [automaton], side)


def relabel(automaton: Automaton, side: Side, renamed: Mapping[int, int]) -> Derived:
    """The automaton with the labels of one side `renamed`. Those that it omits stay."""
    pairs = {to_count(old, "a label"): to_count(new, "a label") for old, new in renamed.items()}
    return _rearrange("relabel", [automaton], side, pairs)


def connect(automaton: Automaton) -> Derived:
    """The automaton without the states that lie on no path from an initial state to a final one."""
    return _rearrange("connect", [automaton])


def sort_states(automaton: Automaton) -> Derived:
    """An acyclic automaton, renumbered so that every arc leads to a higher state."""
    return _rearrange("sort_states", [automaton])


def sort_arcs(automaton: Automaton, side: Side) -> Derived:
    """The automaton with its arcs listed by source, and then by their labels on one side."""
    return _rearrange("sort_arcs", [automaton], side)


def remove_epsilons(
    semiring: Semiring, automaton: Automaton, *, limit: int | None = None
) -> Derived:
    """An automaton that weighs all strings the same, with no arc that is ε on both sides."""
    return _combine("remove_epsilons", semiring, [automaton], limit=limit)


def push_weights(semiring: Semiring, automaton: Automaton, toward: Toward = "initial") -> Derived:
    """The connected part of `automaton`, with each path's weight kept but moved toward one end."""
    return _combine("push_weights", semiring, [automaton], toward)


def normalize(semiring: Semiring, automaton: Automaton, toward: Toward = "initial") -> Derived:
    """`push_weights`, with every path then divided by the total weight."""
    return _combine("normalize", semiring, [automaton], toward)


def _prune(semiring: Semiring, automaton: Automaton, by_posterior: bool, bound: float) -> Derived:
    codec, graph = encoded(semiring, automaton)
    return _weighed(semiring, [automaton], *_native.prune(codec.choice, graph, by_posterior, bound))


def prune_by_beam(semiring: Semiring, automaton: Automaton, beam: float) -> Derived:
    """The part of `automaton` that lies on paths within `beam` of the best one."""
    return _prune(semiring, automaton, False, beam)


def prune_by_posterior(semiring: Semiring, automaton: Automaton, threshold: float) -> Derived:
    """What stays connected without the weights whose posterior is below `threshold`."""
    return _prune(semiring, automaton, True, threshold)


def select_paths(automaton: Automaton, paths: Iterable[Path]) -> Derived:
    """The automaton that has just `paths`, which a search found in `automaton`, each as a chain."""
    routes = [(path.start, path.end, path.arcs) for path in paths]
    return _rearrange("select_paths", [automaton], routes=routes)
