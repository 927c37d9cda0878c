"""Sums over the paths of one automaton, and their derivatives, as NumPy values."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from . import _native
from ._arrays import Array, NumPyArray, refuse_gradients, to_numpy
from ._automaton import Automaton, Weights, take_apart
from ._codec import Codec, Graph
from ._means import Query, of_automaton
from ._rules import Total
from ._semirings import Semiring


def _total(semiring: Semiring, automaton: Automaton) -> tuple[Total, list[NumPyArray]]:
    [topology], weights = take_apart([automaton])
    inputs = [to_numpy(part) for part in weights]
    return Total(Codec(semiring, inputs[0].dtype, has_single=True), topology), inputs


def encoded(
    semiring: Semiring, automaton: Automaton, has_single: bool = False
) -> tuple[Codec, Graph]:
    rule, inputs = _total(semiring, automaton)
    codec = rule.codec if has_single else rule.codec.doubled()
    return codec, codec.graph(rule.topology, inputs)


def total_weight(semiring: Semiring, automaton: Automaton) -> Any:
    """The ⊕ of the weights of all paths from an initial state to a final one, or zero if none.

    Raises `Error` if a weight is outside the semiring, a sum over cycles diverges, there is a
    failure arc, or the total overflows. Raises `TypeError` if a tensor needs its gradient: use
    `wfsa.torch`.
    """
    rule, inputs = _total(semiring, automaton)
    refuse_gradients(automaton.weights, "call wfsa.torch.total_weight")
    return rule.value(inputs)[0][()]


def value_and_grad(
    semiring: Semiring, automaton: Automaton, *, cotangent: Array | None = None
) -> tuple[Any, Weights]:
    """The total weight, and the gradient of its inner product with `cotangent`.

    By default that is the gradient of the total, or of its first part.

    Raises `Error` as `total_weight` does, and if the semiring has no gradients, the cotangent is
    not one finite weight, or the gradient overflows.
    """
    rule, inputs = _total(semiring, automaton)
    total, gradient = rule.evaluate(inputs, cotangent, [True] * 3)
    return total[()], Weights(*gradient)


def jvp(semiring: Semiring, automaton: Automaton, tangent: Sequence[Array]) -> tuple[Any, Any]:
    """The total weight, and its derivative as the `Weights` move along `tangent`.

    It costs one gradient for each real number in a weight. Raises `Error` as `value_and_grad` does,
    and if the tangent has other shapes than the weights or is not finite.
    """
    rule, inputs = _total(semiring, automaton)
    total, change = rule.value_and_jvp(inputs, tangent)
    return total[()], change[()]


def hvp(
    semiring: Semiring, automaton: Automaton, cotangent: Array, tangent: Sequence[Array]
) -> Weights:
    """The Hessian of ⟨`cotangent`, total weight⟩, times `tangent`.

    For a weight of one number, pass a cotangent of 1. Raises `Error` as `jvp` does.
    """
    rule, inputs = _total(semiring, automaton)
    return Weights(*rule.hvp(inputs, [cotangent], tangent))


def _distances(semiring: Semiring, automaton: Automaton, backward: bool) -> NumPyArray:
    codec, graph = encoded(semiring, automaton, has_single=True)
    refuse_gradients(automaton.weights, "call this under torch.no_grad()")
    return codec.decode(_native.distances(codec.choice, graph, backward))


def forward_distances(semiring: Semiring, automaton: Automaton) -> NumPyArray:
    """For each state, the ⊕ of the weights of all paths to it from an initial state.

    Raises as `total_weight` does, for any cycle that an initial state reaches.
    """
    return _distances(semiring, automaton, backward=False)


def backward_distances(semiring: Semiring, automaton: Automaton) -> NumPyArray:
    """For each state, the ⊕ of the weights of all paths from it to a final state.

    Raises as `total_weight` does, for any cycle that reaches a final state.
    """
    return _distances(semiring, automaton, backward=True)


def mean(semiring: Semiring, query: Query) -> tuple[float, list[NumPyArray]]:
    """A statistic of one automaton, in double precision, and its gradient by each array."""
    inputs = [to_numpy(array) for array in query.arrays]
    rule = query.rule(Codec(semiring, inputs[0].dtype))
    value, *gradients = rule.call(inputs)
    return float(value[0]), rule.codec.decode_all(gradients)


def entropy(semiring: Semiring, automaton: Automaton) -> tuple[float, Weights]:
    """The entropy in nats of a log semiring's distribution over paths, and its gradient.

    Raises `Error` unless the semiring is `Log`, if there is no path, and as `value_and_grad` does.
    """
    value, gradient = mean(semiring, of_automaton("entropy", automaton))
    return value, Weights(*gradient)


@dataclass(frozen=True, kw_only=True, eq=False)
class ExpectedRisk:
    """The result of `expected_risk`."""

    value: float
    """The expected sum of the costs along a path."""
    gradient: Weights
    """Its gradient by the automaton's weights."""
    cost_gradient: NumPyArray
    """Its gradient by the costs: how often each arc is expected to be taken."""


def expected_risk(semiring: Semiring, automaton: Automaton, costs: Array) -> ExpectedRisk:
    """The expected sum along a path of `costs`, one for each arc, under a log semiring.

    Raises `Error` as `entropy` does, and if there is not one finite cost for each arc.
    """
    value, (*gradient, by_costs) = mean(semiring, of_automaton("expected_risk", automaton, costs))
    return ExpectedRisk(value=value, gradient=Weights(*gradient), cost_gradient=by_costs)
