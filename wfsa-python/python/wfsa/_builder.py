"""Automata, arc by arc."""

from __future__ import annotations

from typing import Any

from ._arrays import LARGEST_ID, Array, as_array, concatenate, to_count
from ._automaton import Automaton, Symbols, take_apart


class Builder:
    """Collects states and arcs in any order.

    It starts empty, or as a copy of `automaton`. Naming a state adds it, and all before it. A
    weight may be a tensor, whose gradient then flows through the automaton.

    A method raises `Error` if a state or label is negative or needs more than 32 bits.
    """

    def __init__(self, automaton: Automaton | None = None) -> None:
        self._num_states = 0
        self._arcs: list[tuple[int, ...]] = []
        self._copied_weights: Array = []
        self._added_weights: list[Any] = []
        self._initial: dict[int, Any] = {}
        self._finals: dict[int, Any] = {}
        self._symbols: list[Symbols | None] = [None, None]
        if automaton is not None:
            self._copy(automaton)

    def _copy(self, a: Automaton) -> None:
        self._copied_weights, initial, finals = (concatenate([it]) for it in take_apart([a])[1])
        columns = (a.sources, a.targets, a.input_labels, a.output_labels)
        self._num_states = a.num_states
        self._arcs = list(zip(*(column.tolist() for column in columns), strict=True))
        self._initial = dict(zip(a.initial_states.tolist(), initial, strict=True))
        self._finals = dict(zip(a.final_states.tolist(), finals, strict=True))
        self._symbols = [a.input_symbols, a.output_symbols]

    def _named(self, state: int) -> int:
        state = to_count(state, "a state", most=LARGEST_ID - 1)
        self._num_states = max(self._num_states, state + 1)
        return state

    @property
    def num_states(self) -> int:
        """The number of states so far."""
        return self._num_states

    @property
    def num_arcs(self) -> int:
        """The number of arcs so far."""
        return len(self._arcs)

    def add_state(self) -> int:
        """Adds a state, and returns its number."""
        return self.add_states(1)[0]

    def add_states(self, count: int) -> range:
        """Adds `count` states: `p, q = builder.add_states(2)`."""
        first = self._num_states
        self._num_states += to_count(count, "the count", most=LARGEST_ID - first)
        return range(first, self._num_states)

    def add_arc(self, source: int, target: int, label: int, weight: Any) -> int:
        """Adds an arc that reads and writes `label`, and returns its number."""
        return self.add_transducer_arc(source, target, label, label, weight)

    def add_transducer_arc(
        self, source: int, target: int, input_label: int, output_label: int, weight: Any
    ) -> int:
        """Adds an arc that reads one label and writes another, and returns its number."""
        labels = to_count(input_label, "a label"), to_count(output_label, "a label")
        self._arcs.append((self._named(source), self._named(target), *labels))
        self._added_weights.append(weight)
        return len(self._arcs) - 1

    def set_initial(self, state: int, weight: Any) -> None:
        """Lets paths start at `state`."""
        self._initial[self._named(state)] = weight

    def set_final(self, state: int, weight: Any) -> None:
        """Lets paths end at `state`."""
        self._finals[self._named(state)] = weight

    def set_symbols(self, symbols: Symbols) -> None:
        """Names the labels on both sides."""
        self._symbols = [symbols, symbols]

    def set_input_symbols(self, symbols: Symbols) -> None:
        """Names the labels that arcs read."""
        self._symbols[0] = symbols

    def set_output_symbols(self, symbols: Symbols) -> None:
        """Names the labels that arcs write."""
        self._symbols[1] = symbols

    def build(self) -> Automaton:
        """Freezes a copy of what has been added.

        Raises `Error` if the weights differ in shape, or two labels have one name.
        """
        sources, targets, inputs, outputs = (
            [arc[column] for arc in self._arcs] for column in range(4)
        )
        parts = [as_array(it) for it in (self._copied_weights, self._added_weights) if len(it)]
        automaton = Automaton(
            sources,
            targets,
            inputs,
            concatenate(parts) if parts else [],
            self._initial,
            self._finals,
            output_labels=outputs,
            num_states=self._num_states,
        )
        has_symbols = any(table is not None for table in self._symbols)
        return automaton.with_symbols(*self._symbols) if has_symbols else automaton
