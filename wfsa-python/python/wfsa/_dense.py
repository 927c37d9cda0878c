"""Any graph against a network's scores, without building their product."""

from __future__ import annotations

from dataclasses import dataclass, field

from . import _native
from ._arrays import Array, NumPyArray, as_array, refuse_gradients, to_numpy
from ._automaton import Automaton, Weights, in_threes
from ._batch import Dense, Graphs, take_graphs_apart, to_targets
from ._codec import Codec
from ._network import Searched, to_settings
from ._semirings import Log, Semiring


def _rule(
    semiring: Semiring, graphs: Graphs, scores: Array, lengths: Array | None
) -> tuple[Dense, list[NumPyArray]]:
    topologies, weights, shared = take_graphs_apart(graphs)
    inputs = [to_numpy(array) for array in (scores, *weights)]
    codec = Codec(semiring, inputs[0].dtype, has_single=True)
    return Dense(codec, topologies, shared, lengths), inputs


def dense_total_weight(
    semiring: Semiring, graphs: Graphs, scores: Array, lengths: Array | None = None
) -> NumPyArray:
    """For each sequence, the ⊕ over the paths of its graph that read all of its frames.

    `scores` has shape (sequences, frames, classes). An arc with input label n reads class n − 1 of
    one frame, and an ε arc reads nothing. Frames past a sequence's length are never read.

    A sequence that no path fits has the semiring's zero. Raises `Error` if the semiring has no
    gradients, a shape or a length does not fit, a weight or a score is outside the semiring, a
    graph has a label past the last class, a failure arc or a cycle of ε arcs, or a total overflows.
    Raises `TypeError` if a tensor needs its gradient: use `wfsa.torch`.
    """
    graphs, scores = graphs if isinstance(graphs, Automaton) else list(graphs), as_array(scores)
    rule, inputs = _rule(semiring, graphs, scores, lengths)
    refuse_gradients([scores, *take_graphs_apart(graphs)[1]], "call wfsa.torch.dense_total_weight")
    return rule.value(inputs)[0]


@dataclass(frozen=True, kw_only=True, eq=False)
class DenseGradient:
    """The gradients of `dense_value_and_grad`."""

    scores: NumPyArray
    """By the scores."""
    graphs: list[Weights]
    """By each graph's weights. A shared graph has one, summed over the batch."""


def dense_value_and_grad(
    semiring: Semiring,
    graphs: Graphs,
    scores: Array,
    lengths: Array | None = None,
    *,
    cotangents: Array | None = None,
) -> tuple[NumPyArray, DenseGradient]:
    """`dense_total_weight`, and the gradients of the totals' sum, weighted by `cotangents`.

    Raises `Error` as that does, and if there is not one finite cotangent for each sequence or a
    gradient overflows.
    """
    rule, inputs = _rule(semiring, graphs, scores, lengths)
    totals, (by_scores, *rest) = rule.evaluate(inputs, cotangents, [True] * len(inputs))
    assert by_scores is not None
    return totals, DenseGradient(scores=by_scores, graphs=in_threes(rest))


@dataclass(frozen=True, kw_only=True)
class Span:
    """Consecutive frames that read one label, or belong to one that is written."""

    label: int
    """The label, which is never ε."""
    frames: range
    """The frames, counted from 0."""

    @property
    def class_(self) -> int:
        """The class that the label reads: 1 less than it."""
        return self.label - 1


@dataclass(frozen=True, kw_only=True)
class Alignment:
    """A best path, and the frames at which it reads each label."""

    weight: float
    """The weight of the path, scores included."""
    arcs: tuple[int, ...]
    """One for each frame, and any ε arcs between them."""
    spans: tuple[Span, ...]
    """The runs of one label, in order."""
    outputs: tuple[Span, ...] = field(default=(), compare=False, repr=False)
    """The labels that it writes, each with the frames from its arc up to the next one's, or to the
    end. In an acceptor, they are its `spans`."""
    is_complete: bool = field(default=True, repr=False)
    """Whether it reads every frame and ends in a final state. Only a beam gives any other."""


def _spans(plain: _native._Spans) -> tuple[Span, ...]:
    return tuple(Span(label=label, frames=range(start, end)) for label, start, end in plain)


def to_alignment(aligned: _native._Aligned | None) -> Alignment | None:
    if aligned is None:
        return None
    weight, arcs, read, written, is_complete = aligned
    spans = _spans(read)
    outputs = spans if written is None else _spans(written)
    return Alignment(
        weight=weight, arcs=tuple(arcs), spans=spans, outputs=outputs, is_complete=is_complete
    )


def align(
    semiring: Semiring,
    graphs: Graphs,
    scores: Array,
    lengths: Array | None = None,
    *,
    beam: float | None = None,
    max_active: int | None = None,
    language_model: Automaton | None = None,
    allow_partial: bool = False,
) -> list[Alignment | None]:
    """Each sequence's best path under `Arctic` scores or `Tropical` costs, or None if none fits.

    With any of the options it is the beam search of `decode`, under any semiring whose weights are
    scores or costs. Where that loses every complete path, it warns and gives None.

    Raises `Error` under any other semiring, and as `dense_total_weight` and `decode` do.
    """
    if beam is None and max_active is None and language_model is None and not allow_partial:
        rule, inputs = _rule(semiring, graphs, scores, lengths)
        found = _native.align(rule.codec.choice, rule.batch(rule.codec, inputs))
    else:
        settings = to_settings(beam, 0, max_active, allow_partial)
        searched = Searched(semiring, graphs, language_model, settings)
        found = _native.align_within(*searched.batch(scores, lengths), searched.network)
        searched.note_checked()
        settings.warn_of_lost(it is not None for it in found)
    return [to_alignment(aligned) for aligned in found]


def forced_align(
    log_probs: Array,
    targets: Array,
    input_lengths: Array | None = None,
    target_lengths: Array | None = None,
    *,
    blank: int = 0,
    beam: float | None = None,
    max_active: int | None = None,
    allow_partial: bool = False,
) -> list[Alignment | None]:
    """The likeliest CTC path of each target, or None if it has none.

    `log_probs` has shape (sequences, frames, classes). `targets` has a list of classes for each
    sequence; with `target_lengths` they are padded or concatenated. Blanks are left out of the
    spans, so span i holds the frames of position i of the target. The other options are as in
    `align`: with a beam, time follows the frames alone.

    Raises `Error` as `dense_total_weight` does, and if the blank or a target is outside the
    classes, or a target holds the blank.
    """
    rule, inputs = _rule(Log(), [], log_probs, input_lengths)
    batch, checked = rule.batch(rule.codec, inputs), to_targets(targets, target_lengths, blank)
    settings = to_settings(beam, 0, max_active, allow_partial)
    is_exact = beam is None and max_active is None and not allow_partial
    found = _native.forced_align(rule.codec.choice, batch, checked, None if is_exact else settings)
    settings.warn_of_lost(it is not None for it in found)
    return [to_alignment(aligned) for aligned in found]
