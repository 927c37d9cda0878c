"""A linear-chain CRF that holds its own parameters."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from .._arrays import to_count
from .._automaton import Automaton
from .._construct import crf_graph
from .._dense import align
from .._native import Error
from .._semirings import Arctic, Log
from ._losses import check_scores, crf_loss
from ._plugin import eager, refuse_tracing
from ._sums import dense_total_weight


class CRF(torch.nn.Module):
    """A linear-chain conditional random field over `num_tags` tags.

    Its parameters are `transitions`, with a row for the earlier tag, `start` and `end`. They begin
    at 0, and −∞ forbids a choice. Emissions have shape (sequences, frames, tags).

    A `mask` of shape (sequences, frames) is true where a frame has a tag. Other frames are skipped
    wherever they are, as the later pieces of a word should be, and nothing in them is read.

    A method raises `wfsa.Error` if a shape does not fit, and as `crf_loss` does.
    """

    def __init__(self, num_tags: int) -> None:
        super().__init__()
        self.num_tags = to_count(num_tags, "the number of tags", least=1)
        self.transitions = torch.nn.Parameter(torch.zeros(num_tags, num_tags))
        self.start = torch.nn.Parameter(torch.zeros(num_tags))
        self.end = torch.nn.Parameter(torch.zeros(num_tags))
        row = np.zeros(num_tags)
        self._structure = crf_graph(np.zeros((num_tags, num_tags)), row, row)

    def extra_repr(self) -> str:
        return f"num_tags={self.num_tags}"

    def _graph(self) -> Automaton:
        # With the structure made beforehand, a compiler can follow this.
        arcs = torch.cat([self.transitions.flatten(), self.start])
        return self._structure.with_weights(arcs, finals=torch.nn.functional.pad(self.end, (0, 1)))

    def _packed(self, emissions: Tensor, mask: Tensor | None) -> tuple[Tensor, Tensor, Tensor]:
        """The emissions with the unmasked frames first, where each came from, and how many."""
        check_scores("emissions", emissions, "sequences", "frames", "tags")
        if emissions.shape[2] != self.num_tags:
            raise Error(f"expected emissions for {self.num_tags} tags, not {emissions.shape[2]}")
        mask = emissions.new_ones(emissions.shape[:2]) if mask is None else mask
        _check_shape("a mask", mask, emissions)
        order = (mask == 0).to(torch.uint8).argsort(dim=1, stable=True)
        return emissions.take_along_dim(order[..., None], 1), order, (mask != 0).sum(1)

    def forward(
        self,
        emissions: Tensor,
        tags: Tensor,
        mask: Tensor | None = None,
        *,
        reduction: str = "mean",
        allow_nan: bool = False,
    ) -> Tensor:
        """The loss: minus the log of the probability of each sequence's `tags`."""
        packed, order, lengths = self._packed(emissions, mask)
        _check_shape("tags", tags, emissions)
        graph, tags = self._graph(), tags.gather(1, order)
        return crf_loss(graph, packed, tags, lengths, reduction=reduction, allow_nan=allow_nan)

    @eager
    def decode(self, emissions: Tensor, mask: Tensor | None = None) -> Tensor:
        """The best tag of each frame, and −1 where it is masked. Raises if all are forbidden."""
        packed, order, lengths = self._packed(emissions, mask)
        refuse_tracing()
        tags = torch.full(order.shape, -1)
        for sequence, found in enumerate(align(Arctic(), self._graph(), packed, lengths)):
            if found is None:
                raise Error(f"every tagging of sequence {sequence} is forbidden")
            # The arc into tag j is in column j of its row of scores.
            tags[sequence, : len(found.arcs)] = (
                torch.tensor(found.arcs, dtype=torch.long) % self.num_tags
            )
        return torch.empty_like(order).scatter_(1, order, tags.to(order.device))

    @eager
    def marginals(self, emissions: Tensor, mask: Tensor | None = None) -> Tensor:
        """Each tag's probability at each frame, and 0 where it is masked, with gradients."""
        packed, order, lengths = self._packed(emissions, mask)
        graph = self._graph()
        marginals: Tensor = torch.func.grad(
            lambda it: dense_total_weight(Log(), graph, it, lengths).sum()
        )(packed)
        return marginals.take_along_dim(order.argsort(1)[..., None], 1)


def _check_shape(what: str, tensor: Tensor, emissions: Tensor) -> None:
    if (found := tuple(tensor.shape)) != (expected := tuple(emissions.shape[:2])):
        raise Error(f"expected {what} of shape {expected}, but found {found}")
