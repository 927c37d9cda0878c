"""A frozen topology, and weights that can be swapped."""

from __future__ import annotations

import itertools
import secrets
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, TypeAlias, TypeVar
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ._arrays import (
    LARGEST_ID,
    Array,
    NumPyArray,
    as_array,
    refuse_gradients,
    to_count,
    to_ids,
    to_numpy,
)
from ._frameworks import plugin_for
from ._native import Error, Origin, Topology

EPSILON = 0
"""The label that reads or writes nothing."""

FAILURE = LARGEST_ID
"""The label of a back-off arc, which composition takes only when no other arc matches."""

Symbols: TypeAlias = Mapping[int, str] | Sequence[str]
"""The name of each label. In a list, the first name is ε's."""
Same = TypeVar("Same", bound="Automaton")

COLUMNS = ("sources", "targets", "input_labels", "output_labels", "initial_states", "final_states")


class Weights(NamedTuple):
    """One value for each weight of an automaton. Gradients and tangents have this shape too."""

    arcs: Array
    """One for each arc, in the order of adding."""
    initial: Array
    """One for each of `Automaton.initial_states`."""
    finals: Array
    """One for each of `Automaton.final_states`."""


class Handle:
    """A topology's sizes, and a number to find it by, for a compiler that cannot look inside it."""

    _live: ClassVar[WeakValueDictionary[int, Handle]] = WeakValueDictionary()
    # Another process must not take this one's numbers for its own.
    _numbers = itertools.count(secrets.randbits(62))

    def __init__(self, topology: Topology) -> None:
        self.topology, self.sizes = topology, topology.sizes
        self.number = np.array([number := next(self._numbers)])
        self._live[number] = self

    @classmethod
    def find(cls, number: int) -> Topology:
        if (handle := cls._live.get(number)) is None:
            raise Error("a graph of this compiled function no longer exists")
        return handle.topology


def three_parts(given: Sequence[Array], what: str) -> Sequence[Array]:
    if not isinstance(given, tuple | list) or len(given) != 3:
        raise TypeError(f"the {what} must be wfsa.Weights, or three arrays: arcs, initial, finals")
    return given


def to_names(symbols: Symbols | None) -> dict[int, str] | None:
    if symbols is None:
        return None
    pairs = symbols.items() if isinstance(symbols, Mapping) else enumerate(symbols)
    return {to_count(label, "a symbol's label"): name for label, name in pairs}


def _checked(sizes: Sequence[int], weights: Iterable[Array]) -> Weights:
    parts = [as_array(part) for part in weights]
    # An empty list says nothing about the shape of one weight.
    trailing = next((tuple(part.shape[1:]) for part in parts if 0 not in part.shape), None)
    trailing = tuple(parts[0].shape[1:]) if trailing is None else trailing
    for index, name in enumerate(("arc", "initial", "final")):
        expected, found = (sizes[index], *trailing), tuple(parts[index].shape)
        if found != expected:
            if 0 not in found or 0 not in expected:
                raise Error(f"expected {name} weights of shape {expected}, but found {found}")
            parts[index] = parts[index].reshape(expected)
    return Weights(*parts)


def _ends(weights: Mapping[int, Any], arcs: Array) -> Array:
    """Initial or final weights by state, in the arcs' precision, which a number does not state."""
    array = as_array([weights[state] for state in sorted(weights)])
    is_numpy = isinstance(arcs, np.ndarray) and isinstance(array, np.ndarray)
    if is_numpy and np.can_cast(array.dtype, arcs.dtype, "same_kind"):
        with np.errstate(over="ignore"):
            narrowed = array.astype(arcs.dtype)
        if np.array_equal(narrowed, array):
            return narrowed
    return array


class Automaton:
    """A weighted acceptor or transducer, with one arc for each entry of the arrays.

    `initial` and `finals` map states to weights. With `output_labels`, an arc reads its entry of
    `labels` and writes its entry of those. `symbols` names the labels on both sides. There may be
    any number of initial and final states, parallel arcs and cycles. States count from 0, in any
    order, and each takes memory whether or not an arc names it.

    Weights are plain arrays, which any semiring can read, and are checked only then. They are not
    copied, and may be PyTorch tensors or JAX arrays, or lists that hold those.

    Raises `Error` if the arrays differ in length, a state or label is not a whole number of 32
    bits, a state is not below `num_states`, or two labels have one name.
    """

    # For `_lineage.py`, which notes here how the weights came from parameters.
    _lineage: object = None

    def __init__(
        self,
        sources: Array,
        targets: Array,
        labels: Array,
        weights: Array,
        initial: Mapping[int, Any],
        finals: Mapping[int, Any],
        *,
        output_labels: Array | None = None,
        num_states: int | None = None,
        symbols: Symbols | None = None,
    ) -> None:
        if not (isinstance(initial, Mapping) and isinstance(finals, Mapping)):
            raise TypeError("initial and finals map states to weights, as in {0: 0.0}")
        outputs = labels if output_labels is None else output_labels
        given = (sources, targets, labels, outputs, sorted(initial), sorted(finals))
        columns = [to_ids(column, name) for column, name in zip(given, COLUMNS, strict=True)]
        if num_states is None:
            states = (column for column in columns[:2] + columns[4:] if column.size)
            num_states = max((int(column.max()) + 1 for column in states), default=0)
        names = [to_names(symbols)] * 2
        topology, arcs = (
            Topology(to_count(num_states, "num_states"), columns, names),
            as_array(weights),
        )
        parts = arcs, _ends(initial, arcs), _ends(finals, arcs)
        self._set(topology, _checked(topology.sizes, parts))

    @property
    def weights(self) -> Weights:
        """The weights of the arcs, the initial states and the final states."""
        return self._weights

    def with_weights(
        self, arcs: Array | None = None, initial: Array | None = None, finals: Array | None = None
    ) -> Automaton:
        """An automaton that shares this topology, with those weights that are given replaced.

        It copies nothing. Raises `Error` if their shapes do not fit the topology, or one another.
        """
        pairs = zip((arcs, initial, finals), self._weights, strict=True)
        parts = [old if new is None else new for new, old in pairs]
        weights = _checked(self._handle.sizes, parts)
        return Automaton.__new__(Automaton)._set(self._topology, weights, self._handle)

    def astype(self, dtype: DTypeLike) -> Automaton:
        """An automaton that shares this topology, with a NumPy copy of the weights.

        Raises `TypeError` if that would drop a tensor's gradient.
        """
        refuse_gradients(self._weights, "convert the tensor and call with_weights")
        return self.with_weights(*(to_numpy(part).astype(dtype) for part in self._weights))

    def with_symbols(
        self, input_symbols: Symbols | None, output_symbols: Symbols | None
    ) -> Automaton:
        """This automaton with other names for its labels. Raises `Error` if two have one name."""
        topology = self._topology.with_symbols([to_names(input_symbols), to_names(output_symbols)])
        return assemble(topology, self._weights)

    @property
    def num_states(self) -> int:
        """The number of states."""
        return self._topology.num_states

    @property
    def num_arcs(self) -> int:
        """The number of arcs."""
        return self._topology.sizes[0]

    @property
    def is_acceptor(self) -> bool:
        """Whether every arc writes what it reads."""
        return self._topology.is_acceptor

    @property
    def is_cyclic(self) -> bool:
        """Whether some state can be reached from itself."""
        return self._topology.is_cyclic()

    def _column(self, name: str) -> NDArray[np.int64]:
        column = self._topology.column(name)
        column.flags.writeable = False
        return column

    @cached_property
    def sources(self) -> NDArray[np.int64]:
        """The state that each arc leaves."""
        return self._column("sources")

    @cached_property
    def targets(self) -> NDArray[np.int64]:
        """The state that each arc enters."""
        return self._column("targets")

    @cached_property
    def input_labels(self) -> NDArray[np.int64]:
        """What each arc reads."""
        return self._column("input_labels")

    @cached_property
    def output_labels(self) -> NDArray[np.int64]:
        """What each arc writes."""
        return self._column("output_labels")

    @cached_property
    def initial_states(self) -> NDArray[np.int64]:
        """The states that have an initial weight, in increasing order."""
        return self._column("initial_states")

    @cached_property
    def final_states(self) -> NDArray[np.int64]:
        """The states that have a final weight, in increasing order."""
        return self._column("final_states")

    @cached_property
    def input_symbols(self) -> Mapping[int, str] | None:
        """The names of the input labels."""
        return self._topology.symbols()[0]

    @cached_property
    def output_symbols(self) -> Mapping[int, str] | None:
        """The names of the output labels."""
        return self._topology.symbols()[1]

    @cached_property
    def _checked_under(self) -> set[object]:
        """The semirings under which an operation has found all of the weights valid."""
        return set()

    def __repr__(self) -> str:
        kind = "acceptor" if self.is_acceptor else "transducer"
        return f"<wfsa.Automaton: {kind}, {self.num_states} states, {self.num_arcs} arcs>"

    def _set(
        self: Same, topology: Topology, weights: Weights, handle: Handle | None = None
    ) -> Same:
        self._topology, self._weights, self._handle = topology, weights, handle or Handle(topology)
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        columns = [self._topology.column(name).astype(np.uint32) for name in COLUMNS]
        return _restore, (self.num_states, columns, self._topology.symbols(), tuple(self._weights))


class Derived(Automaton):
    """The result of an operation: an automaton that knows where its arcs came from.

    Only operations make one. Its pickle or copy is a plain `Automaton`.
    """

    _origin: Origin

    def __init__(self) -> None:
        raise TypeError("only an operation makes a wfsa.Derived; make a wfsa.Automaton")

    def arc_map(self, operand: int = 0) -> NDArray[np.int64]:
        """For each arc, the arc of that operand that it stands for, or −1.

        The operands are the automata that went in, from 0. Raises `Error` if there are fewer.
        """
        return self._origin.arc_map(to_count(operand, "the operand"))


def assemble(topology: Topology, weights: Iterable[Array]) -> Automaton:
    return Automaton.__new__(Automaton)._set(topology, _checked(topology.sizes, weights))


def derive(topology: Topology, origin: Origin, weights: Iterable[Array]) -> Derived:
    derived = Derived.__new__(Derived)._set(topology, Weights(*weights))
    derived._origin = origin
    return derived


def take_apart(automata: Iterable[Automaton]) -> tuple[list[Topology], list[Array]]:
    """The topologies, and three arrays of weights in a row for each."""
    topologies: list[Topology] = []
    arrays: list[Array] = []
    for automaton in automata:
        if not isinstance(automaton, Automaton):
            raise TypeError(f"expected a wfsa.Automaton, not {type(automaton).__name__}")
        topologies.append(automaton._topology)
        arrays.extend(automaton._weights)
    refuse_stale(arrays)
    return topologies, arrays


def refuse_stale(arrays: Sequence[Array]) -> None:
    if plugin := plugin_for(it for it in arrays if type(it) is not np.ndarray):
        plugin.refuse_stale(arrays)


def in_threes(arrays: Sequence[Array]) -> list[Weights]:
    """Each automaton's weights, or gradients, from a list like that of `take_apart`."""
    return [Weights(*arrays[start : start + 3]) for start in range(0, len(arrays), 3)]


# Pickles name this function, so it keeps its place and its arguments.
def _restore(
    states: int,
    columns: list[NumPyArray],
    symbols: list[dict[int, str] | None],
    weights: tuple[Array, ...],
) -> Automaton:
    return assemble(Topology(states, columns, symbols), weights)
