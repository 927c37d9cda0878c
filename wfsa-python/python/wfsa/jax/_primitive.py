"""A call as a JAX primitive. Its derivatives and its transposes are calls again."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from .._arrays import Array
from .._calls import NO_THIRD, Call, spread
from ._placement import alike, placed, type_like

_call = Primitive("wfsa")
_call.multiple_results = True


def bind(call: Call, *groups: Sequence[Array | None]) -> list[jax.Array]:
    """The results of `call`, on its inputs and then any cotangents and tangents."""
    arguments = [it for group in groups for it in group]
    given = tuple(it is not None for it in arguments)
    return list(
        _call.bind(*alike([it for it in arguments if it is not None]), call=call, given=given)
    )


def _shapes(operands: Sequence[Any], call: Call) -> list[tuple[int, ...]]:
    return call.shapes([tuple(it.shape) for it in operands[: len(call.wanted)]])


def _types(*operands: Any, call: Call, **_: Any) -> list[Any]:
    return [type_like(operands[0], it, call.rule.codec.dtype) for it in _shapes(operands, call)]


def _on_host(*operands: Any, call: Call, given: Sequence[bool]) -> Sequence[Any]:
    inputs, cotangents, tangents = call.split(spread([np.asarray(it) for it in operands], given))
    if call.rule.codec.dtype.kind != "c" or call.kind not in ("pullback", "curvature"):
        return call.compute([*inputs, *cotangents, *tangents])
    # For complex numbers, JAX's cotangents are the conjugates of the library's.
    return [np.conj(it) for it in call.compute([*inputs, *map(np.conj, cotangents), *tangents])]


def _eagerly(*operands: Any, **options: Any) -> list[jax.Array]:
    """Outside `jit` nothing is compiled."""
    return [placed(result, operands) for result in _on_host(*operands, **options)]


def _in_callback(*operands: Any, call: Call, given: Sequence[bool]) -> Any:
    if (rule := call.rule).codec.stack.allows_nan:
        # What is wrong whatever the numbers are is raised now, on a batch of no frames.
        shapes = [list(it.shape) for it in operands[: len(call.wanted)]]
        for shape in shapes[: rule.rows]:
            shape[1:2] = [0] * len(shape[1:2])
        rule.value([np.zeros(shape, it.dtype) for shape, it in zip(shapes, operands, strict=False)])
        call = replace(call, rule=rule.with_stack(never_raises=True))
    types = [jax.ShapeDtypeStruct(it, call.rule.codec.dtype) for it in _shapes(operands, call)]
    return jax.pure_callback(
        lambda *it: list(_on_host(*it, call=call, given=given)), types, *operands
    )


def _moving(changes: Sequence[Any]) -> tuple[bool, ...]:
    return tuple(it is not None for it in changes)


def _jvp(
    operands: Sequence[Any], changes: Sequence[Any], *, call: Call, given: Sequence[bool]
) -> Any:
    inputs, cotangents, tangents = call.split(spread(operands, given))
    known = [None if isinstance(it, ad.Zero) else it for it in changes]
    of_inputs, of_cotangents, of_tangents = call.split(spread(known, given))
    tangent, curvature = replace(call, kind="tangent"), replace(call, kind="curvature")
    if call.kind == "value":
        graded = Call("graded", call.rule, _moving(of_inputs))
        if not graded.comes_graded():
            return bind(call, inputs), bind(tangent, inputs, of_inputs)
        # Reverse mode then needs no second pass over the graph.
        value, *gradients = bind(graded, inputs)
        pairs = zip(gradients, graded.kept(of_inputs), strict=True)
        terms = (jnp.sum(a * b, tuple(range(value.ndim, a.ndim))) for a, b in pairs)
        return [value], [sum(terms)]
    if call.kind == "bend" or (call.kind == "curvature" and any(_moving(of_inputs))):
        raise RuntimeError(NO_THIRD)
    results = bind(call, inputs, cotangents, tangents)
    if call.kind == "graded":
        ones = [jnp.ones_like(results[0])]
        return results, bind(tangent, inputs, of_inputs) + bind(curvature, inputs, ones, of_inputs)
    terms_of_each = []
    if any(_moving(of_inputs)) and call.kind == "pullback":
        terms_of_each.append(bind(curvature, inputs, cotangents, of_inputs))
    elif any(_moving(of_inputs)):
        terms_of_each.append(bind(replace(call, kind="bend"), inputs, tangents, of_inputs))
    if any(_moving(of_cotangents)):
        pairs = zip(of_cotangents, cotangents, strict=True)
        filled = [jnp.zeros_like(like) if it is None else it for it, like in pairs]
        terms_of_each.append(bind(call, inputs, filled, tangents))
    if any(_moving(of_tangents)):
        terms_of_each.append(bind(call, inputs, cotangents, of_tangents))
    return results, [sum(terms[1:], terms[0]) for terms in zip(*terms_of_each, strict=True)]


def _transpose(changes: Sequence[Any], *operands: Any, call: Call, given: Sequence[bool]) -> Any:
    inputs, cotangents, _ = call.split(arguments := spread(operands, given))
    _, of_cotangents, of_tangents = call.split([ad.is_undefined_primal(it) for it in arguments])
    changes, nothing = [ad.instantiate_zeros(it) for it in changes], [None] * len(inputs)
    if call.kind == "tangent":
        pullback = Call("pullback", call.rule, tuple(of_tangents))
        found = nothing + pullback.spread(bind(pullback, inputs, changes))
    elif call.kind == "pullback":
        found = nothing + bind(replace(call, kind="tangent"), inputs, call.spread(changes))
    elif any(of_cotangents):
        raise RuntimeError(NO_THIRD)
    elif call.kind == "bend":
        curvature = Call("curvature", call.rule, tuple(of_tangents))
        found = nothing * 2 + curvature.spread(bind(curvature, inputs, changes, cotangents))
    else:
        # The Hessian is symmetric.
        curvature = Call("curvature", call.rule, tuple(of_tangents))
        products = curvature.spread(bind(curvature, inputs, cotangents, call.spread(changes)))
        found = nothing + [None] * len(cotangents) + products
    pairs = zip(found, arguments, strict=True)
    return [it if ad.is_undefined_primal(of) else None for it, of in pairs if of is not None]


def _batch(
    operands: Sequence[Any], axes: Sequence[int | None], *, call: Call, given: Sequence[bool]
) -> Any:
    pairs = zip(operands, axes, strict=True)
    moved = spread([it if axis is None else jnp.moveaxis(it, axis, 0) for it, axis in pairs], given)
    varies = [axis is not None for axis in spread(axes, given)]
    count = next(len(it) for it, is_own in zip(moved, varies, strict=True) if is_own)
    whole, arguments, shapes = call.folded(moved, varies, count, partial(_tile, count))
    results = [it.reshape(shape) for it, shape in zip(bind(whole, arguments), shapes, strict=True)]
    return results, [0] * len(results)


def _tile(count: int, array: Array) -> jax.Array:
    return jnp.broadcast_to(array, (count, *array.shape))


_call.def_abstract_eval(_types)
_call.def_impl(_eagerly)
mlir.register_lowering(_call, mlir.lower_fun(_in_callback, multiple_results=True))
ad.primitive_jvps[_call], ad.primitive_transposes[_call] = _jvp, _transpose
batching.primitive_batchers[_call] = _batch
