"""The built-in semirings, and those that formulas define."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from . import _native
from ._arrays import convert, to_count
from ._tracing import Formula, trace


class Choice(NamedTuple):
    """A semiring and a precision, as the extension takes them."""

    name: str
    parameter: float = 0.0
    costs: bool = False
    single: bool = False
    formulas: _native.Formulas | None = None


@dataclass(frozen=True)
class Semiring:
    """How weights add over paths (⊕) and multiply along one (⊗). `FromMorphism` makes new ones."""

    shape: ClassVar[tuple[int, ...]] = ()
    """The shape of one weight: the trailing axes of an array of them."""

    _name: ClassVar[str] = ""
    _kind: ClassVar[str] = "f"
    _is_piecewise_linear: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        if cls.__module__ != __name__:
            raise TypeError(
                "a subclass would change nothing: a new semiring is a wfsa.FromMorphism, "
                "or is written in Rust"
            )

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

    @property
    def is_commutative(self) -> bool:
        """Whether x ⊗ y is always y ⊗ x. Composition and reversal need that."""
        return True

    @property
    def _width(self) -> int:
        """How many numbers the extension takes for a weight, of which the last may be padding."""
        return math.prod(self.shape)

    def _has_single(self) -> bool:
        """Whether some routines read single precision in place."""
        return self._name in {"log", "tropical", "arctic"}

    def _identities(self) -> Any:
        padded = _native.identities(self._choice()).reshape(2, self._width)
        return padded[:, : math.prod(self.shape)].reshape(2, *self.shape)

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


@dataclass(frozen=True, init=False, repr=False)
class FromMorphism(Semiring):
    """The semiring in which x ⊕ y = μ⁻¹(μ(x) + μ(y)) and x ⊗ y = μ⁻¹(product(μ(x), μ(y))).

    `mu` and `mu_inverse` take `size` numbers, up to 16, and return one or a tuple. `product` takes
    two tuples in μ's image; for size 1 it is ×. `one` is in the image too, and is (1, 0, …) by
    default. Above size 1, a weight's numbers lie along a last axis.

    The functions may use arithmetic, powers and NumPy's elementary functions. Each is called once,
    here, to record its formula, so later changes to what it refers to have no effect. A weight must
    be in the domain: where μ is finite, and its inverse gives the weight back.

    Raises `Error` if the inverse does not invert μ, the product is not bilinear or associative,
    `one` is not its identity, or a function branches on a number, calls one that is not known, or
    has over 1,000 steps.
    """

    _formulas: tuple[Formula, ...]
    _one: tuple[float, ...]

    _name = "morphism"

    def __init__(
        self,
        mu: Callable[..., Any],
        mu_inverse: Callable[..., Any],
        *,
        product: Callable[[tuple[Any, ...], tuple[Any, ...]], Any] | None = None,
        size: int = 1,
        one: float | Sequence[float] | None = None,
    ) -> None:
        size = to_count(size, "the size", 1, _native.Formulas.MOST_PARTS)
        if product is None and size > 1:
            raise _native.Error(f"a semiring of size {size} needs a product")
        multiply = product or (lambda u, v: u[0] * v[0])
        functions = mu, mu_inverse, lambda *numbers: multiply(numbers[:size], numbers[size:])
        pairs = zip(_arguments(size).items(), functions, strict=True)
        formulas = [trace(what, function, names, size) for (what, names), function in pairs]
        image = np.eye(size)[0] if one is None else convert(np.ravel(one), np.dtype(float), "one")
        if len(image) != size:
            raise _native.Error(f"one must have {size} numbers, as the size is, not {len(image)}")
        self.__setstate__({"formulas": formulas, "one": image.tolist()})

    # This is the form of its pickles, so it can only grow.
    def __getstate__(self) -> dict[str, Any]:
        return {"formulas": [tuple(it) for it in self._formulas], "one": self._one}

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        formulas, one = tuple(Formula(*it) for it in state["formulas"]), tuple(state["one"])
        shape = (len(one),) if len(one) > 1 else ()
        checked = _native.Formulas(formulas, one)
        vars(self).update(_formulas=formulas, _one=one, _checked=checked, shape=shape)

    def __repr__(self) -> str:
        size, pairs = (
            len(self._one),
            zip(_arguments(len(self._one)).items(), self._formulas, strict=True),
        )
        parts = [
            f"{what}=lambda {'u, v' if what == 'product' else ', '.join(names)}: {it.source(names)}"
            for (what, names), it in pairs
        ]
        if self._one == (1,):
            return f"FromMorphism({parts[0]}, {parts[1]})"
        return f"FromMorphism({', '.join(parts)}, size={size}, one={self._one})"

    @property
    def is_commutative(self) -> bool:
        """Whether x ⊗ y is always y ⊗ x, as the product's table shows."""
        return self._compiled.commutes

    @property
    def _compiled(self) -> _native.Formulas:
        checked: _native.Formulas = vars(self)["_checked"]
        return checked

    @property
    def _width(self) -> int:
        return self._compiled.width

    def _has_single(self) -> bool:
        return self._compiled.is_scored

    def _choice(self) -> Choice:
        return Choice(self._name, formulas=self._compiled)


def _arguments(size: int) -> dict[str, list[str]]:
    """What each formula calls its numbers."""
    x, y = ([f"{name}{i}" for i in range(size)] if size > 1 else [name] for name in "xy")
    return {"mu": x, "mu_inverse": y, "product": [f"{it}[{i}]" for it in "uv" for i in range(size)]}
