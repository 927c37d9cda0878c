"""RNN-T's bound on each entry of a sequence's gradient, before that meets its cotangent."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from ._legacy_batches import is_plain
from ._plugin import is_tracing


def clamped(losses_of: Callable[[Tensor], Tensor], logits: Tensor, bound: float) -> Tensor:
    """Zeros are added to the losses, so that their cotangents come back with the gradient."""
    logits, zeros = _operator(logits, bound) if is_tracing() else _Function.apply(logits, bound)
    losses: Tensor = losses_of(logits) + zeros
    return losses


def _zeros(logits: Tensor) -> Tensor:
    dtype = torch.promote_types(logits.dtype, torch.float32)
    return logits.new_zeros(logits.shape[0], dtype=dtype)


def _keep(ctx: Any, inputs: tuple[Tensor, float], output: tuple[Tensor, Tensor]) -> None:
    ctx.bound = inputs[1]


def _bounds(ctx: Any, gradient: Tensor, cotangents: Tensor) -> tuple[Tensor, Tensor]:
    bounds = (ctx.bound * cotangents.abs()).to(gradient.dtype)[:, None, None, None]
    return -bounds, bounds


def _backward(ctx: Any, gradient: Tensor, cotangents: Tensor) -> tuple[Tensor, None]:
    return gradient.clamp(*_bounds(ctx, gradient, cotangents)), None


class _Function(torch.autograd.Function):
    generate_vmap_rule = True
    setup_context = staticmethod(_keep)

    @staticmethod
    def forward(logits: Tensor, bound: float) -> tuple[Tensor, Tensor]:
        return logits.view_as(logits), _zeros(logits)

    @staticmethod
    def backward(ctx: Any, *changes: Tensor) -> tuple[Tensor, None]:
        if torch.is_grad_enabled() or not all(map(is_plain, changes)):
            return _backward(ctx, *changes)
        # The loss has just made this gradient, and a copy would be as large as the logits.
        return changes[0].clamp_(*_bounds(ctx, *changes)), None

    @staticmethod
    def jvp(ctx: Any, *changes: Tensor) -> tuple[Tensor, Tensor]:
        return changes[0].view_as(changes[0]), _zeros(changes[0])


@torch.library.custom_op("wfsa::clamp_gradient", mutates_args=())
def _operator(logits: Tensor, bound: float) -> tuple[Tensor, Tensor]:
    """A trace would keep only the forward pass of an autograd function."""
    return logits.clone(), _zeros(logits)


_operator.register_fake(lambda logits, _: (torch.empty_like(logits), _zeros(logits)))
_operator.register_autograd(_backward, setup_context=_keep)
