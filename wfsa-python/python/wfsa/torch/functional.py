"""PyTorch's and torchaudio's functions, with their arguments, defaults and results.

Changing an import is the whole migration. A NaN or +∞ among a sequence's scores gives NaN for that
sequence alone, so a gradient scaler can skip the step.
"""

from __future__ import annotations

import torch
from torch import Tensor

from .. import _dense
from .._arrays import Array
from .._native import Error
from . import _losses
from ._clamp import clamped
from ._joiner import read_logits, read_scores
from ._legacy_batches import is_plain
from ._plugin import eager, is_tracing, refuse_tracing

__all__ = ["ctc_loss", "forced_align", "rnnt_loss"]


def ctc_loss(
    log_probs: Tensor,
    targets: Tensor,
    input_lengths: Array,
    target_lengths: Array,
    blank: int = 0,
    reduction: str = "mean",
    zero_infinity: bool = False,
) -> Tensor:
    """`torch.nn.functional.ctc_loss`.

    The gradient by `log_probs` is the true one, which through `log_softmax` is PyTorch's. That of a
    target which cannot fit is zero. Raises `wfsa.Error` if a shape or a length does not fit, the
    blank or a target is outside the classes, or a target holds the blank.
    """
    losses, sizes = _losses.ctc_losses(
        log_probs, targets, input_lengths, target_lengths, blank, (True, True)
    )
    # The rounding of `log_softmax` can leave a certain target with a probability just above 1.
    rounding = torch.finfo(log_probs.dtype).eps * log_probs.shape[0]
    excess = losses.detach().clamp(max=0)
    losses = losses - excess.where(excess > -rounding, 0)
    return _losses.reduce_ctc(losses, sizes, reduction, zero_infinity, log_probs.ndim == 2)


def rnnt_loss(
    logits: Tensor,
    targets: Tensor,
    logit_lengths: Tensor,
    target_lengths: Tensor,
    blank: int = -1,
    clamp: float = -1,
    reduction: str = "mean",
    fused_log_softmax: bool = True,
) -> Tensor:
    """`torchaudio.functional.rnnt_loss`.

    `logits` has shape (sequences, frames, positions, classes), and stays on its device: only two
    numbers for each frame and position go to the CPU. A `clamp` above 0 bounds each entry of a
    sequence's gradient. Raises `wfsa.Error` if a shape or a length does not fit, or the blank or a
    target is outside the classes.
    """
    _losses.check_scores("logits", logits, "sequences", "frames", "positions", "classes")
    sequences, classes = logits.shape[0], logits.shape[3]
    if not -classes <= blank < classes:
        raise Error(f"the blank is class {blank}, but there are {classes} classes")
    integers = [
        torch.as_tensor(it, device=logits.device) for it in (targets, logit_lengths, target_lengths)
    ]
    targets, logit_lengths, target_lengths = integers
    if (
        targets.ndim != 2
        or [len(targets), *logit_lengths.shape, *target_lengths.shape] != [sequences] * 3
    ):
        shapes = ", ".join(str(tuple(it.shape)) for it in integers)
        raise Error(
            f"expected a row of targets and two lengths for each of {sequences} sequences, "
            f"but found the shapes {shapes}"
        )
    _check_targets(targets, target_lengths, classes)

    def losses_of(logits: Tensor) -> Tensor:
        if fused_log_softmax:
            scores = read_logits(logits, targets, logit_lengths, target_lengths, blank % classes)
        else:
            scores = read_scores(logits, targets, target_lengths, blank % classes)
        lengths = logit_lengths, target_lengths
        return _losses.rnnt_losses(scores, *lengths, (True, True), targets.shape[1])

    losses = clamped(losses_of, logits, float(clamp)) if clamp > 0 else losses_of(logits)
    return _losses.reduce(losses, reduction, False)


def _check_targets(targets: Tensor, lengths: Tensor, classes: int) -> None:
    """Where values cannot be looked at, the gather that follows checks its own indices."""
    if is_tracing() or not (is_plain(targets) and is_plain(lengths)):
        return
    is_used = torch.arange(targets.shape[1], device=targets.device) < lengths[:, None]
    faults = is_used & ((targets < 0) | (targets >= classes))
    if is_plain(faults) and faults.any():
        sequence, position = faults.nonzero()[0].tolist()
        raise Error(
            f"the target of sequence {sequence} has class {int(targets[sequence, position])} at "
            f"position {position}, but there are {classes} classes"
        )


@eager
def forced_align(
    log_probs: Tensor,
    targets: Tensor,
    input_lengths: Tensor | None = None,
    target_lengths: Tensor | None = None,
    blank: int = 0,
) -> tuple[Tensor, Tensor]:
    """`torchaudio.functional.forced_align`: each frame's class on the best path, and its score.

    `log_probs` has shape (sequences, frames, classes), for any number of sequences. Frames past a
    length get the blank. A sequence with a NaN has blanks, and scores of NaN. Raises `wfsa.Error`
    as `ctc_loss` does, and if a target cannot fit.
    """
    _losses.check_scores("log_probs", log_probs, "sequences", "frames", "classes")
    refuse_tracing()
    faults = ~(log_probs < torch.inf).all(-1)
    if input_lengths is not None and torch.as_tensor(input_lengths).shape == faults.shape[:1]:
        frames = torch.arange(faults.shape[1], device=faults.device)
        faults &= frames < torch.as_tensor(input_lengths, device=faults.device)[:, None]
    is_spoilt = faults.any(-1, keepdim=True)
    usable = log_probs.masked_fill(is_spoilt[..., None], 0) if is_spoilt.any() else log_probs
    paths = torch.full(faults.shape, blank, dtype=torch.as_tensor(targets).dtype)
    for sequence, found in enumerate(
        _dense.forced_align(usable, targets, input_lengths, target_lengths, blank=blank)
    ):
        if found is None:
            raise Error(f"no path spells the target of sequence {sequence} in its frames")
        for span in found.spans:
            paths[sequence, span.frames.start : span.frames.stop] = span.class_
    paths = paths.to(log_probs.device).masked_fill(is_spoilt, blank)
    scores = log_probs.gather(-1, paths[..., None].long())[..., 0]
    return paths, scores.masked_fill(is_spoilt, torch.nan)
