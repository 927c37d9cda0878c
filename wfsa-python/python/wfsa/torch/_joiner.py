"""The two scores that RNN-T reads at each place of its grid, taken on the logits' own device."""

from __future__ import annotations

from typing import Any

import numpy as np
import torch
from torch import Tensor

from ._legacy_batches import is_plain
from ._plugin import is_tracing

# So many numbers stay in a processor's cache from one step to the next.
_CHUNK = 1 << 17


def _is_on_grid(scores: Tensor, lengths: Tensor, target_lengths: Tensor) -> Tensor:
    frames, positions = (torch.arange(size, device=scores.device) for size in scores.shape[1:3])
    inside = (frames < lengths[:, None])[:, :, None] & (positions <= target_lengths[:, None])[
        :, None
    ]
    return inside[..., None]


def _classes(logits: Tensor, targets: Tensor, target_lengths: Tensor, blank: int) -> Tensor:
    sequences, frames, positions, _ = logits.shape
    padded = torch.nn.functional.pad(
        targets[:, :positions], (0, max(positions - targets.shape[1], 0))
    )
    is_token = torch.arange(positions, device=logits.device) < target_lengths[:, None]
    tokens = padded.long().where(is_token, blank)
    classes = torch.stack([torch.full_like(tokens, blank), tokens], -1)
    return classes[:, None].expand(sequences, frames, positions, 2)


def read_scores(scores: Tensor, targets: Tensor, target_lengths: Tensor, blank: int) -> Tensor:
    """At each frame and position, the blank's score and the next token's."""
    return scores.gather(-1, _classes(scores, targets, target_lengths, blank))


def read_logits(
    logits: Tensor, targets: Tensor, lengths: Tensor, target_lengths: Tensor, blank: int
) -> Tensor:
    """`read_scores` of the logits' `log_softmax`."""
    classes = _classes(logits, targets, target_lengths, blank)
    is_on_grid = _is_on_grid(logits, lengths, target_lengths)
    if is_tracing() or not is_plain(logits) or not is_plain(classes) or not is_plain(is_on_grid):
        return _unfused(logits, classes, is_on_grid)
    fused: Tensor = _Fused.apply(logits, classes, is_on_grid)
    return fused


def _working(logits: Tensor) -> torch.dtype:
    return torch.promote_types(logits.dtype, torch.float32)


def _unfused(logits: Tensor, classes: Tensor, is_on_grid: Tensor) -> Tensor:
    """Whatever the padding holds must not reach the gradient through the softmax."""
    return logits.where(is_on_grid, 0).log_softmax(-1, _working(logits)).gather(-1, classes)


def _room_like(logits: Tensor) -> Tensor:
    """NumPy asks for huge pages. With small ones, faults would take half of the backward pass."""
    if not logits.is_cpu or not logits.numel():
        return torch.empty_like(logits)
    return torch.from_numpy(np.empty(logits.nbytes, np.uint8)).view(logits.dtype).view(logits.shape)


def _chunks(*tensors: Tensor) -> Any:
    """Some frames of one sequence from each. Other devices are better off with whole sequences."""
    frames = (
        max(_CHUNK // max(tensors[0].shape[2:].numel(), 1), 1)
        if tensors[0].is_cpu
        else tensors[0].shape[1]
    )
    for rows in zip(*tensors, strict=True):
        yield from zip(*(it.split(max(frames, 1)) for it in rows), strict=True)


class _Fused(torch.autograd.Function):
    """`_unfused`, with no array of the logits' size but their gradient."""

    @staticmethod
    def forward(ctx: Any, logits: Tensor, classes: Tensor, is_on_grid: Tensor) -> Tensor:
        ctx.save_for_backward(logits, classes, is_on_grid)
        ctx.save_for_forward(logits, classes, is_on_grid)
        scores = logits.new_empty(classes.shape, dtype=_working(logits))
        for part, index, out in _chunks(logits, classes, scores):
            torch.gather(part.log_softmax(-1, scores.dtype), -1, index, out=out)
        return scores

    @staticmethod
    def backward(ctx: Any, *changes: Tensor) -> tuple[Tensor, None, None]:
        (logits, classes, is_on_grid), [by_scores] = ctx.saved_tensors, changes
        if torch.is_grad_enabled() or not is_plain(by_scores):
            shares = logits.where(is_on_grid, 0).softmax(-1, by_scores.dtype)
            return (
                (shares * -by_scores.sum(-1, keepdim=True)).scatter_add(-1, classes, by_scores),
                None,
                None,
            )
        gradient, visits = _room_like(logits), -by_scores[..., :1] - by_scores[..., 1:]
        for part, index, weights, by_part, out in _chunks(
            logits, classes, visits, by_scores, gradient
        ):
            torch.mul(part.softmax(-1, by_part.dtype), weights, out=out)
            out.scatter_add_(-1, index, by_part.to(out.dtype))
        gradient[(~is_on_grid[..., 0]).nonzero(as_tuple=True)] = 0
        return gradient, None, None

    @staticmethod
    def jvp(ctx: Any, *changes: Tensor) -> Tensor:
        logits, classes, _ = ctx.saved_tensors
        mean = (logits.softmax(-1, _working(logits)) * changes[0]).sum(-1, keepdim=True)
        change: Tensor = changes[0].gather(-1, classes) - mean
        return change
