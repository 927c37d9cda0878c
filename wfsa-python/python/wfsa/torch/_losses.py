"""Sequence losses.

A target that no path can produce has an infinite loss, or 0 with `zero_infinity`. Either way its
gradient is zero, and the rest of the batch is untouched. With `allow_nan`, a sequence whose scores
hold NaN or +∞ has NaN for its loss and its gradient, in place of an error.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from .._arrays import Array, check_axes, hide_keyword, to_numpy
from .._automaton import Automaton, take_apart
from .._batch import Graphs, lengths_or_all, with_lengths
from .._native import Error
from .._semirings import Log
from .._sequenced import loss_rule, padded_targets
from ._devices import are_classes, may_narrow, narrow_ctc, narrow_graphs
from ._joiner import read_scores
from ._legacy_batches import is_plain
from ._operators import traced_losses
from ._plugin import codec_for, is_tracing, run

_LOG, _ZERO = Log(), -math.inf
# Log-probabilities in half precision sum to 1 within this, as a logarithm.
_ROUNDING = 0.1


def check_scores(name: str, scores: Tensor, *axes: str) -> None:
    if not isinstance(scores, Tensor) or not scores.is_floating_point():
        raise TypeError(f"{name} must be a tensor of floating-point numbers")
    check_axes(name, scores, *axes)


def losses_of(
    name: str,
    scores: Tensor,
    integers: Sequence[Array],
    tolerance: tuple[bool, bool],
    *,
    graphs: Sequence[Automaton] = (),
    shared: bool = False,
    blank: int = 0,
    classes: int = 0,
) -> Tensor:
    """Each sequence's loss. The `tolerance` is for NaN, and for a loss that overflows."""
    if is_tracing():
        options = [int(it) for it in (shared, blank, classes, *tolerance)]
        return traced_losses(name, scores, graphs, integers, options)
    topologies, weights = take_apart(graphs)
    if name == "lf_mmi":
        topologies, [scores] = narrow_graphs(_LOG, topologies, True, [scores])
    rule = loss_rule(
        codec_for(_LOG, [scores], has_single=True), name, topologies, shared, blank, classes
    )
    return run(rule.tolerating(*tolerance), [scores, *weights], integers)[0]


def _integers(values: Array) -> Array:
    """A tensor stays one, since a transform may hide its numbers. Lengths can have any shape."""
    if isinstance(values, Tensor) or is_tracing():
        return torch.as_tensor(values).reshape(-1)
    return to_numpy(values).reshape(-1)


def _transcripts(targets: Array, lengths: Array | None) -> Sequence[Array]:
    if not (isinstance(targets, Tensor) or is_tracing()):
        targets, lengths = with_lengths(targets, None if lengths is None else _integers(lengths))
        return to_numpy(targets), lengths
    targets = torch.as_tensor(targets)
    if lengths is None and targets.ndim != 2:
        raise Error("without padding, the targets must be one list for each sequence")
    return targets, _integers(lengths_or_all(lengths, targets))


def rnnt_losses(
    pairs: Tensor, lengths: Array, sizes: Array, tolerance: tuple[bool, bool], longest: int
) -> Tensor:
    """From `read_scores`, among whose two the blank is class 0 and every token is class 1."""
    integers = [lengths, torch.ones(pairs.shape[0], longest, dtype=torch.int32), sizes]
    return losses_of("rnnt", pairs.flatten(2), integers, tolerance, classes=2)


def ctc_losses(
    log_probs: Tensor,
    targets: Array,
    input_lengths: Array,
    target_lengths: Array,
    blank: int,
    tolerance: tuple[bool, bool],
) -> tuple[Tensor, Array]:
    """Each sequence's loss, and the length of its target."""
    if isinstance(log_probs, Tensor) and log_probs.ndim == 2:
        log_probs, targets = log_probs.unsqueeze(1), _integers(targets)[None]
    check_scores("log_probs", log_probs, "frames", "sequences", "classes")
    scores, (targets, sizes) = log_probs.transpose(0, 1), _transcripts(targets, target_lengths)
    if not is_tracing() and may_narrow(scores, _ZERO, targets, sizes):
        rows, counts = padded_targets(targets, sizes, blank)
        if are_classes(rows, counts, blank, scores) and rows.shape[1] + 1 < scores.shape[2]:
            (scores, targets), blank = narrow_ctc(scores, rows, blank), 0
    integers = [_integers(input_lengths), targets, sizes]
    return losses_of("ctc", scores, integers, tolerance, blank=blank), sizes


def reduce_ctc(
    losses: Tensor, sizes: Array, reduction: str, zero_infinity: bool, is_unbatched: bool
) -> Tensor:
    # PyTorch takes an old name for the mean.
    if reduction in ("mean", "elementwise_mean"):
        losses, reduction = losses / torch.as_tensor(sizes).to(losses).clamp(min=1), "mean"
    result = reduce(losses, reduction, zero_infinity)
    return result.squeeze() if is_unbatched else result


def reduce(losses: Tensor, reduction: str, zero_infinity: bool) -> Tensor:
    if zero_infinity:
        losses = losses.masked_fill(losses.isinf(), 0)
    if reduction == "none":
        return losses
    if reduction == "sum":
        return losses.sum()
    if reduction == "mean":
        if len(losses) == 0:
            raise Error("a batch of no sequences has no mean loss")
        return losses.mean()
    raise Error(f"there is no reduction {reduction!r}; choose from none, mean, sum")


@hide_keyword("allow_nan")
def ctc_loss(
    log_probs: Tensor,
    targets: Array,
    input_lengths: Array,
    target_lengths: Array,
    blank: int = 0,
    reduction: str = "mean",
    zero_infinity: bool = False,
    *,
    allow_nan: bool = False,
) -> Tensor:
    """`torch.nn.functional.ctc_loss`, with the same arguments and results.

    `log_probs` has shape (frames, sequences, classes) or (frames, classes). Its gradient is the
    true one, so it need not be normalised; through `log_softmax` that equals PyTorch's. A target
    that cannot fit has an infinite loss, or 0 with `zero_infinity`, and a zero gradient.

    Raises `wfsa.Error` if a shape or a length does not fit, a score within a length is NaN or +∞,
    the blank or a target is outside the classes, or a target holds the blank. With the further
    keyword `allow_nan=True`, such a score gives NaN for its sequence instead.
    """
    arguments = log_probs, targets, input_lengths, target_lengths, blank
    losses, sizes = ctc_losses(*arguments, (allow_nan, zero_infinity))
    return reduce_ctc(losses, sizes, reduction, zero_infinity, log_probs.ndim == 2)


class CTCLoss(torch.nn.CTCLoss):
    """`torch.nn.CTCLoss`, computed by `ctc_loss`."""

    allow_nan = False

    def __init__(
        self,
        blank: int = 0,
        reduction: str = "mean",
        zero_infinity: bool = False,
        *,
        allow_nan: bool = False,
    ) -> None:
        super().__init__(blank, reduction, zero_infinity)
        self.allow_nan = allow_nan

    def forward(
        self, log_probs: Tensor, targets: Array, input_lengths: Array, target_lengths: Array
    ) -> Tensor:
        """See `ctc_loss`."""
        options = self.blank, self.reduction, self.zero_infinity
        return ctc_loss(
            log_probs, targets, input_lengths, target_lengths, *options, allow_nan=self.allow_nan
        )


def lf_mmi_loss(
    numerators: Graphs,
    denominator: Automaton,
    scores: Tensor,
    lengths: Array | None = None,
    *,
    reduction: str = "mean",
    zero_infinity: bool = False,
    allow_nan: bool = False,
) -> Tensor:
    """Lattice-free MMI: for each sequence, the denominator's log-sum less its numerator's.

    `scores` has shape (sequences, frames, classes). The graphs' weights are scores, and may be
    tensors. The mean is over the sequences.

    The options are as in `ctc_loss`. Raises `wfsa.Error` as `dense_total_weight` does, and if a
    sequence fits its numerator but not the denominator.
    """
    check_scores("scores", scores, "sequences", "frames", "classes")
    shared = isinstance(numerators, Automaton)
    graphs = [*([numerators] if isinstance(numerators, Automaton) else numerators), denominator]
    integers, tolerance = [_integers(lengths_or_all(lengths, scores))], (allow_nan, zero_infinity)
    losses = losses_of("lf_mmi", scores, integers, tolerance, graphs=graphs, shared=shared)
    return reduce(losses, reduction, zero_infinity)


def crf_loss(
    graph: Automaton,
    emissions: Tensor,
    tags: Array,
    lengths: Array | None = None,
    *,
    reduction: str = "mean",
    zero_infinity: bool = False,
    allow_nan: bool = False,
) -> Tensor:
    """For each sequence, the log-sum over all paths less the score of its tags' path.

    `graph` is `crf_graph`'s, or any other deterministic one. `emissions` has shape (sequences,
    frames, tags), and `tags` (sequences, frames). The mean is over the sequences.

    The options are as in `ctc_loss`. Raises `wfsa.Error` as `dense_total_weight` does, and if the
    graph is not deterministic or a frame has no valid tag.
    """
    check_scores("emissions", emissions, "sequences", "frames", "tags")
    integers = [_integers(lengths_or_all(lengths, emissions)), *_transcripts(tags, lengths)]
    losses = losses_of("crf", emissions, integers, (allow_nan, zero_infinity), graphs=[graph])
    return reduce(losses, reduction, zero_infinity)


def rnnt_loss(
    log_probs: Tensor,
    targets: Array,
    input_lengths: Array | None = None,
    target_lengths: Array | None = None,
    *,
    blank: int = 0,
    reduction: str = "mean",
    zero_infinity: bool = False,
    allow_nan: bool = False,
) -> Tensor:
    """The transducer loss: for each sequence, minus the log of the probability of its target.

    `log_probs` is the joiner's output after `log_softmax`, of shape (sequences, frames, positions,
    classes). A target of U tokens reads U + 1 positions. The mean is over the sequences. A blank
    of −1 is the last class. For logits, see `wfsa.torch.functional.rnnt_loss`.

    The options are as in `ctc_loss`. Raises `wfsa.Error` as that does, and if there are too few
    positions for a target.
    """
    check_scores("log_probs", log_probs, "sequences", "frames", "positions", "classes")
    lengths, classes = _integers(lengths_or_all(input_lengths, log_probs)), log_probs.shape[3]
    blank = classes - 1 if blank == -1 else blank
    (targets, sizes), tolerance = _transcripts(targets, target_lengths), (allow_nan, zero_infinity)
    if not is_tracing():
        _warn_of_logits(log_probs, lengths)
        if may_narrow(log_probs, _ZERO, targets, sizes):
            rows, counts = padded_targets(targets, sizes, blank)
            if are_classes(rows, counts, blank, log_probs):
                tokens, ends = (torch.from_numpy(it).to(log_probs.device) for it in (rows, counts))
                pairs = read_scores(log_probs, tokens, ends, blank)
                losses = rnnt_losses(pairs, lengths, sizes, tolerance, rows.shape[1])
                return reduce(losses, reduction, zero_infinity)
    scores, integers = log_probs.flatten(2), [lengths, targets, sizes]
    losses = losses_of("rnnt", scores, integers, tolerance, blank=blank, classes=classes)
    return reduce(losses, reduction, zero_infinity)


def _warn_of_logits(scores: Tensor, lengths: Array) -> None:
    if not (
        is_plain(scores) and is_plain(lengths) and scores.numel() and len(lengths) == len(scores)
    ):
        return
    totals = to_numpy(scores.detach()[:, 0, 0].logsumexp(-1))[to_numpy(lengths) > 0]
    if (np.isfinite(totals) & (np.abs(totals) > _ROUNDING)).any():
        warnings.warn(
            "these scores are not log-probabilities; for logits, as torchaudio takes them, call "
            "wfsa.torch.functional.rnnt_loss",
            stacklevel=3,
        )
