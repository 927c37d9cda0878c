"""Sums over the paths of one automaton, and their derivatives, as NumPy values."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from . import _native
from ._arrays import Array, NumPyArray, refuse_gradients, to_numpy
from ._automaton import Automaton, Weights, take_apart
from ._codec import Codec, Graph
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

    Raises `Error` if a weight is outside the semiring, a sum over cycles diverges, or the total
    overflows.
    """
    rule, inputs = _total(semiring, automaton)
    refuse_gradients(automaton.weights, "call wfsa.torch.total_weight")
    return rule.value(inputs)[0][()]


def value_and_grad(
    semiring: Semiring, automaton: Automaton, cotangent: Array | None = None
) -> tuple[Any, Weights]:
    """The total weight, and the gradient of its inner product with `cotangent`.

    By default that is the gradient of the total, or of its first part.
    """
    rule, inputs = _total(semiring, automaton)
    total, gradient = rule.evaluate(inputs, cotangent, [True] * 3)
    return total[()], Weights(*gradient)


def jvp(semiring: Semiring, automaton: Automaton, tangent: Sequence[Array]) -> tuple[Any, Any]:
    """The total weight, and its derivative as the `Weights` move along `tangent`."""
    rule, inputs = _total(semiring, automaton)
    total, change = rule.value_and_jvp(inputs, tangent)
    return total, change


def hvp(
    semiring: Semiring, automaton: Automaton, cotangent: Array, tangent: Sequence[Array]
) -> Weights:
    """The Hessian of ⟨`cotangent`, total weight⟩, times `tangent`."""
    rule, inputs = _total(semiring, automaton)
    return Weights(*rule.hvp(inputs, [cotangent], tangent))


def _distances(semiring: Semiring, automaton: Automaton, backward: bool) -> NumPyArray:
    codec, graph = encoded(semiring, automaton, has_single=True)
    refuse_gradients(automaton.weights, "call this under torch.no_grad()")
    return codec.decode(_native.distances(codec.choice, graph, backward))


def forward_distances(semiring: Semiring, automaton: Automaton) -> NumPyArray:
    """For each state, the ⊕ of the weights of all paths to it from an initial state."""
    return _distances(semiring, automaton, backward=False)


def backward_distances(semiring: Semiring, automaton: Automaton) -> NumPyArray:
    """For each state, the ⊕ of the weights of all paths from it to a final state."""
    return _distances(semiring, automaton, backward=True)


def entropy(semiring: Semiring, automaton: Automaton) -> tuple[float, Weights]:
    """The entropy in nats of a log semiring's distribution over paths, and its gradient."""
    codec, graph = encoded(semiring, automaton)
    value, gradient = _native.entropy(codec.choice, graph)
    return value, Weights(*codec.decode_triples(gradient))


class ExpectedRisk(NamedTuple):
    """The result of `expected_risk`."""

    value: float
    """The expected sum of the costs along a path."""
    gradient: Weights
    """Its gradient by the automaton's weights."""
    cost_gradient: NumPyArray
    """Its gradient by the costs: how often each arc is expected to be taken."""


def expected_risk(semiring: Semiring, automaton: Automaton, costs: Array) -> ExpectedRisk:
    """The expected sum along a path of `costs`, one for each arc, under a log semiring."""
    codec, graph = encoded(semiring, automaton)
    costs = codec.encode(costs, (automaton.num_arcs,), "costs")
    value, gradient, by_costs = _native.expected_risk(codec.choice, graph, costs)
    return ExpectedRisk(value, Weights(*codec.decode_triples(gradient)), codec.decode(by_costs))
