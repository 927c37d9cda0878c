"""JAX's arrays in the core, and automata as pytrees."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp

from .._arrays import Array, to_numpy
from .._automaton import Automaton, Derived, Weights
from .._calls import Call
from .._codec import Codec
from .._native import Topology
from .._rules import SecondOrder
from .._semirings import Semiring
from ._primitive import bind


def _unflatten(topology: Topology, leaves: Sequence[Any]) -> Automaton:
    # JAX puts batched arrays and placeholders here, so their shapes cannot be checked.
    return Automaton.__new__(Automaton)._set(topology, Weights(*leaves))


for _type in (Automaton, Derived):
    jax.tree_util.register_pytree_node(_type, lambda it: (it.weights, it._topology), _unflatten)


def codec_for(semiring: Semiring, array: Array, has_single: bool = True) -> Codec:
    dtype = jax.dtypes.canonicalize_dtype(jnp.result_type(array, float))
    return Codec(semiring, dtype, has_single)


def run(
    rule: SecondOrder, arrays: Sequence[Array], integers: Sequence[Array] = ()
) -> list[jax.Array]:
    """The results of a rule whose inputs are some `integers` and then the `arrays`."""
    rule.codec.check_differentiable()
    if rule.codec.dtype.kind != "c" and any(map(jnp.iscomplexobj, arrays)):
        raise TypeError("this semiring cannot take complex weights")
    inputs = [jax.lax.stop_gradient(jnp.asarray(it)) for it in integers]
    inputs += [jnp.asarray(it).astype(rule.codec.dtype) for it in arrays]
    return bind(Call("value", rule, (False,) * len(inputs)), inputs)


def apply(
    make_rule: Callable[[Codec], SecondOrder], semiring: Semiring, arrays: Sequence[Array]
) -> Sequence[Array]:
    leader = next(it for it in arrays if isinstance(it, jax.Array))
    rule = make_rule(codec_for(semiring, leader, has_single=False))
    if rule.codec.dtype.kind in "bu":
        return rule.value([jax.device_get(it) for it in arrays])
    return run(rule, arrays)


concatenate, detach = jnp.concatenate, jax.lax.stop_gradient


def learnt_version(array: Array) -> int | None:
    """Whatever is being traced may be differentiated later."""
    return 0 if isinstance(array, jax.core.Tracer) else None


def known_values(array: Array) -> Array | None:
    if isinstance(array, jax.core.Tracer):
        array = detach(array)
    return None if isinstance(array, jax.core.Tracer) else to_numpy(array)


def note_copy(copy: Array, sources: Sequence[Array]) -> None:
    """JAX's arrays never change."""


def refuse_stale(arrays: Sequence[Array]) -> None:
    """JAX's arrays never change."""
