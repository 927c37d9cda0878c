"""A call as an autograd function that PyTorch's transforms can take.

Its derivatives are calls again, up to the second order.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import torch
from torch import Tensor

from .._arrays import Array, to_numpy
from .._calls import NO_THIRD, Call
from ._legacy_batches import for_each, is_plain

Tensors: TypeAlias = tuple[Tensor, ...]


@dataclass
class _Job:
    call: Call
    ready: Tensors | None = None
    """A value's gradients for a cotangent of 1, where they came for free."""

    def compute(self, arguments: Sequence[Array]) -> Tensors:
        is_graded = self.call.kind == "value" and self.call.comes_graded()
        call = replace(self.call, kind="graded") if is_graded else self.call
        # The integers among the arguments are copies already.
        arrays = call.compute([None if it is None else to_numpy(it, True) for it in arguments])
        results = tuple(map(torch.from_numpy, arrays))
        if is_graded:
            results, self.ready = results[:1], results[1:]
        return results


def bind(call: Call, inputs: Sequence[Array], *others: Sequence[Array]) -> Tensors:
    """The results of `call`, on its inputs and then any cotangents and tangents."""
    groups = [inputs, *others]
    # A curvature is linear in its tangents, and so has every derivative by those.
    limited = {"curvature": 2, "bend": 3}.get(call.kind, 0)
    groups[:limited] = ([_limited(it) for it in group] for group in groups[:limited])
    results: Tensors = _Function.apply(_Job(call), *(it for group in groups for it in group))
    return results


def _gradients(call: Call, *groups: Sequence[Array]) -> list[Tensor | None]:
    return call.spread(bind(call, *groups) if any(call.wanted) else ())


class _Function(torch.autograd.Function):
    @staticmethod
    def forward(job: _Job, *arguments: Array) -> Tensors:
        return for_each(job.compute, arguments)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: Tensors) -> None:
        ctx.job, *arguments = inputs
        # Autograd notices if a tensor changes before the backward pass, but not an array.
        keep = np.copy if any(ctx.needs_input_grad) else np.asarray
        ctx.constants = [keep(it) if isinstance(it, np.ndarray) else None for it in arguments]
        tensors = [it if isinstance(it, Tensor) else None for it in arguments]
        ctx.save_for_backward(*tensors)
        ctx.save_for_forward(*tensors)

    @staticmethod
    def backward(ctx: Any, *changes: Tensor) -> tuple[Tensor | None, ...]:
        call: Call = ctx.job.call
        inputs, cotangents, tangents = call.split(_saved(ctx))
        by_inputs, by_cotangents, by_tangents = map(tuple, call.split(ctx.needs_input_grad[1:]))
        curvature = Call("curvature", call.rule, by_inputs)
        if call.kind == "bend":
            raise RuntimeError(NO_THIRD)
        if call.kind == "value":
            # The gradients are scaled in place and given away, so a second call computes its own.
            ready, ctx.job.ready = ctx.job.ready, None
            if (
                ready
                and call.wanted == by_inputs
                and not torch.is_grad_enabled()
                and is_plain(changes[0])
            ):
                return None, *call.spread([_scaled(it, changes[0]) for it in ready])
            return None, *_gradients(replace(curvature, kind="pullback"), inputs, changes)
        if call.kind == "tangent":
            of_tangents = _gradients(Call("pullback", call.rule, by_tangents), inputs, changes)
            return None, *_gradients(curvature, inputs, changes, tangents), *of_tangents
        # The Hessian is symmetric, and both of these calls are linear in their last arguments.
        directions, nothing = call.spread(changes), [None] * len(cotangents)
        if call.kind == "curvature":
            of_tangents = _gradients(
                replace(call, wanted=by_tangents), inputs, cotangents, directions
            )
            return None, *[None] * len(inputs), *nothing, *of_tangents
        tangent = replace(call, kind="tangent")
        found = bind(tangent, inputs, directions) if any(by_cotangents) else nothing
        of_cotangents = (
            it if want else None for it, want in zip(found, by_cotangents, strict=True)
        )
        return None, *_gradients(curvature, inputs, cotangents, directions), *of_cotangents

    @staticmethod
    def jvp(ctx: Any, _: None, *changes: Tensor | None) -> Tensors:
        call: Call = ctx.job.call
        inputs, cotangents, tangents = call.split(_saved(ctx))
        of_inputs, of_cotangents, of_tangents = call.split(changes)
        if call.kind == "value":
            return bind(replace(call, kind="tangent"), inputs, of_inputs)
        if call.kind == "tangent":
            bent = bind(replace(call, kind="bend"), inputs, tangents, of_inputs)
            return tuple(map(torch.add, bent, bind(call, inputs, of_tangents)))
        if call.kind != "pullback":
            return bind(call, inputs, cotangents, of_tangents)
        bent = bind(replace(call, kind="curvature"), inputs, cotangents, of_inputs)
        return tuple(map(torch.add, bent, bind(call, inputs, of_cotangents)))

    @staticmethod
    def vmap(info: Any, axes: tuple[Any, ...], job: _Job, *arguments: Array) -> tuple[Tensors, int]:
        count, pairs = info.batch_size, zip(arguments, axes[1:], strict=True)
        moved = [it if axis is None else it.movedim(axis, 0) for it, axis in pairs]
        varies, call = [axis is not None for axis in axes[1:]], job.call
        if call.kind == "value":
            call = replace(call, wanted=(False,) * len(moved))
        whole, joined, shapes = call.folded(moved, varies, count, partial(_tile, count))
        results = _Function.apply(_Job(whole), *joined)
        return tuple(it.reshape(shape) for it, shape in zip(results, shapes, strict=True)), 0


def _tile(count: int, array: Array) -> Array:
    if isinstance(array, Tensor):
        return array.expand(count, *array.shape)
    return np.broadcast_to(array, (count, *array.shape))


def _saved(ctx: Any) -> list[Array]:
    pairs = zip(ctx.saved_tensors, ctx.constants, strict=True)
    return [constant if tensor is None else tensor for tensor, constant in pairs]


def _scaled(gradient: Tensor, cotangent: Tensor) -> Tensor:
    if (cotangent == 1).all():
        return gradient
    return gradient.mul_(
        cotangent.reshape(cotangent.shape + (1,) * (gradient.ndim - cotangent.ndim))
    )


def _limited(array: Array) -> Array:
    return _Limit.apply(array) if isinstance(array, Tensor) else array


class _Limit(torch.autograd.Function):
    """The identity, on the way into a second derivative. It fails only if a third is used."""

    generate_vmap_rule = True

    @staticmethod
    def forward(tensor: Tensor) -> Tensor:
        return tensor.view_as(tensor)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: Tensor) -> None:
        pass

    @staticmethod
    def backward(ctx: Any, *changes: Tensor) -> Tensor:
        raise RuntimeError(NO_THIRD)

    @staticmethod
    def jvp(ctx: Any, *changes: Tensor) -> Tensor:
        raise RuntimeError(NO_THIRD)
