"""Automata of common shapes."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from . import _native
from ._arrays import LARGEST_ID, Array, as_array, concatenate, copied_from, to_count, to_ids
from ._automaton import Automaton, assemble
from ._codec import check_semiring
from ._native import Error
from ._semirings import Log, Semiring

# Its label is 1 more, and the label after that is `FAILURE`.
_LARGEST_CLASS = LARGEST_ID - 2


def unweighted(semiring: Semiring, kind: str, *lists: Array) -> Automaton:
    check_semiring(semiring)
    topology = _native.construct(kind, [np.asarray(it, np.uint32) for it in lists])
    one = semiring.one
    return assemble(topology, [np.full((size, *semiring.shape), one) for size in topology.sizes])


def string(semiring: Semiring, labels: Array) -> Automaton:
    """The acceptor of one string, with a weight of one.

    Raises `Error` if a label is not a whole number of 32 bits.
    """
    return unweighted(semiring, "string", to_ids(labels, "labels"))


def linear(semiring: Semiring, weights: Array) -> Automaton:
    """The acceptor of a (frames, classes) matrix. Entry (t, c) leaves state t with label c + 1.

    The matrix may be a tensor. Raises `Error` if it has another shape, or no classes.
    """
    check_semiring(semiring)
    weights = as_array(weights)
    if weights.ndim < 2 or tuple(weights.shape[2:]) != semiring.shape:
        axes = ", ".join(["frames", "classes", *map(str, semiring.shape)])
        raise Error(f"expected weights of shape ({axes}), but found {tuple(weights.shape)}")
    chain = unweighted(semiring, "linear", to_ids(weights.shape[:2], "the shape"))
    return chain.with_weights(
        copied_from([weights], weights.reshape(chain.num_arcs, *semiring.shape))
    )


def edit_transducer(
    semiring: Semiring, inputs: Array, outputs: Array, weight: Callable[[int, int], Any]
) -> Automaton:
    """The transducer of one state that edits strings over `inputs` into strings over `outputs`.

    `weight(a, b)` is that of replacing a by b, or of keeping it if they are equal.
    `weight(a, EPSILON)` deletes, and `weight(EPSILON, b)` inserts.

    Raises `Error` if an alphabet repeats a label or has `EPSILON` or `FAILURE`, or if there would
    be more than 50 million arcs.
    """
    alphabets = to_ids(inputs, "inputs"), to_ids(outputs, "outputs")
    edits = unweighted(semiring, "edit_transducer", *alphabets)
    weights = map(weight, edits.input_labels.tolist(), edits.output_labels.tolist())
    return edits.with_weights(list(weights))


def ctc_graph(target: Array, *, blank: int = 0) -> Automaton:
    """The graph of every way to spell `target` with repeats and blanks, with all scores 0.

    State 2i is the blank before position i, and state 2i + 1 is that position. An arc's label is
    1 more than the class of the state that it enters.

    Raises `Error` if the target holds the blank, or a class is negative or not whole.
    """
    classes = to_ids(target, "the target's classes", most=_LARGEST_CLASS).tolist()
    blank = to_count(blank, "the blank", most=_LARGEST_CLASS)
    if blank in classes:
        raise Error(f"the target has the blank at position {classes.index(blank)}")
    return unweighted(Log(), "ctc_graph", classes, [blank])


def rnnt_graph(length: int) -> Automaton:
    """The graph that walks RNN-T's grid for a target of `length` tokens, with all scores 0.

    It reads the grid skewed: row t + u has the score of the blank at (t, u) in column 2u, and that
    of the next token in column 2u + 1. Entries that are off the grid are −∞.

    Raises `Error` if the length is negative.
    """
    return unweighted(Log(), "rnnt_graph", [to_count(length, "the length", most=2**31 - 2)])


def crf_graph(transitions: Array, start: Array, end: Array) -> Automaton:
    """The graph of a linear-chain CRF over n tags. A score of −∞ forbids its choice.

    `transitions` is n × n, with a row for the earlier tag. The scores may be tensors.

    Raises `Error` if their shapes disagree.
    """
    transitions, start, end = map(as_array, (transitions, start, end))
    shapes = [tuple(array.shape) for array in (transitions, start, end)]
    tags = shapes[1]
    if len(tags) != 1 or shapes != [tags * 2, tags, tags]:
        raise Error(f"expected scores of shapes (n, n), (n,) and (n,), but found {shapes}")
    arcs, finals = (
        concatenate([copied_from([transitions], transitions.reshape(-1)), start]),
        concatenate([end, np.zeros(1)]),
    )
    return unweighted(Log(), "crf_graph", list(tags)).with_weights(arcs, finals=finals)
