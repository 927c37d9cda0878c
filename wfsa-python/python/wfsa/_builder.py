"""Automata, arc by arc."""

from __future__ import annotations

from typing import Any

from ._arrays import refuse_gradients, to_numpy
from ._automaton import Automaton, Symbols


class Builder:
    """Collects states and arcs in any order. `build` reports mistakes.

    It starts empty, or as a copy of `automaton`. Naming a state adds it, and all before it.
    """

    def __init__(self, automaton: Automaton | None = None) -> None:
        self._num_states = 0
        self._arcs: list[tuple[int, int, int, int, Any]] = []
        self._initial: dict[int, Any] = {}
        self._finals: dict[int, Any] = {}
        self._symbols: tuple[Symbols | None, Symbols | None] = (None, None)
        if automaton is not None:
            self._copy(automaton)

    def _copy(self, a: Automaton) -> None:
        refuse_gradients(a.weights, "put the tensor on the built automaton with with_weights")
        arcs, initial, finals = (to_numpy(part).copy() for part in a.weights)
        columns = (a.sources, a.targets, a.input_labels, a.output_labels)
        self._num_states = a.num_states
        self._arcs = list(zip(*(column.tolist() for column in columns), arcs, strict=True))
        self._initial = dict(zip(a.initial_states.tolist(), initial, strict=True))
        self._finals = dict(zip(a.final_states.tolist(), finals, strict=True))
        self._symbols = (a.input_symbols, a.output_symbols)

    def add_state(self) -> int:
        """Adds a state, and returns its number."""
        self._num_states += 1
        return self._num_states - 1

    def add_states(self, count: int) -> range:
        """Adds `count` states: `p, q = builder.add_states(2)`."""
        states = range(self._num_states, self._num_states + count)
        self._num_states += len(states)
        return states

    def add_arc(self, source: int, target: int, label: int, weight: Any) -> int:
        """Adds an arc that reads and writes `label`, and returns its number."""
        return self.add_transducer_arc(source, target, label, label, weight)

    def add_transducer_arc(
        self, source: int, target: int, input: int, output: int, weight: Any
    ) -> int:
        """Adds an arc that reads `input` and writes `output`, and returns its number."""
        self._num_states = max(self._num_states, source + 1, target + 1)
        self._arcs.append((source, target, input, output, weight))
        return len(self._arcs) - 1

    def set_initial(self, state: int, weight: Any) -> None:
        """Lets paths start at `state`."""
        self._num_states = max(self._num_states, state + 1)
        self._initial[state] = weight

    def set_final(self, state: int, weight: Any) -> None:
        """Lets paths end at `state`."""
        self._num_states = max(self._num_states, state + 1)
        self._finals[state] = weight

    def set_symbols(self, symbols: Symbols) -> None:
        """Names the labels on both sides."""
        self._symbols = (symbols, symbols)

    def build(self) -> Automaton:
        """Freezes a copy of what has been added."""
        sources, targets, inputs, outputs, weights = (
            [arc[column] for arc in self._arcs] for column in range(5)
        )
        automaton = Automaton(
            sources,
            targets,
            inputs,
            weights,
            self._initial,
            self._finals,
            outputs=outputs,
            num_states=self._num_states,
        )
        has_symbols = any(table is not None for table in self._symbols)
        return automaton.with_symbols(*self._symbols) if has_symbols else automaton
