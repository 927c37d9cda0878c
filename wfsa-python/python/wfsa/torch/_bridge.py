"""Rules as autograd functions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
import torch
from torch import Tensor

from .._arrays import Array, NumPyArray, convert, to_numpy
from .._codec import Codec
from .._rules import Gradients, Rule, SecondOrder, Sum
from .._semirings import Semiring

Function = TypeVar("Function", bound=Callable[..., Any])

Definition: TypeAlias = Callable[..., Tensor]
"""A rule's one result from its inputs, in operations that autograd can differentiate twice."""


def eager(function: Function) -> Function:
    """Keeps `torch.compile` from tracing into the extension."""
    return cast(Function, torch.compiler.disable(function))


def _tensors(arrays: Sequence[Array]) -> list[Tensor]:
    return [array for array in arrays if isinstance(array, Tensor)]


def _common_dtype(arrays: Sequence[Array]) -> torch.dtype:
    return reduce(torch.promote_types, [tensor.dtype for tensor in _tensors(arrays)])


def codec_for(semiring: Semiring, arrays: Sequence[Array], has_single: bool = False) -> Codec:
    """Tensors decide the precision, so that a constant graph does not widen a network's scores."""
    if not _tensors(arrays):
        return Codec(semiring, to_numpy(arrays[0]).dtype, has_single)
    dtype = _common_dtype(arrays)
    is_single = dtype.is_floating_point or dtype.is_complex
    is_single &= dtype not in (torch.float64, torch.complex128)
    return Codec(semiring, np.dtype(np.float32 if is_single else np.float64), has_single)


def concatenate(arrays: Sequence[Array]) -> Tensor:
    device, dtype = _tensors(arrays)[0].device, _common_dtype(arrays)
    for constant in {array.dtype for array in arrays if not isinstance(array, Tensor)}:
        # Like a Python number, a constant may change the kind of the type, but not its precision.
        dtype = torch.result_type(torch.empty(0, dtype=dtype), constant.type(0).item())
    if dtype.is_floating_point and dtype.itemsize < 4:
        dtype = torch.float32
    target = torch.empty(0, dtype=dtype, device="cpu").numpy().dtype
    parts = (
        it if isinstance(it, Tensor) else torch.from_numpy(convert(it, target, "weights").copy())
        for it in arrays
    )
    return torch.cat([part.to(device, dtype) for part in parts])


def apply(
    rule: Rule, arrays: Sequence[Array], definition: Definition | None = None
) -> list[Tensor]:
    """The rule's results, on the first tensor's device. Without a `definition`, the rule itself
    gives second derivatives."""
    device = next((tensor.device for tensor in _tensors(arrays)), None)
    inputs = [
        _on_cpu(array, rule.codec) if isinstance(array, Tensor) else array for array in arrays
    ]
    results = _Value.apply(rule, definition, torch.is_grad_enabled(), *inputs)
    return [result.to(device) for result in results]


def _on_cpu(tensor: Tensor, codec: Codec) -> Tensor:
    """Autograd undoes these conversions for the gradient. The codec makes, and checks, the rest."""
    tensor = tensor.cpu()
    if tensor.is_floating_point() and tensor.element_size() < 4:
        tensor = tensor.float()
    if codec.dtype.kind == "c" and tensor.is_floating_point():
        tensor = tensor.to(tensor.dtype.to_complex())
    return tensor


def _save(ctx: Any, values: Sequence[Array]) -> None:
    ctx.constants = [None if isinstance(value, Tensor) else value for value in values]
    ctx.save_for_backward(*(value if isinstance(value, Tensor) else None for value in values))


def _saved(ctx: Any) -> list[Array]:
    pairs = zip(ctx.saved_tensors, ctx.constants, strict=True)
    return [constant if tensor is None else tensor for tensor, constant in pairs]


def _numpy(values: Sequence[Array]) -> list[NumPyArray]:
    return [to_numpy(value) for value in values]


def _wrap(arrays: Gradients, wanted: Sequence[bool]) -> tuple[Tensor | None, ...]:
    pairs = zip(arrays, wanted, strict=True)
    return tuple(torch.from_numpy(array) if want else None for array, want in pairs)


class _Value(torch.autograd.Function):
    @staticmethod
    def forward(
        ctx: Any, rule: Rule, definition: Definition | None, is_recording: bool, *inputs: Array
    ) -> tuple[Tensor, ...]:
        wanted = [is_recording and needed for needed in ctx.needs_input_grad[3:]]
        ctx.rule, ctx.definition, ctx.ready = rule, definition, None
        _save(ctx, inputs)
        if any(wanted) and isinstance(rule, Sum) and rule.scales(rule.codec, wanted):
            value, gradients = rule.evaluate(_numpy(inputs), None, wanted)
            ctx.ready = _wrap(gradients, wanted)
            return (torch.from_numpy(value),)
        return tuple(torch.from_numpy(value) for value in rule.value(_numpy(inputs)))

    @staticmethod
    def backward(ctx: Any, *cotangents: Tensor) -> tuple[Tensor | None, ...]:
        inputs, wanted = _saved(ctx), ctx.needs_input_grad[3:]
        # The gradients are scaled in place and given away, so a second call computes its own.
        ready, ctx.ready = ctx.ready, None
        is_recording = torch.is_grad_enabled()
        if is_recording and ctx.definition is not None:
            gradients = _through(ctx.definition, inputs, cotangents, wanted)
        elif ready is not None and not is_recording and cotangents[0].isfinite().all():
            gradients = [None if it is None else _scale(it, cotangents[0]) for it in ready]
        else:
            gradients = _Pullback.apply(ctx.rule, wanted, *inputs, *cotangents)
        return None, None, None, *gradients


def _scale(gradient: Tensor, cotangent: Tensor) -> Tensor:
    if (cotangent == 1).all():
        return gradient
    return gradient.mul_(
        cotangent.reshape(cotangent.shape + (1,) * (gradient.ndim - cotangent.ndim))
    )


def _through(
    definition: Definition,
    inputs: list[Array],
    cotangents: Sequence[Tensor],
    wanted: Sequence[bool],
) -> list[Tensor | None]:
    # A fresh view for each input keeps apart the gradients of a tensor that is passed twice.
    inputs = [it.view_as(it) if want else it for it, want in zip(inputs, wanted, strict=True)]
    moving = [it for it, want in zip(inputs, wanted, strict=True) if want]
    found = iter(torch.autograd.grad(definition(*inputs), moving, cotangents, create_graph=True))
    return [next(found) if want else None for want in wanted]


class _Pullback(torch.autograd.Function):
    @staticmethod
    def forward(
        ctx: Any, rule: SecondOrder, wanted: Sequence[bool], *values: Array
    ) -> tuple[Tensor | None, ...]:
        ctx.rule, count = rule, len(wanted)
        _save(ctx, values)
        arrays = _numpy(values)
        return _wrap(rule.pullback(arrays[:count], arrays[count:], wanted), wanted)

    @staticmethod
    def backward(ctx: Any, *directions: Tensor | None) -> tuple[Tensor | None, ...]:
        wanted = ctx.needs_input_grad[2:]
        return None, None, *_Curvature.apply(ctx.rule, wanted, *_saved(ctx), *directions)


class _Curvature(torch.autograd.Function):
    """The backward pass of `_Pullback`: from its arguments, and a direction for each input."""

    @staticmethod
    def forward(
        ctx: Any, rule: SecondOrder, wanted: Sequence[bool], *values: Array
    ) -> tuple[Tensor | None, ...]:
        arrays, directions = _numpy(values[: len(wanted)]), values[len(wanted) :]
        count = len(directions)
        inputs, cotangents = arrays[:count], arrays[count:]
        tangents = [
            np.zeros_like(like) if direction is None else to_numpy(direction)
            for like, direction in zip(inputs, directions, strict=True)
        ]
        # The Hessian is symmetric, and the pullback is linear in the cotangents.
        gradients: list[NumPyArray | None] = [None] * len(arrays)
        if any(wanted[:count]):
            gradients[:count] = rule.hvp(inputs, cotangents, tangents)
        if any(wanted[count:]):
            gradients[count:] = rule.jvp(inputs, tangents)
        return _wrap(gradients, wanted)

    @staticmethod
    def backward(ctx: Any, *cotangents: Tensor | None) -> tuple[Tensor | None, ...]:
        raise RuntimeError("wfsa has first and second derivatives, but no third")
