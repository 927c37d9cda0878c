"""Sequence losses, one for each sequence.

A target that no path can produce has an infinite loss and a zero gradient. Errors are raised in the
way of `total_weight`. With `allow_nan`, a sequence whose scores hold NaN or +∞ has NaN for its loss
and its gradient instead.
"""

from __future__ import annotations

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np

from .._arrays import Array, NumPyArray, as_array, check_axes, hide_keyword
from .._automaton import Automaton, take_apart
from .._batch import Graphs, Targets, lengths_or_all, take_graphs_apart, to_targets
from .._native import Error
from .._semirings import Log
from .._sequenced import Sequenced, loss_rule, padded_targets
from ._plugin import codec_for, run

_LOG = Log()


def _lengths(paddings: NumPyArray, what: str) -> NumPyArray:
    is_padding = paddings != 0
    if (gaps := is_padding[:, :-1] & ~is_padding[:, 1:]).any():
        raise Error(f"the {what} of sequence {gaps.any(axis=1).argmax()} are not all at its end")
    return np.asarray((~is_padding).sum(axis=1))


@hide_keyword("allow_nan")
def ctc_loss(
    logits: Array,
    logit_paddings: Array,
    labels: Array,
    label_paddings: Array,
    *,
    blank_id: int = 0,
    log_epsilon: float = -1e5,
    allow_nan: bool = False,
) -> jax.Array:
    """The CTC loss of each sequence, with the arguments of `optax.ctc_loss`.

    `logits` has shape (sequences, frames, classes), and `labels` (sequences, positions). The
    paddings are 1 past a sequence's end. An impossible target has an infinite loss and a zero
    gradient. `log_epsilon` is optax's stand-in for −∞, and has no effect.

    Raises `Error`, in the way of `total_weight`, if a shape does not fit, padding is not at the
    end, a logit is NaN, or a label is the blank or outside the classes. With the further keyword
    `allow_nan=True`, such a logit gives NaN for its sequence instead.
    """
    arrays = [jnp.asarray(array) for array in (logits, logit_paddings, labels, label_paddings)]
    logits, logit_paddings, labels, label_paddings = arrays
    if logits.ndim != 3 or labels.ndim != 2:
        raise Error(
            f"logits need 3 axes and labels 2, but they have {logits.ndim} and {labels.ndim}"
        )
    if (logit_paddings.shape, label_paddings.shape) != (logits.shape[:2], labels.shape):
        raise Error("the paddings must have one entry for each frame, and one for each label")

    def read(logit_paddings: Array, labels: Array, label_paddings: Array) -> tuple[Array, Targets]:
        targets = to_targets(labels, _lengths(label_paddings, "label_paddings"), blank_id)
        return _lengths(logit_paddings, "logit_paddings"), targets

    codec = codec_for(_LOG, logits)
    rule = Sequenced(loss_rule(codec, "ctc", [], False, blank_id, 0).base, 3, read)
    # Whatever the padding holds must not reach the gradient through the softmax.
    logits = jnp.where(logit_paddings[..., None] != 0, 0, logits.astype(codec.dtype))
    return run(rule.tolerating(allow_nan), [jax.nn.log_softmax(logits)], arrays[1:])[0]


def _targets(targets: Array, lengths: Array | None, blank: int) -> Sequence[Array]:
    if not isinstance(targets, jax.Array) and not isinstance(lengths, jax.Array):
        return padded_targets(targets, lengths, blank)
    check_axes("targets", targets := jnp.asarray(targets), "sequences", "positions")
    return targets, lengths_or_all(lengths, targets)


def lf_mmi_loss(
    numerators: Graphs,
    denominator: Automaton,
    scores: Array,
    lengths: Array | None = None,
    *,
    allow_nan: bool = False,
) -> jax.Array:
    """Lattice-free MMI: for each sequence, the denominator's log-sum less its numerator's.

    `scores` has shape (sequences, frames, classes). Raises `Error` as `dense_total_weight` does,
    and if a sequence fits its numerator but not the denominator.
    """
    check_axes("scores", scores := as_array(scores), "sequences", "frames", "classes")
    topologies, weights, shared = take_graphs_apart(numerators)
    last, last_weights = take_apart([denominator])
    rule = loss_rule(codec_for(_LOG, scores), "lf_mmi", topologies + last, shared, 0, 0)
    arrays = [scores, *weights, *last_weights]
    return run(rule.tolerating(allow_nan), arrays, [lengths_or_all(lengths, scores)])[0]


def crf_loss(
    graph: Automaton,
    emissions: Array,
    tags: Array,
    lengths: Array | None = None,
    *,
    allow_nan: bool = False,
) -> jax.Array:
    """For each sequence, the log-sum over all paths less the score of its tags' path.

    `graph` is `crf_graph`'s, or any other deterministic one. `emissions` has shape (sequences,
    frames, tags), and `tags` (sequences, frames). Raises `Error` as `dense_total_weight` does, and
    if the graph is not deterministic or a frame has no valid tag.
    """
    check_axes("emissions", emissions := as_array(emissions), "sequences", "frames", "tags")
    topologies, weights = take_apart([graph])
    rule = loss_rule(codec_for(_LOG, emissions), "crf", topologies, False, 0, 0)
    integers = [lengths_or_all(lengths, emissions), *_targets(tags, lengths, 0)]
    return run(rule.tolerating(allow_nan), [emissions, *weights], integers)[0]


def rnnt_loss(
    log_probs: Array,
    targets: Array,
    input_lengths: Array | None = None,
    target_lengths: Array | None = None,
    *,
    blank: int = 0,
    allow_nan: bool = False,
) -> jax.Array:
    """The transducer loss: for each sequence, minus the log of the probability of its target.

    `log_probs` is the joiner's output after `log_softmax`, of shape (sequences, frames, positions,
    classes). A blank of −1 is the last class. Raises `Error` as `ctc_loss` does, and if there are
    too few positions for a target.
    """
    log_probs = as_array(log_probs)
    check_axes("log_probs", log_probs, "sequences", "frames", "positions", "classes")
    sequences, frames, positions, classes = log_probs.shape
    blank = classes - 1 if blank == -1 else blank
    rule = loss_rule(codec_for(_LOG, log_probs), "rnnt", [], False, blank, classes)
    integers = [lengths_or_all(input_lengths, log_probs), *_targets(targets, target_lengths, blank)]
    scores = log_probs.reshape(sequences, frames, positions * classes)
    return run(rule.tolerating(allow_nan), [scores], integers)[0]
