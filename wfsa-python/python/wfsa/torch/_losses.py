"""Sequence losses.

A target that no path can produce has an infinite loss, or 0 with `zero_infinity`. Either way its
gradient is zero, and the rest of the batch is untouched.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import torch
from torch import Tensor

from .._arrays import Array, to_numpy
from .._automaton import Automaton, take_apart
from .._batch import Dense, Graphs, Loss, Targets, take_graphs_apart, to_targets
from .._native import Error
from .._semirings import Log
from . import _definitions
from ._bridge import apply, codec_for, eager

_LOG = Log()


def _check_axes(name: str, scores: Tensor, *axes: str) -> None:
    if not isinstance(scores, Tensor) or not scores.is_floating_point():
        raise TypeError(f"{name} must be a tensor of floating-point numbers")
    if scores.ndim != len(axes):
        raise Error(
            f"expected {name} of shape ({', '.join(axes)}), but found {tuple(scores.shape)}"
        )


def _losses(
    name: str,
    scores: Tensor,
    lengths: Array | None,
    targets: Targets,
    graphs: Graphs = (),
    last_graphs: Sequence[Automaton] = (),
    classes: int = 0,
) -> Tensor:
    topologies, weights, shared = take_graphs_apart(graphs)
    last, last_weights = take_apart(last_graphs)
    codec = codec_for(_LOG, [scores], has_single=True)
    rule = Loss(Dense(codec, topologies + last, shared, lengths), name, targets, classes)
    definition = partial(getattr(_definitions, name), rule)
    return apply(rule, [scores, *weights, *last_weights], definition)[0]


def _reduce(
    losses: Tensor, reduction: str, zero_infinity: bool, sizes: list[int] | None = None
) -> Tensor:
    if zero_infinity:
        losses = losses.masked_fill(losses.isinf(), 0)
    if reduction == "none":
        return losses
    if reduction == "sum":
        return losses.sum()
    if reduction == "mean":
        if len(losses) == 0:
            raise Error("a batch of no sequences has no mean loss")
        return (losses if sizes is None else losses / losses.new_tensor(sizes).clamp(min=1)).mean()
    raise Error(f"there is no reduction {reduction!r}; choose from none, mean, sum")


@eager
def ctc_loss(
    log_probs: Tensor,
    targets: Array,
    input_lengths: Array,
    target_lengths: Array,
    blank: int = 0,
    reduction: str = "mean",
    zero_infinity: bool = False,
) -> Tensor:
    """`torch.nn.functional.ctc_loss`, with the same arguments and results.

    `log_probs` has shape (frames, sequences, classes) or (frames, classes). Its gradient is the
    true one, so it need not be normalised; through `log_softmax` that equals PyTorch's. A target
    that cannot fit has an infinite loss, or 0 with `zero_infinity`, and a zero gradient.

    Raises `wfsa.Error` if a shape or a length does not fit, a score within a length is NaN or +∞,
    the blank or a target is outside the classes, or a target holds the blank.
    """
    is_unbatched = isinstance(log_probs, Tensor) and log_probs.ndim == 2
    if is_unbatched:
        log_probs, targets = log_probs.unsqueeze(1), to_numpy(targets).reshape(1, -1)
    _check_axes("log_probs", log_probs, "frames", "sequences", "classes")
    # PyTorch takes lengths of any shape, and an old name for the mean.
    frames, tokens = (to_numpy(lengths).reshape(-1) for lengths in (input_lengths, target_lengths))
    reduction = "mean" if reduction == "elementwise_mean" else reduction
    checked = to_targets(targets, tokens, blank)
    losses = _losses("ctc", log_probs.transpose(0, 1), frames, checked)
    result = _reduce(losses, reduction, zero_infinity, checked.lengths)
    return result.squeeze() if is_unbatched else result


class CTCLoss(torch.nn.CTCLoss):
    """`torch.nn.CTCLoss`, computed by `ctc_loss`."""

    def forward(
        self, log_probs: Tensor, targets: Array, input_lengths: Array, target_lengths: Array
    ) -> Tensor:
        """See `ctc_loss`."""
        options = self.blank, self.reduction, self.zero_infinity
        return ctc_loss(log_probs, targets, input_lengths, target_lengths, *options)


@eager
def lf_mmi_loss(
    numerators: Graphs,
    denominator: Automaton,
    scores: Tensor,
    lengths: Array | None = None,
    *,
    reduction: str = "mean",
    zero_infinity: bool = False,
) -> Tensor:
    """Lattice-free MMI: for each sequence, the denominator's log-sum less its numerator's.

    `scores` has shape (sequences, frames, classes). The graphs' weights are scores, and may be
    tensors. The mean is over the sequences.

    `reduction` and `zero_infinity` are as in `ctc_loss`. Raises `wfsa.Error` as
    `dense_total_weight` does, and if a sequence fits its numerator but not the denominator.
    """
    _check_axes("scores", scores, "sequences", "frames", "classes")
    losses = _losses("lf_mmi", scores, lengths, to_targets([], None, 0), numerators, [denominator])
    return _reduce(losses, reduction, zero_infinity)


@eager
def crf_loss(
    graph: Automaton,
    emissions: Tensor,
    tags: Array,
    lengths: Array | None = None,
    *,
    reduction: str = "mean",
    zero_infinity: bool = False,
) -> Tensor:
    """For each sequence, the log-sum over all paths less the score of its tags' path.

    `graph` is `crf_graph`'s, or any other deterministic one. `emissions` has shape (sequences,
    frames, tags), and `tags` (sequences, frames). The mean is over the sequences.

    `reduction` and `zero_infinity` are as in `ctc_loss`. Raises `wfsa.Error` as
    `dense_total_weight` does, and if the graph is not deterministic or a frame has no valid tag.
    """
    _check_axes("emissions", emissions, "sequences", "frames", "tags")
    losses = _losses("crf", emissions, lengths, to_targets(tags, lengths, 0), last_graphs=[graph])
    return _reduce(losses, reduction, zero_infinity)


@eager
def rnnt_loss(
    log_probs: Tensor,
    targets: Array,
    input_lengths: Array | None = None,
    target_lengths: Array | None = None,
    *,
    blank: int = 0,
    reduction: str = "mean",
    zero_infinity: bool = False,
) -> Tensor:
    """The transducer loss: for each sequence, minus the log of the probability of its target.

    `log_probs` is the joiner's output after `log_softmax`, of shape (sequences, frames, positions,
    classes). A target of U tokens reads U + 1 positions. The mean is over the sequences.

    `reduction` and `zero_infinity` are as in `ctc_loss`. Raises `wfsa.Error` as that does, and if
    there are too few positions for a target.
    """
    _check_axes("log_probs", log_probs, "sequences", "frames", "positions", "classes")
    checked, classes = to_targets(targets, target_lengths, blank), log_probs.shape[3]
    losses = _losses("rnnt", log_probs.flatten(2), input_lengths, checked, classes=classes)
    return _reduce(losses, reduction, zero_infinity)
