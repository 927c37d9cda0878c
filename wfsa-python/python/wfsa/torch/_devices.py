"""Scores on an accelerator: only the columns that the graphs read go to the CPU and back.

Whatever is amiss leaves the scores whole, so that an error names its true place.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from .._arrays import Array, NumPyArray
from .._automaton import COLUMNS
from .._native import Topology
from .._semirings import Arctic, Log, Semiring, Tropical
from ._legacy_batches import is_plain


def is_remote(array: Array) -> bool:
    return isinstance(array, Tensor) and not array.is_cpu


def may_narrow(scores: Array, zero: float, *others: Array) -> bool:
    """Whether `scores` are elsewhere, and hold only numbers and the semiring's `zero`."""
    if not (is_remote(scores) and scores.numel()):
        return False
    if not all(map(is_plain, (scores, *others))) or not scores.is_floating_point():
        return False
    extreme = scores.detach().amin() if zero > 0 else scores.detach().amax()
    return is_plain(extreme) and bool(extreme.isfinite())


def _columns(scores: Tensor, classes: Tensor) -> Tensor:
    """`classes` has a row for each sequence, or one for all."""
    return scores.gather(2, classes[:, None].expand(*scores.shape[:2], -1))


def narrow_graphs(
    semiring: Semiring,
    topologies: Sequence[Topology],
    shared: bool,
    scores: Sequence[Array],
    has_costs: bool = False,
) -> tuple[list[Topology], Sequence[Tensor]]:
    """Each of `scores`, of one shape, and graphs that read them as the given ones did."""
    first = scores[0]
    if not isinstance(semiring, Log | Tropical | Arctic) or not (
        is_remote(first) and may_narrow(first, semiring.zero)
    ):
        return list(topologies), scores
    zeros = [-np.inf, np.inf] if has_costs else [semiring.zero]
    are_usable = (
        may_narrow(it, zero) and it.shape == first.shape for it in scores[1:] for zero in zeros
    )
    if first.ndim != 3 or not all(are_usable):
        return list(topologies), scores
    labels = [np.unique(it.column("input_labels")) for it in topologies]
    if shared and labels:
        labels = [np.unique(np.concatenate(labels))] * len(labels)
    read = [it[it > 0] for it in labels]
    width = max(map(len, read), default=0)
    fits = (shared or len(read) == len(first)) and all(
        it.max(initial=0) <= first.shape[2] for it in read
    )
    if not fits or not 0 < width < first.shape[2]:
        return list(topologies), scores
    rows = [np.pad(it - 1, (0, width - len(it))) for it in (read[:1] if shared else read)]
    classes = torch.from_numpy(np.stack(rows)).to(first.device)
    narrowed = [_reading(it, own) for it, own in zip(topologies, read, strict=True)]
    return narrowed, [_columns(it, classes) for it in scores]


def _reading(topology: Topology, labels: Array) -> Topology:
    """A copy whose labels count the places in `labels`."""
    sources, targets, inputs, _, initial, finals = map(topology.column, COLUMNS)
    places = np.searchsorted(labels, inputs, side="right")
    columns = [it.astype(np.uint32) for it in (sources, targets, places, places, initial, finals)]
    return Topology(topology.num_states, columns, [None, None])


def are_classes(rows: NumPyArray, sizes: NumPyArray, blank: int, scores: Tensor) -> bool:
    """Whether padded targets, one for each sequence, hold only classes other than the blank."""
    tokens = rows[np.arange(rows.shape[1]) < sizes[:, None]]
    largest = int(tokens.max(initial=blank))
    return len(rows) == len(scores) and largest < scores.shape[-1] and blank not in tokens


def narrow_ctc(scores: Tensor, rows: NumPyArray, blank: int) -> tuple[Tensor, NumPyArray]:
    """The blank's scores and then each token's, and padded targets that count those columns."""
    # Equal tokens keep one column, since a blank must come between them.
    found = (np.unique(row, return_index=True, return_inverse=True) for row in rows)
    places = np.stack([1 + first[inverse] for _, first, inverse in found])
    classes = torch.from_numpy(np.insert(rows, 0, blank, axis=1)).to(scores.device)
    return _columns(scores, classes), places
