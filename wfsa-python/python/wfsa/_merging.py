"""Determinisation, minimisation and equivalence."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from . import _native
from ._arrays import is_single, to_limit
from ._automaton import Automaton, Derived, derive
from ._frameworks import plugin_for
from ._lineage import lineage_of
from ._native import Error, Marks
from ._operations import as_constant, check_commutes, weighed
from ._semirings import Boolean, Semiring
from ._sums import encoded


class Options(NamedTuple):
    tolerance: float | None
    limit: int | None = None
    beam: float | None = None
    learnt: bool = False
    marks: Marks | None = None


def _merge(semiring: Semiring, automaton: Automaton, minimizes: bool, options: Options) -> Derived:
    check_commutes(semiring, "minimize" if minimizes else "determinize")
    constant, lineage = as_constant(automaton), lineage_of(automaton)
    if constant is not None:
        codec, graph = encoded(semiring, constant)
        if lineage is not None and not lineage.is_all_parameters:
            options = options._replace(marks=lineage.marks())
        if options.tolerance is None and is_single(codec.dtype):
            options = options._replace(tolerance=1e-6)
    elif options.beam is None:
        # Where each weight is a parameter of its own, the structure follows from the topology.
        ones = (np.ones(size, bool) for size in automaton._topology.sizes)
        codec, graph = encoded(Boolean(), automaton.with_weights(*ones))
    else:
        raise Error("a beam needs the weights' values, so it cannot be traced or mapped over")
    options = options._replace(learnt=lineage is not None)
    result, origin, flat = _native.merge(codec.choice, graph, minimizes, options)
    if lineage is not None:
        return weighed(semiring, [automaton], result, origin)
    weights = codec.decode_all(flat)
    if plugin := plugin_for(automaton.weights):
        empty = next(part for part in automaton.weights if plugin_for([part]))[:0]
        weights = [plugin.concatenate([empty, part]) for part in weights]
    return derive(result, origin, weights)


def determinize(
    semiring: Semiring,
    automaton: Automaton,
    *,
    beam: float | None = None,
    tolerance: float | None = None,
    limit: int | None = None,
) -> Derived:
    """An automaton that weighs all strings the same, with one arc at most for each state and label.

    It takes any acceptor, or a transducer that writes one string for each input. Outputs that find
    no arc to go on are written by arcs that read ε.

    With a `beam`, it takes any acyclic lattice, and keeps one path for each string that it writes
    within the beam of the best: the best path for that string, with its inputs.

    Constants are merged if they are within `tolerance`: by default 1e-10, or 1e-6 in single
    precision. Weights that need a gradient are merged only where they are equal whatever the
    parameters are, so each string keeps its gradient by those. `limit` is as in `compose`.

    Raises `Error`, with a string that shows why, if determinisation does not end or a transducer is
    not functional. It also does past the limit, and if the semiring cannot divide, a weight is
    outside it, there is a failure arc, or a sum over ε cycles diverges.
    """
    return _merge(semiring, automaton, False, Options(tolerance, to_limit(limit), beam))


def determinize_lattice(
    semiring: Semiring,
    lattice: Automaton,
    beam: float,
    *,
    tolerance: float | None = None,
    limit: int | None = None,
) -> Derived:
    """`determinize` with a beam. Gradients hold the choice of paths fixed.

    Raises `Error` as `prune_by_beam` does, past the limit, and if a path has a cycle.
    """
    return determinize(semiring, lattice, beam=float(beam), tolerance=tolerance, limit=limit)


def minimize(
    semiring: Semiring, automaton: Automaton, *, tolerance: float | None = None
) -> Derived:
    """A deterministic acceptor or transducer, with all states merged that can be.

    It may have cycles of any weight. Weights are not pushed. They are compared as in `determinize`.

    Raises `Error` if it is not deterministic, the semiring cannot divide, a weight is outside it,
    or there is a failure arc.
    """
    return _merge(semiring, automaton, True, Options(tolerance))


def distinguish(
    semiring: Semiring,
    first: Automaton,
    second: Automaton,
    *,
    tolerance: float | None = None,
    limit: int | None = None,
) -> tuple[int, ...] | None:
    """An input string that two automata weigh or translate differently, or None if they never do.

    Symbols are matched by name, and labels are numbered as in the `union` of the two. `tolerance`
    is for each unit of a string's score: by default 1e-7, or 1e-5 in single precision.

    Raises `Error` if either cannot be determinised, or symbols cannot be matched.
    """
    check_commutes(semiring, "equivalent")
    constants = [it for it in map(as_constant, (first, second)) if it is not None]
    if len(constants) < 2:
        raise Error("equivalence needs the weights' values, so it cannot be traced or mapped over")
    codecs, graphs = zip(*(encoded(semiring, it) for it in constants), strict=True)
    if tolerance is None and any(is_single(codec.dtype) for codec in codecs):
        tolerance = 1e-5
    labels = _native.distinguish(codecs[0].choice, graphs, Options(tolerance, to_limit(limit)))
    return None if labels is None else tuple(labels)


def equivalent(
    semiring: Semiring,
    first: Automaton,
    second: Automaton,
    *,
    tolerance: float | None = None,
    limit: int | None = None,
) -> bool:
    """Whether two automata give every string the same weight, and the same output.

    Its options and errors are those of `distinguish`, which gives a string that tells them apart.
    """
    return distinguish(semiring, first, second, tolerance=tolerance, limit=limit) is None
