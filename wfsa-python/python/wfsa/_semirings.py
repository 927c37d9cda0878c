"""The built-in semirings."""

from __future__ import annotations

import numbers
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from . import _native


class Choice(NamedTuple):
    """A semiring and a precision, as the extension takes them."""

    name: str
    parameter: float = 0.0
    costs: bool = False
    single: bool = False


@dataclass(frozen=True)
class Semiring:
    """How weights add over paths (⊕) and multiply along one (⊗). New ones are written in Rust."""

    shape: ClassVar[tuple[int, ...]] = ()
    """The shape of one weight: the trailing axes of an array of them."""

    _name: ClassVar[str] = ""
    _kind: ClassVar[str] = "f"
    _is_piecewise_linear: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        if cls.__module__ != __name__:
            raise TypeError("a new semiring is written in Rust: a subclass would change nothing")

    def __post_init__(self) -> None:
        if not self._name:
            raise TypeError("choose one of the semirings, such as wfsa.Log()")
        for name, value in vars(self).items():
            if not isinstance(value, numbers.Real):
                raise TypeError(f"{name} must be a plain number, not {type(value).__name__}")
        self._identities()

    @property
    def zero(self) -> Any:
        """The weight of no path at all."""
        return self._identities()[0]

    @property
    def one(self) -> Any:
        """The weight of the empty path."""
        return self._identities()[1]

    def _identities(self) -> Any:
        return _native.identities(self._choice()).reshape(2, *self.shape)

    def _choice(self) -> Choice:
        return Choice(self._name)


@dataclass(frozen=True)
class Log(Semiring):
    """x ⊕ y = ln(e^(τx) + e^(τy)) / τ and x ⊗ y = x + y. With τ = 1, gradients are posteriors.

    Raises `Error` if τ is 0 or not finite.
    """

    tau: float = 1.0

    _name = "log"

    @staticmethod
    def costs() -> Log:
        """The semiring on negated log-probabilities, as in OpenFst and Kaldi: τ = −1."""
        return Log(-1.0)

    def _choice(self) -> Choice:
        return Choice(self._name, self.tau, self.tau < 0)


@dataclass(frozen=True)
class LogKappa(Semiring):
    """The log semiring with Kaniadakis's κ-exponential in place of exp. κ = 0 is `Log()`.

    Raises `Error` if κ is not finite.
    """

    kappa: float

    _name = "log-kappa"

    @staticmethod
    def costs(kappa: float) -> LogKappa:
        """The semiring on negated scores."""
        return _LogKappaOnCosts(kappa)

    def _choice(self) -> Choice:
        return Choice(self._name, self.kappa)


class _LogKappaOnCosts(LogKappa):
    def __repr__(self) -> str:
        return f"LogKappa.costs(kappa={self.kappa!r})"

    def _choice(self) -> Choice:
        return Choice(self._name, self.kappa, costs=True)


class Tropical(Semiring):
    """Costs under min and +. Tied best paths share the gradient."""

    _name = "tropical"
    _is_piecewise_linear = True

    def _choice(self) -> Choice:
        return Choice(self._name, costs=True)


class Arctic(Semiring):
    """Scores under max and +. Tied best paths share the gradient."""

    _name = "arctic"
    _is_piecewise_linear = True


class Lukasiewicz(Semiring):
    """Numbers from 0 to 1 under max and max(0, x + y − 1)."""

    _name = "lukasiewicz"
    _is_piecewise_linear = True


class Real(Semiring):
    """Real numbers under + and ×."""

    _name = "real"


class Complex(Semiring):
    """Complex numbers under + and ×. A gradient is the derivative's conjugate, as in PyTorch."""

    _name = "complex"
    _kind = "c"


class Expectation(Semiring):
    """Pairs (score, value). A total is the log-sum of the paths, and their mean sum of values."""

    shape = (2,)
    _name = "expectation"


class LogExpectation(Semiring):
    """Pairs (score, probability × value). Unlike `Expectation`, it underflows on long inputs."""

    shape = (2,)
    _name = "log-expectation"


class SecondOrderExpectation(Semiring):
    """Give arcs (score, r, s, 0). A total is the log-sum, two means, and their covariance."""

    shape = (4,)
    _name = "second-order-expectation"


class Boolean(Semiring):
    """Truth values under or and and: is there a path? It has no gradient."""

    _name = "boolean"
    _kind = "b"


class Counting(Semiring):
    """Whole numbers under + and ×: how many paths are there? It has no gradient."""

    _name = "counting"
    _kind = "u"
