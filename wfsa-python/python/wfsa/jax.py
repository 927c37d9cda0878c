"""Automata, their statistics and CTC for JAX, under `jit`, `grad` and `vmap`.

The work runs on the CPU, in a callback. An `Automaton` is a pytree whose leaves are its weights, so
`jit` compiles once for each topology.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ._arrays import Array, NumPyArray, as_array
from ._automaton import Automaton, Derived, Weights, take_apart
from ._batch import Dense, Graphs, Loss, take_graphs_apart, to_targets
from ._codec import Codec
from ._means import Other, Query, of_automaton, of_batch
from ._native import Error, Topology
from ._rules import Sum, Total
from ._semirings import Log, Semiring

__all__ = [
    "cross_entropy",
    "ctc_loss",
    "dense_cross_entropy",
    "dense_entropy",
    "dense_expected_risk",
    "dense_kl_divergence",
    "dense_total_weight",
    "entropy",
    "expected_risk",
    "kl_divergence",
    "total_weight",
]


def _unflatten(topology: Topology, leaves: Sequence[Any]) -> Automaton:
    # JAX puts batched arrays and placeholders here, so their shapes cannot be checked.
    automaton = Automaton.__new__(Automaton)
    automaton._topology, automaton._weights = topology, Weights(*leaves)
    return automaton


for _type in (Automaton, Derived):
    jax.tree_util.register_pytree_node(_type, lambda it: (it.weights, it._topology), _unflatten)


def _codec(semiring: Semiring, array: Array) -> Codec:
    dtype = jax.dtypes.canonicalize_dtype(jnp.result_type(array, float))
    return Codec(semiring, dtype, has_single=True)


def _callback(function: Callable[..., Any], shapes: Any, *arguments: Any) -> Any:
    def on_host(*arrays: Any) -> Any:
        return function(*jax.tree.map(np.asarray, arrays))

    return jax.pure_callback(on_host, shapes, *arguments, vmap_method="sequential")


def _apply(
    make_rule: Callable[..., Sum],
    codec: Codec,
    leading: tuple[int, ...],
    arrays: Sequence[Array],
    integers: Sequence[Array] = (),
) -> jax.Array:
    """The value of a rule that depends on `integers`, which are not known until it runs."""
    codec.check_differentiable()
    if codec.dtype.kind != "c" and any(map(jnp.iscomplexobj, arrays)):
        raise TypeError("this semiring cannot take complex weights")
    inputs = [jnp.asarray(array).astype(codec.dtype) for array in arrays]
    result = jax.ShapeDtypeStruct(leading + codec.semiring.shape, codec.dtype)

    def evaluate(inputs: Any, integers: Any, cotangent: Any, wanted: Sequence[bool]) -> Any:
        def run(inputs: Any, integers: Any, cotangent: NumPyArray | None) -> Any:
            value, gradients = make_rule(*integers).evaluate(inputs, cotangent, wanted)
            return value, _only(gradients, wanted)

        shapes = [jax.ShapeDtypeStruct(array.shape, array.dtype) for array in inputs]
        return _callback(run, (result, _only(shapes, wanted)), inputs, integers, cotangent)

    @jax.custom_vjp
    def function(inputs: Any, integers: Any) -> Any:
        return evaluate(inputs, integers, None, [False] * len(inputs))[0]

    def forward(inputs: Any, integers: Any) -> Any:
        wanted = [primal.perturbed for primal in inputs]
        inputs, integers = ([primal.value for primal in group] for group in (inputs, integers))
        if (Dense if leading else Total).scales(codec, wanted):
            value, gradients = evaluate(inputs, integers, None, wanted)
            return value, (gradients, None)
        return function(inputs, integers), (_only(inputs, wanted), (inputs, integers))

    def backward(residuals: Any, cotangent: Any) -> Any:
        gradients, arguments = residuals
        if isinstance(cotangent, jax.custom_derivatives.SymbolicZero):
            return [None] * len(gradients), [None] * len(integers)
        if arguments is None:
            gradients = jax.tree.map(lambda it: (it.T * cotangent).T, gradients)
        else:
            wanted = [marker is not None for marker in gradients]
            # For complex numbers, JAX's cotangents are the conjugates of the library's.
            _, gradients = evaluate(arguments[0], arguments[1], jnp.conj(cotangent), wanted)
            gradients = jax.tree.map(jnp.conj, gradients)
        return gradients, [None] * len(integers)

    function.defvjp(forward, backward, symbolic_zeros=True)
    value: jax.Array = function(inputs, [jnp.asarray(array) for array in integers])
    return value


def _only(values: Sequence[Any], wanted: Sequence[bool]) -> list[Any]:
    return [value if want else None for value, want in zip(values, wanted, strict=True)]


def total_weight(semiring: Semiring, automaton: Automaton) -> jax.Array:
    """`wfsa.total_weight`, differentiable by the weights.

    Raises `Error` as `wfsa.value_and_grad` does. What shows only in the values is raised when they
    are computed, inside JAX's own exception.
    """
    [topology], weights = take_apart([automaton])
    codec = _codec(semiring, weights[0])
    return _apply(lambda: Total(codec, topology), codec, (), weights)


def dense_total_weight(
    semiring: Semiring, graphs: Graphs, scores: Array, lengths: Array | None = None
) -> jax.Array:
    """`wfsa.dense_total_weight`, differentiable by the scores and by the graphs' weights.

    Raises `Error` as `wfsa.dense_value_and_grad` does, in the way of `total_weight`.
    """
    topologies, weights, shared = take_graphs_apart(graphs)
    scores = as_array(scores)
    codec = _codec(semiring, scores)

    def make_rule(lengths: NumPyArray | None = None) -> Dense:
        return Dense(codec, topologies, shared, lengths)

    integers = [] if lengths is None else [lengths]
    return _apply(make_rule, codec, (len(scores),), [scores, *weights], integers)


def _mean(semiring: Semiring, query: Query) -> jax.Array:
    codec = _codec(semiring, query.arrays[0])
    return _apply(partial(query.rule, codec), codec, (), query.arrays)


def _dense_mean(semiring: Semiring, query: Query, lengths: Array | None) -> jax.Array:
    codec, integers = _codec(semiring, query.arrays[0]), [] if lengths is None else [lengths]
    leading = (len(query.arrays[0]),)
    return _apply(partial(query.rule, codec), codec, leading, query.arrays, integers)


def entropy(semiring: Semiring, automaton: Automaton) -> jax.Array:
    """The value of `wfsa.entropy`, differentiable by the weights."""
    return _mean(semiring, of_automaton("entropy", automaton))


def expected_risk(semiring: Semiring, automaton: Automaton, costs: Array) -> jax.Array:
    """The value of `wfsa.expected_risk`, differentiable by the weights and by the costs."""
    return _mean(semiring, of_automaton("expected_risk", automaton, costs))


def cross_entropy(semiring: Semiring, automaton: Automaton, other: Other) -> jax.Array:
    """The value of `wfsa.cross_entropy`, differentiable by the weights on both sides."""
    return _mean(semiring, of_automaton("cross_entropy", automaton, other))


def kl_divergence(semiring: Semiring, automaton: Automaton, other: Other) -> jax.Array:
    """The value of `wfsa.kl_divergence`, differentiable by the weights on both sides."""
    return _mean(semiring, of_automaton("kl_divergence", automaton, other))


def dense_entropy(
    semiring: Semiring, graphs: Graphs, scores: Array, lengths: Array | None = None
) -> jax.Array:
    """The values of `wfsa.dense_entropy`, differentiable by every array but the lengths."""
    query = of_batch("entropy", graphs, scores)
    return _dense_mean(semiring, query, lengths)


def dense_expected_risk(
    semiring: Semiring,
    graphs: Graphs,
    scores: Array,
    costs: Array | None,
    lengths: Array | None = None,
    *,
    arc_costs: Array | Sequence[Array] | None = None,
) -> jax.Array:
    """The values of `wfsa.dense_expected_risk`, differentiable by every array but the lengths."""
    query = of_batch("expected_risk", graphs, scores, costs, arc_costs)
    return _dense_mean(semiring, query, lengths)


def dense_cross_entropy(
    semiring: Semiring,
    graphs: Graphs,
    scores: Array,
    other_scores: Array | None,
    lengths: Array | None = None,
    *,
    other_graphs: Other | Sequence[Other] | None = None,
) -> jax.Array:
    """The values of `wfsa.dense_cross_entropy`, differentiable by every array but the lengths."""
    query = of_batch("cross_entropy", graphs, scores, other_scores, other_graphs)
    return _dense_mean(semiring, query, lengths)


def dense_kl_divergence(
    semiring: Semiring,
    graphs: Graphs,
    scores: Array,
    other_scores: Array | None,
    lengths: Array | None = None,
    *,
    other_graphs: Other | Sequence[Other] | None = None,
) -> jax.Array:
    """The values of `wfsa.dense_kl_divergence`, differentiable by every array but the lengths."""
    query = of_batch("kl_divergence", graphs, scores, other_scores, other_graphs)
    return _dense_mean(semiring, query, lengths)


def _lengths(paddings: NumPyArray, what: str) -> NumPyArray:
    is_padding = paddings != 0
    if (gaps := is_padding[:, :-1] & ~is_padding[:, 1:]).any():
        raise Error(f"the {what} of sequence {gaps.any(axis=1).argmax()} are not all at its end")
    return np.asarray((~is_padding).sum(axis=1))


def ctc_loss(
    logits: Array,
    logit_paddings: Array,
    labels: Array,
    label_paddings: Array,
    *,
    blank_id: int = 0,
    log_epsilon: float = -1e5,
) -> jax.Array:
    """The CTC loss of each sequence, with the arguments of `optax.ctc_loss`.

    `logits` has shape (sequences, frames, classes), and `labels` (sequences, positions). The
    paddings are 1 past a sequence's end. An impossible target has an infinite loss and a zero
    gradient. `log_epsilon` is optax's stand-in for −∞, and has no effect.

    Raises `Error`, in the way of `total_weight`, if a shape does not fit, padding is not at the
    end, a logit is NaN, or a label is the blank or outside the classes.
    """
    arrays = [jnp.asarray(array) for array in (logits, logit_paddings, labels, label_paddings)]
    logits, logit_paddings, labels, label_paddings = arrays
    if logits.ndim != 3 or labels.ndim != 2:
        raise Error(
            f"logits need 3 axes and labels 2, but they have {logits.ndim} and {labels.ndim}"
        )
    if (logit_paddings.shape, label_paddings.shape) != (logits.shape[:2], labels.shape):
        raise Error("the paddings must have one entry for each frame, and one for each label")
    codec = _codec(Log(), logits)

    def make_rule(logit_paddings: Array, labels: Array, label_paddings: Array) -> Loss:
        targets = to_targets(labels, _lengths(label_paddings, "label_paddings"), blank_id)
        dense = Dense(codec, [], False, _lengths(logit_paddings, "logit_paddings"))
        return Loss(dense, "ctc", targets)

    # Whatever the padding holds must not reach the gradient through the softmax.
    logits = jnp.where(logit_paddings[..., None] != 0, 0, logits.astype(codec.dtype))
    return _apply(make_rule, codec, (len(logits),), [jax.nn.log_softmax(logits)], arrays[1:])
