"""The two scores that RNN-T reads at each place of its grid, taken on the logits' own device."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from .. import _native
from .._arrays import NumPyArray
from ._legacy_batches import is_plain
from ._plugin import is_tracing

# So many numbers stay in a processor's cache from one step to the next.
_CHUNK = 1 << 17


def _is_on_grid(scores: Tensor, lengths: Tensor, target_lengths: Tensor) -> Tensor:
    frames, positions = (torch.arange(size, device=scores.device) for size in scores.shape[1:3])
    has_frame, has_position = frames < lengths[:, None], positions <= target_lengths[:, None]
    return (has_frame[:, :, None] & has_position[:, None])[..., None]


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
    # These are copies, so the caller may use its own again before the backward pass.
    extents = torch.stack([lengths.long(), target_lengths.long()])
    if is_tracing() or not all(map(is_plain, (logits, classes, extents))):
        return _unfused(logits, classes, _is_on_grid(logits, *extents.unbind()))
    fused: Tensor = _Fused.apply(logits, classes, extents)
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


class Grid(NamedTuple):
    """Logits as the extension's kernel takes them."""

    logits: NumPyArray
    shape: tuple[int, ...]
    lengths: list[int]
    widths: list[int]
    classes: NumPyArray


def _flat(tensor: Tensor) -> NumPyArray:
    return tensor.detach().contiguous().view(-1).numpy(force=True)


def _grid(logits: Tensor, classes: Tensor, extents: Tensor) -> Grid | None:
    """Other devices, types and layouts go through PyTorch's softmax."""
    is_suited = logits.is_cpu and logits.dtype == torch.float32 and logits.is_contiguous()
    if not (is_suited and logits.numel()):
        return None
    lengths, sizes = extents.clamp(min=0).tolist()
    widths = [size + 1 for size in sizes]
    return Grid(_flat(logits), tuple(logits.shape), lengths, widths, _flat(classes[:, 0]))


class _Fused(torch.autograd.Function):
    """`_unfused`, with no array of the logits' size but their gradient."""

    @staticmethod
    def forward(ctx: Any, logits: Tensor, classes: Tensor, extents: Tensor) -> Tensor:
        ctx.save_for_backward(logits, classes, extents)
        ctx.save_for_forward(logits, classes, extents)
        if grid := _grid(logits, classes, extents):
            found, ctx.normalizers = (np.zeros(classes.numel(), np.float32) for _ in range(2))
            _native.read_logits(grid, found, ctx.normalizers)
            return torch.from_numpy(found.reshape(classes.shape))
        scores = logits.new_empty(classes.shape, dtype=_working(logits))
        for part, index, out in _chunks(logits, classes, scores):
            torch.gather(part.log_softmax(-1, scores.dtype), -1, index, out=out)
        return scores

    @staticmethod
    def backward(ctx: Any, *changes: Tensor) -> tuple[Tensor, None, None]:
        (logits, classes, extents), [by_scores] = ctx.saved_tensors, changes
        is_recorded = torch.is_grad_enabled() or not is_plain(by_scores)
        if not is_recorded and (grid := _grid(logits, classes, extents)):
            gradient = _room_like(logits)
            _native.pull_logits(grid, ctx.normalizers, _flat(by_scores), _flat(gradient))
            return gradient, None, None
        is_on_grid = _is_on_grid(logits, *extents)
        if is_recorded:
            shares = logits.where(is_on_grid, 0).softmax(-1, by_scores.dtype)
            through_sums = shares * -by_scores.sum(-1, keepdim=True)
            return through_sums.scatter_add(-1, classes, by_scores), None, None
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
