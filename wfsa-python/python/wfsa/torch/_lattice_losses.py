"""Losses over the lattices of a beam search. What the search chose is held fixed."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from .._arrays import Array, to_numpy
from .._automaton import Automaton
from .._batch import Graphs, lengths_or_all
from .._decoding import decode
from .._native import Error
from .._semirings import Log
from .._speech import word_errors
from ._losses import check_scores, reduce
from ._plugin import eager
from ._statistics import expected_risk
from ._sums import dense_total_weight, total_weight

_LOG = Log()


def _stacked(values: Sequence[Tensor]) -> Tensor:
    return torch.stack(list(values)) if values else torch.empty(0)


@eager
def mwer_loss(
    lattices: Sequence[Automaton],
    references: Sequence[str | Sequence[str] | Array],
    *,
    n_best: int | None = None,
    reduction: str = "mean",
    zero_infinity: bool = False,
) -> Tensor:
    """Minimum word error: the expected edit distance from each lattice's words to its reference.

    The lattices are `wfsa.decode`'s, on scores. A reference is a sentence, a list of words or a
    list of labels. With `n_best`, the mean is over that many of the best word strings, each with
    the sum of its paths; without, it is exact over the whole lattice. An empty lattice has an
    infinite loss, or 0 with `zero_infinity`. Raises `wfsa.Error` as `wfsa.word_errors` does.
    """
    if isinstance(references, str) or len(references) != len(lattices):
        raise Error(f"expected a list of {len(lattices)} references, one for each lattice")
    losses = []
    for lattice, reference in zip(lattices, references, strict=True):
        split, costs = word_errors(_LOG, lattice, reference, n_best=n_best)
        if len(split.initial_states):
            losses.append(expected_risk(_LOG, split, costs))
        else:
            losses.append(torch.as_tensor(split.weights.arcs).sum() + math.inf)
    return reduce(_stacked(losses), reduction, zero_infinity)


@eager
def pruned_lf_mmi_loss(
    numerators: Graphs,
    denominator: Automaton,
    scores: Tensor,
    lengths: Array | None = None,
    *,
    beam: float | None = 16.0,
    lattice_beam: float | None = 8.0,
    max_active: int | None = None,
    reduction: str = "mean",
    zero_infinity: bool = False,
    allow_nan: bool = False,
) -> Tensor:
    """`lf_mmi_loss`, with the denominator summed over the lattice that `wfsa.decode` finds.

    With infinite beams it is the exact loss. Raises `wfsa.Error` as those two do: so also if the
    beam loses every path of the denominator for a sequence that fits its numerator.
    """
    check_scores("scores", scores, "sequences", "frames", "classes")
    # The loss is a small difference of two large sums.
    wide = scores.double() if scores.device.type != "mps" else scores.cpu().double()
    above = dense_total_weight(_LOG, numerators, wide, lengths, allow_nan=allow_nan)
    fits = to_numpy(above.isfinite())
    frames = np.where(fits, to_numpy(lengths_or_all(lengths, scores)), 0)
    lattices = decode(
        _LOG,
        denominator,
        wide,
        frames,
        beam=beam,
        lattice_beam=lattice_beam,
        max_active=max_active,
        allow_partial=True,
    )
    if lost := [at for at, it in enumerate(lattices) if fits[at] and not it.is_complete]:
        raise Error(
            f"sequence {lost[0]} fits its numerator, but no path of the denominator that the beam "
            "keeps"
        )
    below = _stacked([total_weight(_LOG, lattice) for lattice in lattices]).to(above)
    losses = below.where(above.isfinite(), 0) - above
    losses = losses.to(scores.device, torch.promote_types(scores.dtype, torch.float32))
    return reduce(losses, reduction, zero_infinity)
