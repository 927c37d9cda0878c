"""Python functions as data: each is called once, on numbers that record what is done to them."""

from __future__ import annotations

import math
import numbers
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, NoReturn, TypeAlias

import numpy as np

from ._native import Error, Formulas

Step: TypeAlias = float | tuple[str, tuple[int, ...]]
"""A constant, or a function and the places of its arguments."""

_SYNONYMS = {"fabs": "absolute", "float_power": "power"}
_COMPARISONS = {"less", "less_equal", "greater", "greater_equal", "equal", "not_equal"}

# Each operator's symbol, and how tightly it binds.
_OPERATORS = {
    "add": ("+", 1),
    "subtract": ("-", 1),
    "multiply": ("*", 2),
    "divide": ("/", 2),
    "power": ("**", 4),
}
_NEGATION, _ATOM = 3, 5
_LONGEST_REPEATED, _LONGEST = 40, 400


class Formula(NamedTuple):
    """The inputs have the first places, and each step has the next."""

    inputs: int
    steps: tuple[Step, ...]
    outputs: tuple[int, ...]

    def pruned(self) -> Formula:
        """Without the steps that no output needs."""
        needed = {*range(self.inputs), *self.outputs}
        for place, step in reversed(list(enumerate(self.steps, self.inputs))):
            if place in needed and isinstance(step, tuple):
                needed.update(step[1])
        moved = {place: index for index, place in enumerate(sorted(needed))}
        kept = (step for place, step in enumerate(self.steps, self.inputs) if place in needed)
        steps = (
            (step[0], tuple(moved[it] for it in step[1])) if isinstance(step, tuple) else step
            for step in kept
        )
        return Formula(self.inputs, tuple(steps), tuple(moved[it] for it in self.outputs))

    def source(self, names: Sequence[str]) -> str:
        """As Python. A long part gets a name, so that the text grows as the steps do."""
        texts, temporaries = [(name, _ATOM) for name in names], list[str]()
        uses = Counter(it for step in self.steps if isinstance(step, tuple) for it in step[1])
        uses.update(self.outputs)
        for place, step in enumerate(self.steps, self.inputs):
            text, binding = _source(step, texts)
            if len(text) > (_LONGEST_REPEATED if uses[place] > 1 else _LONGEST):
                temporaries.append(f"t{len(temporaries)} := {text}")
                text, binding = f"t{len(temporaries) - 1}", _ATOM
            texts.append((text, binding))
        results = ", ".join(texts[place][0] for place in self.outputs)
        results = results if len(self.outputs) == 1 else f"({results})"
        return f"({', '.join([*temporaries, results])})[-1]" if temporaries else results


def _source(step: Step, texts: Sequence[tuple[str, int]]) -> tuple[str, int]:
    def operand(place: int, least: int) -> str:
        text, binding = texts[place]
        return text if binding >= least else f"({text})"

    if not isinstance(step, tuple):
        text = repr(step).replace("inf", "np.inf").removesuffix(".0")
        return text, _NEGATION if text.startswith("-") else _ATOM
    function, places = step
    if function == "negative":
        return f"-{operand(places[0], _NEGATION)}", _NEGATION
    if function not in _OPERATORS:
        return f"np.{function}({', '.join(texts[place][0] for place in places)})", _ATOM
    symbol, binding = _OPERATORS[function]
    left = operand(places[0], binding + (function == "power"))
    return f"{left} {symbol} {operand(places[1], binding + 1)}", binding


class _Tape:
    def __init__(self, function: str, names: Sequence[str]) -> None:
        self.function, self.names = function, names
        self.places: dict[Step, int] = {}

    def formula(self, outputs: Sequence[int]) -> Formula:
        return Formula(len(self.names), tuple(self.places), tuple(outputs)).pruned()

    def record(self, step: Step) -> int:
        if step not in self.places and len(self.places) == Formulas.MOST_STEPS:
            raise Error(
                f"{self.function} is too large: a formula may have at most "
                f"{Formulas.MOST_STEPS} constants and operations"
            )
        return self.places.setdefault(step, len(self.names) + len(self.places))

    def place(self, value: object) -> int:
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value.item()
        if isinstance(value, _Traced):
            if value.tape is not self:
                raise Error(f"{self.function} uses {value}, which is left over from another call")
            return value.place
        if not isinstance(value, numbers.Real):
            raise TypeError(
                f"{self.function} must work on its arguments and on plain real numbers, "
                f"not on {type(value).__name__}"
            )
        if math.isnan(value):
            raise Error(f"{self.function} has a constant that is NaN")
        return self.record(float(value))

    def apply(self, function: str, *arguments: Any) -> Any:
        function = _SYNONYMS.get(function, function)
        if function == "positive":
            return arguments[0]
        if function in _COMPARISONS:
            self.refuse_branch(f"compares {arguments[0]} with {arguments[1]}")
        if function not in Formulas.FUNCTIONS:
            raise Error(
                f"{self.function} applies an unknown function, {function}, to "
                f"{', '.join(map(str, arguments))}; choose from NumPy's "
                f"{', '.join(Formulas.FUNCTIONS)}"
            )
        if any(isinstance(it, np.ndarray) and it.ndim > 0 for it in arguments):
            return getattr(np, function)(*(np.asarray(it, object) for it in arguments))
        return _Traced(self, self.record((function, tuple(map(self.place, arguments)))))

    def refuse_branch(self, how: str) -> NoReturn:
        raise Error(
            f"{self.function} {how}, but a traced number has no value to branch on: write it "
            "with no `if`, `min`, `max` or comparison"
        )


def _method(function: str, is_reflected: bool = False) -> Callable[..., Any]:
    def method(self: _Traced, *others: object) -> Any:
        return self.tape.apply(function, *((*others, self) if is_reflected else (self, *others)))

    return method


class _Traced:
    """It stands for every number at once."""

    def __init__(self, tape: _Tape, place: int) -> None:
        self.tape, self.place = tape, place

    def __repr__(self) -> str:
        return self.tape.formula([self.place]).source(self.tape.names)

    __add__, __radd__ = _method("add"), _method("add", True)
    __sub__, __rsub__ = _method("subtract"), _method("subtract", True)
    __mul__, __rmul__ = _method("multiply"), _method("multiply", True)
    __truediv__, __rtruediv__ = _method("divide"), _method("divide", True)
    __pow__, __rpow__ = _method("power"), _method("power", True)
    __neg__, __pos__, __abs__ = _method("negative"), _method("positive"), _method("absolute")

    # These are here for the errors that they raise.
    __lt__, __le__, __eq__ = _method("less"), _method("less_equal"), _method("equal")
    __gt__, __ge__, __ne__ = _method("greater"), _method("greater_equal"), _method("not_equal")
    __floordiv__, __rfloordiv__ = _method("floor_divide"), _method("floor_divide", True)
    __mod__, __rmod__, __round__ = _method("mod"), _method("mod", True), _method("round")
    __hash__ = object.__hash__

    def __bool__(self) -> NoReturn:
        self.tape.refuse_branch(f"asks whether {self} is true")

    def __float__(self) -> NoReturn:
        raise Error(
            f"{self.tape.function} applies an unknown function to {self}, one that needs a plain "
            "number, as those of `math` do; use NumPy's, such as np.exp"
        )

    __int__ = __float__

    def __array_ufunc__(self, function: np.ufunc, method: str, *arguments: Any, **more: Any) -> Any:
        if method != "__call__" or more:
            raise Error(f"{self.tape.function} must call {function.__name__} on its numbers alone")
        return self.tape.apply(function.__name__, *arguments)

    def __array_function__(self, function: Callable[..., Any], *_: object) -> Any:
        return self.tape.apply(f"np.{function.__name__}", self)


# On an array of objects, NumPy calls the method of a function's name.
for _function in Formulas.FUNCTIONS:
    setattr(_Traced, _function, _method(_function))


def trace(what: str, function: Callable[..., Any], names: Sequence[str], size: int) -> Formula:
    """`function` takes one number for each of the `names`, and returns `size` of them."""
    tape = _Tape(what, names)
    results = function(*(_Traced(tape, place) for place in range(len(names))))
    if not isinstance(results, tuple | list):
        results = results.ravel() if isinstance(results, np.ndarray) else [results]
    if len(results) != size:
        raise Error(f"{what} must return {size} numbers, as the size is, not {len(results)}")
    return tape.formula([tape.place(result) for result in results])
