"""Automata from automata. Weights of PyTorch or JAX give the result's, with gradients."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, Literal, TypeAlias

import numpy as np

from . import _native
from ._arrays import (
    Array,
    concatenate,
    convert,
    copied_from,
    is_single,
    pick,
    to_count,
    to_limit,
    to_numpy,
)
from ._automaton import Automaton, Derived, derive, take_apart
from ._codec import Codec, check_semiring
from ._frameworks import plugin_for
from ._lineage import descended
from ._native import Error, Origin, Topology
from ._rules import Operation
from ._search import Path, Side
from ._semirings import Semiring
from ._sums import encoded

Toward: TypeAlias = Literal["initial", "final"]


def _arcs_dtype(weights: Sequence[Array]) -> np.dtype[Any]:
    """The type that decides the precision of a result."""
    return np.result_type(*{arcs.dtype for arcs in weights[::3]} or {np.dtype(float)})


def _evaluate(
    semiring: Semiring,
    operands: tuple[list[Topology], list[Array]],
    result: Topology,
    origin: Origin,
) -> Sequence[Array]:
    topologies, weights = operands
    if plugin := plugin_for(weights):
        results = plugin.apply(
            lambda it: Operation(it, topologies, result, origin), semiring, weights
        )
        return [copied_from(weights, it) for it in results]
    inputs = [to_numpy(part) for part in weights]
    return Operation(Codec(semiring, _arcs_dtype(inputs)), topologies, result, origin).value(inputs)


def weighed(
    semiring: Semiring, automata: Sequence[Automaton], result: Topology, origin: Origin
) -> Derived:
    """Once a large model has been checked, only the weights that the result needs are read."""
    excerpts = {index: it for index, it in enumerate(origin.excerpts()) if it is not None}
    if excerpts and all(semiring in automata[index]._checked_under for index in excerpts):
        topologies, weights = take_apart(automata)
        for index, (topology, places) in excerpts.items():
            topologies[index] = topology
            weights[3 * index : 3 * index + 3] = map(pick, automata[index].weights, places)
        # An error would give a weight's place in the excerpt, so the whole model gets to raise it.
        with suppress(Error):
            picked = _evaluate(semiring, (topologies, weights), result, origin.over_excerpts())
            return descended(derive(result, origin, picked), automata)
    derived = derive(result, origin, _evaluate(semiring, take_apart(automata), result, origin))
    for index in excerpts:
        automata[index]._checked_under.add(semiring)
    return descended(derived, automata)


def check_commutes(semiring: Semiring, operation: str) -> None:
    check_semiring(semiring)
    if not semiring.is_commutative:
        raise Error(f"{operation} needs a semiring whose product commutes")


def as_constant(automaton: Automaton) -> Automaton | None:
    """It with NumPy's weights, or None while they are traced or mapped over."""
    weights = take_apart([automaton])[1]
    if plugin := plugin_for(weights):
        weights = [plugin.known_values(part) for part in weights]
    return None if any(part is None for part in weights) else automaton.with_weights(*weights)


def _combine(
    operation: str,
    semiring: Semiring,
    automata: Sequence[Automaton],
    option: str = "",
    limit: int | None = None,
) -> Derived:
    check_semiring(semiring)
    if operation in {"compose", "intersect", "reverse"}:
        check_commutes(semiring, operation)
    structure = _native.combine(operation, take_apart(automata)[0], option, to_limit(limit))
    return weighed(semiring, automata, *structure)


def _rearrange(
    operation: str,
    automata: Iterable[Automaton],
    option: str = "",
    renamed: dict[int, int] | None = None,
    routes: Sequence[_native._Route] = (),
) -> Derived:
    topologies, weights = take_apart(automata := list(automata))
    result, origin, places = _native.rearrange(operation, topologies, option, renamed or {}, routes)
    joined = concatenate(weights or [np.empty(0)])
    if isinstance(joined, np.ndarray) and is_single(_arcs_dtype(weights)):
        single = np.complex64 if joined.dtype.kind == "c" else np.float32
        joined = convert(joined, np.dtype(single), "weights")
    picked = [pick(joined, indices) for indices in places]
    return descended(derive(result, origin, picked), automata)


def compose(
    semiring: Semiring,
    first: Automaton,
    second: Automaton,
    *,
    limit: int | None = None,
    any_label: int | None = None,
    other_label: int | None = None,
    wildcards_in: Literal["first", "second"] = "second",
) -> Derived:
    """The transducer that feeds what `first` writes to `second`, already connected.

    Symbols are matched by name, and failure arcs are followed. `limit` is the most states and arcs
    that it may make: by default 50 million.

    An arc that reads `any_label` matches every symbol, and one that reads `other_label` matches
    those that its state has no arc for. If it writes that label too, it copies the symbol. With
    `wildcards_in="first"` they are labels that `first` writes. Failure arcs are then refused.

    A large model is indexed and checked in its first composition. Later ones read and check only
    the weights that they use, so their time follows the other automaton.

    Raises `Error` past that limit, and if a weight is outside the semiring, symbols cannot be
    matched, or a failure arc has no clear meaning.
    """
    if wildcards_in not in ("first", "second"):
        raise Error(f"there is no operand {wildcards_in!r}; choose from first, second")
    if any_label is None and other_label is None:
        return _combine("compose", semiring, [first, second], limit=limit)
    check_commutes(semiring, "compose")
    any_label, other_label = (it and to_count(it, "a label") for it in (any_label, other_label))
    topologies, index = take_apart([first, second])[0], int(wildcards_in == "second")
    structure = _native.compose_with(topologies, index, any_label, other_label, to_limit(limit))
    return weighed(semiring, [first, second], *structure)


def intersect(
    semiring: Semiring, first: Automaton, second: Automaton, *, limit: int | None = None
) -> Derived:
    """`compose` for acceptors: the strings that both accept, with the ⊗ of their weights.

    Raises `Error` as that does, and if either is a transducer.
    """
    return _combine("intersect", semiring, [first, second], limit=limit)


def difference(
    semiring: Semiring, first: Automaton, second: Automaton, *, limit: int | None = None
) -> Derived:
    """The paths of `first`, but for those that write a string which the acceptor `second` accepts.

    `second` need not be deterministic. It accepts a string if some path for it has no weight of
    zero; otherwise its weights play no part. Raises `Error` past `limit`, and if it is a transducer
    or is being traced, a weight is outside the semiring, or there is a failure arc.
    """
    topologies = take_apart([first, second])[0]
    if (constant := as_constant(second)) is None:
        raise Error("difference needs the values of the second automaton's weights, to find zeros")
    codec, (_, weights) = encoded(semiring, constant)
    zero = codec.encode(semiring.zero, (), "zero")
    counts = [(part.reshape(-1, zero.size) != zero).any(axis=1) for part in weights]
    structure = _native.difference(topologies[0], (topologies[1], counts), to_limit(limit))
    return weighed(semiring, [first, second], *structure)


def replace(
    semiring: Semiring,
    root: Automaton,
    rules: Mapping[int, Automaton] | Mapping[str, Automaton],
    *,
    limit: int | None = None,
) -> Derived:
    """`root`, with each arc that writes a key of `rules` replaced by that rule, between ε arcs.

    A key is a label, or the name of one. Rules may use other rules, and symbols are merged by name.
    Raises `Error` if a rule leads back to itself, past `limit`, and as `concat` does.
    """
    check_semiring(semiring)
    automata = [root, *rules.values()]
    topologies = take_apart(automata)[0]
    names: Mapping[int, str] = {}
    if any(isinstance(key, str) for key in rules):
        # Rules are laid out as in a union, so that has the same table.
        merged = _rearrange("union", automata)
        names = merged.output_symbols or {}
    labels = {name: label for label, name in names.items()}
    if missing := [key for key in rules if isinstance(key, str) and key not in labels]:
        raise Error(f"no automaton has the output symbol {missing[0]!r}")
    keys = [labels[key] if isinstance(key, str) else to_count(key, "a label") for key in rules]
    return weighed(semiring, automata, *_native.replace(topologies, keys, to_limit(limit)))


def concat(semiring: Semiring, pieces: Iterable[Automaton]) -> Derived:
    """The automaton whose paths go through each of `pieces` in turn, joined by ε arcs.

    Raises `Error` if a weight is outside the semiring, symbols cannot be matched, or there is a
    failure arc.
    """
    return _combine("concat", semiring, list(pieces))


def union(pieces: Iterable[Automaton]) -> Derived:
    """The automaton that has the paths of all of `pieces`: their states and arcs, in order.

    Raises `Error` if their weights differ in shape, or symbols cannot be matched.
    """
    return _rearrange("union", pieces)


def closure(
    semiring: Semiring, automaton: Automaton, *, repeat: Literal["star", "plus"] = "star"
) -> Derived:
    """The automaton that repeats `automaton` any number of times, or with "plus" at least once.

    Raises `Error` if a weight is outside the semiring, or there is a failure arc.
    """
    return _combine("closure", semiring, [automaton], repeat)


def reverse(semiring: Semiring, automaton: Automaton) -> Derived:
    """The automaton whose paths are those of `automaton`, backward.

    Raises `Error` if a weight is outside the semiring, or there is a failure arc.
    """
    return _combine("reverse", semiring, [automaton])


def invert(automaton: Automaton) -> Derived:
    """The transducer that reads what `automaton` writes, and writes what it reads."""
    return _rearrange("invert", [automaton])


def project(automaton: Automaton, side: Side) -> Derived:
    """The acceptor that has the labels and symbols of one side.

    `side` is "input" or "output". Raises `Error` for a transducer with a failure arc.
    """
    return _rearrange("project", [automaton], side)


def relabel(
    automaton: Automaton, side: Side | Literal["both"], renamed: Mapping[int, int]
) -> Derived:
    """The automaton with the labels of one side, or of "both", `renamed`. Those that it omits stay.

    `{FAILURE: EPSILON}` on both sides turns exact back-off into ε arcs. A side loses its symbols,
    unless every label that changes becomes one of those two: `with_symbols` gives it names again.

    Raises `Error` if a side keeps failure arcs, and `renamed` merges labels or changes which are ε.
    """
    pairs = {to_count(old, "a label"): to_count(new, "a label") for old, new in renamed.items()}
    return _rearrange("relabel", [automaton], side, pairs)


def connect(automaton: Automaton) -> Derived:
    """The automaton without the states that lie on no path from an initial state to a final one.

    Raises `Error` if there is a failure arc.
    """
    return _rearrange("connect", [automaton])


def sort_states(automaton: Automaton) -> Derived:
    """An acyclic automaton, renumbered so that every arc leads to a higher state.

    Raises `Error` if it has a cycle.
    """
    return _rearrange("sort_states", [automaton])


def sort_arcs(automaton: Automaton, side: Side) -> Derived:
    """The automaton with its arcs listed by source, and then by their labels on one side.

    Raises `Error` unless `side` is "input" or "output".
    """
    return _rearrange("sort_arcs", [automaton], side)


def remove_epsilons(
    semiring: Semiring, automaton: Automaton, *, limit: int | None = None
) -> Derived:
    """An automaton that weighs all strings the same, with no arc that is ε on both sides.

    `limit` is as in `compose`. Raises `Error` past it, and if a weight is outside the semiring,
    there is a failure arc, or a sum over ε cycles diverges.
    """
    return _combine("remove_epsilons", semiring, [automaton], limit=limit)


def push_weights(
    semiring: Semiring, automaton: Automaton, *, toward: Toward = "initial"
) -> Derived:
    """The connected part of `automaton`, with each path's weight kept but moved toward one end.

    `toward` is "initial" or "final". Raises `Error` if the semiring cannot divide, a weight is
    outside it, there is a failure arc, or a sum over cycles diverges.
    """
    return _combine("push_weights", semiring, [automaton], toward)


def normalize(semiring: Semiring, automaton: Automaton, *, toward: Toward = "initial") -> Derived:
    """`push_weights`, with every path then divided by the total weight.

    Raises `Error` as that does, and if the total is zero.
    """
    return _combine("normalize", semiring, [automaton], toward)


def _prune(semiring: Semiring, automaton: Automaton, by_posterior: bool, bound: float) -> Derived:
    weights = take_apart([automaton])[1]
    constants = [plugin.detach(it) if (plugin := plugin_for([it])) else it for it in weights]
    codec, graph = encoded(semiring, automaton.with_weights(*constants))
    return weighed(semiring, [automaton], *_native.prune(codec.choice, graph, by_posterior, bound))


def prune_by_beam(semiring: Semiring, automaton: Automaton, beam: float) -> Derived:
    """The part of `automaton` that lies on paths within `beam` of the best one.

    Raises `Error` as `best_path` does, and if the beam is negative or NaN.
    """
    return _prune(semiring, automaton, False, beam)


def prune_by_posterior(semiring: Semiring, automaton: Automaton, threshold: float) -> Derived:
    """What stays connected without the weights whose posterior is below `threshold`.

    Raises `Error` as `best_path` does, if a sum over cycles diverges, and if the threshold is not
    from 0 to 1.
    """
    return _prune(semiring, automaton, True, threshold)


def select_paths(automaton: Automaton, paths: Iterable[Path]) -> Derived:
    """The automaton that has just `paths`, which a search found in `automaton`, each as a chain.

    Raises `Error` if one is not a path of this automaton, or there is a failure arc.
    """
    routes = []
    for path in paths:
        if not isinstance(path, Path):
            raise TypeError(f"expected a wfsa.Path, not {type(path).__name__}")
        routes.append((path.start, path.end, path.arcs))
    return _rearrange("select_paths", [automaton], routes=routes)
