"""How an automaton's weights came from parameters, which says when two of them are one."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field

from ._automaton import Automaton, Derived
from ._frameworks import plugin_for
from ._native import Marks, Origin, Topology

_seeds = itertools.count()


@dataclass(frozen=True, eq=False)
class Lineage:
    """It holds no weights, and costs nothing for their number until its marks are wanted."""

    versions: tuple[int | None, ...]
    """Those of the three arrays of weights, with None for a constant."""
    source: Topology | Origin
    """A topology if the weights are parameters themselves."""
    operands: Sequence[Lineage | None] = ()
    seed: int = field(default_factory=lambda: next(_seeds))

    @property
    def is_all_parameters(self) -> bool:
        return isinstance(self.source, Topology) and None not in self.versions

    def marks(self) -> Marks:
        ancestors, stack = {self}, [self]
        while stack:
            new = {it for it in stack.pop().operands if it is not None} - ancestors
            ancestors |= new
            stack += new
        found: dict[Lineage, Marks] = {}
        for it in sorted(ancestors, key=lambda it: it.seed):
            if isinstance(it.source, Topology):
                learnt = [version is not None for version in it.versions]
                found[it] = Marks.of_parameters(it.source, learnt, it.seed)
            else:
                operands = [None if each is None else found[each] for each in it.operands]
                found[it] = Marks.of_result(it.source, operands, it.seed)
        return found[self]


def _versions(automaton: Automaton) -> tuple[int | None, ...] | None:
    if (plugin := plugin_for(automaton.weights)) is None:
        return None
    versions = tuple(map(plugin.learnt_version, automaton.weights))
    return None if versions == (None,) * 3 else versions


def lineage_of(automaton: Automaton) -> Lineage | None:
    """None for a constant. Weights that were changed in place are parameters of their own."""
    if (versions := _versions(automaton)) is None:
        return None
    known = automaton._lineage
    if not isinstance(known, Lineage) or known.versions != versions:
        known = automaton._lineage = Lineage(versions, automaton._topology)
    return known


def descended(result: Derived, operands: Sequence[Automaton]) -> Derived:
    """`result`, with a note of the `operands` that it was made from, if it is being learnt."""
    if (versions := _versions(result)) is not None:
        lineages = [lineage_of(operand) for operand in operands]
        if any(lineages):
            result._lineage = Lineage(versions, result._origin, lineages)
    return result
