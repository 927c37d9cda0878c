"""The pruned RNN-T loss (Kuang et al., 2022): a cheap joiner says where the real one is needed."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from .. import _native
from .._arrays import Array, to_count, to_numpy
from .._batch import Dense, lengths_or_all, to_lengths, to_targets
from .._codec import Codec
from .._native import Error
from .._semirings import Log
from ._losses import check_scores, reduce, rnnt_losses
from ._plugin import eager


class _Grid(NamedTuple):
    """A batch's targets, checked, on the device of its logits."""

    lengths: list[int]
    sizes: list[int]
    classes: Tensor
    """At each position of each sequence, the blank and the next token."""
    has_frame: Tensor
    has_position: Tensor

    def losses(self, pairs: Tensor, tolerance: tuple[bool, bool]) -> Tensor:
        lengths, sizes = np.array(self.lengths, int), np.array(self.sizes, int)
        return rnnt_losses(pairs, lengths, sizes, tolerance, pairs.shape[2] - 1)


def _grid(
    logits: Tensor,
    positions: int,
    transcripts: tuple[Array, Array | None, Array | None],
    blank: int,
) -> _Grid:
    """It has at least so many `positions`."""
    (sequences, frames, *_, classes), (targets, input_lengths, sizes) = logits.shape, transcripts
    checked = to_targets(targets, sizes, classes - 1 if blank == -1 else blank)
    lengths = to_lengths(lengths_or_all(input_lengths, logits), "lengths")
    if not len(lengths) == len(checked.lengths) == sequences:
        raise Error(f"expected a length and a target for each of {sequences} sequences")
    if checked.blank >= classes:
        raise Error(f"the blank is class {blank}, but there are {classes} classes")
    positions = max(positions, max(checked.lengths, default=0) + 1)
    read = np.full((sequences, positions, 2), checked.blank, np.int64)
    for sequence, target in enumerate(np.split(checked.classes, np.cumsum(checked.lengths))[:-1]):
        if len(faults := np.flatnonzero((target >= classes) | (target == checked.blank))):
            raise Error(
                f"the target of sequence {sequence} has class {target[faults[0]]} at position "
                f"{faults[0]}, which is the blank or not one of the {classes} classes"
            )
        read[sequence, : len(target), 1] = target
    has_frame = np.arange(frames) < np.array(lengths, int)[:, None]
    has_position = np.arange(positions) <= np.array(checked.lengths, int)[:, None]
    tensors = (torch.from_numpy(it).to(logits.device) for it in (read, has_frame, has_position))
    return _Grid(lengths, checked.lengths, *tensors)


def _read(by_frame: Tensor, classes: Tensor) -> Tensor:
    """From each frame's scores, those of every position's two classes."""
    index = classes.flatten(1)[:, None].expand(-1, by_frame.shape[1], -1)
    return by_frame.gather(2, index).reshape(*by_frame.shape[:2], *classes.shape[1:])


def _simple_pairs(am: Tensor, lm: Tensor, grid: _Grid, scales: tuple[float, float]) -> Tensor:
    # A product of matrices normalises every place of the grid. In single precision it would
    # underflow where the two are sure of different classes.
    dtype = torch.float32 if am.device.type == "mps" else torch.float64
    am = am.where(grid.has_frame[..., None], 0).log_softmax(-1, dtype)
    lm = lm.where(grid.has_position[..., None], 0).log_softmax(-1, dtype)
    sums = (am.exp() @ lm.exp().mT).clamp(min=torch.finfo(dtype).tiny).log()
    of_lm, (lm_only, am_only) = lm.gather(2, grid.classes)[:, None], scales
    pairs: Tensor = (1 - lm_only - am_only) * (_read(am, grid.classes) + of_lm - sums[..., None])
    if lm_only:
        pairs = pairs + lm_only * of_lm
    if am_only:
        unigram = lm.exp().nan_to_num()[grid.has_position].mean(0).clamp(min=1e-30).log()
        pairs = pairs + am_only * _read((am + unigram).log_softmax(-1), grid.classes)
    return pairs


def _ranges(pairs: Tensor, grid: _Grid, width: int) -> Tensor:
    scores = np.nan_to_num(to_numpy(pairs.flatten(2).float()), posinf=0, neginf=-math.inf)
    codec = Codec(Log(), scores.dtype, has_single=True)
    batch = Dense(codec, [], False, grid.lengths).batch(codec, [np.ascontiguousarray(scores)])
    starts = np.zeros(scores.shape[:2], np.int64)
    for row, found in zip(starts, _native.rnnt_windows(batch, grid.sizes, width), strict=True):
        row[: len(found)], row[len(found) :] = found, found[-1] if found else 0
    ranges = starts[..., None] + np.arange(min(width, pairs.shape[2]))
    return torch.from_numpy(ranges).to(pairs.device)


@eager
def simple_rnnt_loss(
    encoder_logits: Tensor,
    decoder_logits: Tensor,
    targets: Array,
    input_lengths: Array | None = None,
    target_lengths: Array | None = None,
    *,
    width: int = 5,
    blank: int = 0,
    lm_only_scale: float = 0.0,
    am_only_scale: float = 0.0,
    reduction: str = "mean",
    zero_infinity: bool = False,
    allow_nan: bool = False,
) -> tuple[Tensor, Tensor]:
    """The RNN-T loss of a joiner that only adds its inputs, and the ranges that its paths keep to.

    The logits have shapes (sequences, frames, classes) and (sequences, positions, classes), and
    their sum is never formed. As in k2's `rnnt_loss_smoothed`, the two scales mix in the
    log-probabilities of the decoder alone, and of the encoder with the batch's unigram.

    The ranges have shape (sequences, frames, `width`), or fewer positions if there are: those at
    which `pruned_rnnt_loss` needs the real joiner. The rest is as in `rnnt_loss`.
    """
    check_scores("encoder_logits", encoder_logits, "sequences", "frames", "classes")
    check_scores("decoder_logits", decoder_logits, "sequences", "positions", "classes")
    if not (min(lm_only_scale, am_only_scale) >= 0 and lm_only_scale + am_only_scale < 1):
        raise Error("lm_only_scale and am_only_scale must be 0 or more, with a sum below 1")
    transcripts = targets, input_lengths, target_lengths
    grid = _grid(encoder_logits, decoder_logits.shape[1], transcripts, blank)
    expected = (*grid.classes.shape[:2], encoder_logits.shape[2])
    if (found := tuple(decoder_logits.shape)) != expected:
        raise Error(f"expected decoder_logits of shape {expected}, but found {found}")
    pairs = _simple_pairs(encoder_logits, decoder_logits, grid, (lm_only_scale, am_only_scale))
    pairs = pairs.to(torch.promote_types(encoder_logits.dtype, torch.float32))
    loss = reduce(grid.losses(pairs, (allow_nan, zero_infinity)), reduction, zero_infinity)
    return loss, _ranges(pairs, grid, to_count(width, "the width", 2))


@eager
def pruned_rnnt_loss(
    logits: Tensor,
    targets: Array,
    ranges: Tensor,
    input_lengths: Array | None = None,
    target_lengths: Array | None = None,
    *,
    blank: int = 0,
    reduction: str = "mean",
    zero_infinity: bool = False,
    allow_nan: bool = False,
) -> Tensor:
    """The RNN-T loss over the paths that keep within the `ranges` of `simple_rnnt_loss`.

    `logits` is the joiner's output at those positions, of shape (sequences, frames, width,
    classes). With every position in every range, it is the exact loss. A target of more than
    (width − 1) × frames tokens has an infinite one. The rest is as in `rnnt_loss`.
    """
    check_scores("logits", logits, "sequences", "frames", "width", "classes")
    ranges = torch.as_tensor(ranges, device=logits.device)
    if ranges.shape != logits.shape[:3] or ranges.is_floating_point():
        raise Error(f"expected ranges of whole numbers, of shape {tuple(logits.shape[:3])}")
    if (ranges < 0).any() or (ranges.diff() != 1).any():
        raise Error("each frame's range must be consecutive positions, from 0 or more")
    grid = _grid(logits, 0, (targets, input_lengths, target_lengths), blank)
    # Every position past the longest target's goes to one more, which is then dropped.
    positions, rows = grid.classes.shape[1], torch.arange(len(ranges), device=logits.device)
    places = rows[:, None, None], ranges.long().clamp(max=positions - 1)
    is_read = grid.has_frame[..., None] & grid.has_position[places] & (ranges < positions)
    dtype = torch.promote_types(logits.dtype, torch.float32)
    kept = (
        logits.where(is_read[..., None], 0).log_softmax(-1, dtype).gather(3, grid.classes[places])
    )
    pairs = kept.new_full((*logits.shape[:2], positions + 1, 2), -math.inf)
    pairs = pairs.scatter(2, ranges.long().clamp(max=positions)[..., None].expand_as(kept), kept)
    losses = grid.losses(pairs[:, :, :-1], (allow_nan, zero_infinity))
    return reduce(losses, reduction, zero_infinity)
