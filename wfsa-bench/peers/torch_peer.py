"""PyTorch on one thread: its own kernels where it has them, and autograd where it does not."""

from __future__ import annotations

import importlib
from collections.abc import Callable
from functools import partial, reduce

import torch
from protocol import Call, Inputs, serve
from torch import Tensor

NO_PATH = -1e30
"""Stands for -inf, at which autograd's gradient of a log-sum is NaN."""


def differentiated(function: Callable[..., Tensor], *inputs: Tensor) -> Call:
    leaves = [tensor.requires_grad_() for tensor in inputs]

    def call() -> tuple[Tensor, tuple[Tensor, ...]]:
        totals = function(*leaves)
        return totals.detach(), torch.autograd.grad(totals.sum(), leaves)

    return call


def scalars(vector: Tensor) -> list[Tensor]:
    """Indexing, or one `unbind` of it all, would make the backward pass take quadratic time."""
    return [scalar for part in vector.split(100) for scalar in part.unbind()]


def dot(inputs: Inputs) -> Call:
    x, y = (torch.from_numpy(inputs.floats(name)) for name in "xy")
    return differentiated(lambda x, y: torch.logsumexp(x + y, 0), x, y)


def dot_fold(inputs: Inputs) -> Call:
    x, y = (torch.from_numpy(inputs.floats(name)).double() for name in "xy")
    return differentiated(lambda x, y: reduce(torch.logaddexp, scalars(x + y)), x, y)


def graph_fold(inputs: Inputs) -> Call:
    """The textbook loop, on arcs in topological order and one final state."""
    graph = inputs.graph()
    arcs = list(zip(graph.sources.tolist(), graph.targets.tolist(), strict=True))

    def total(scores: Tensor) -> Tensor:
        forward = {graph.start: scores.new_zeros(())}
        for (source, target), score in zip(arcs, scalars(scores), strict=True):
            term = forward[source] + score
            forward[target] = torch.logaddexp(forward[target], term) if target in forward else term
        return forward[int(graph.finals[0])] + float(graph.final_scores[0])

    return differentiated(total, torch.from_numpy(graph.scores).double())


def ctc(loss: Callable[..., Tensor], dtype: torch.dtype, inputs: Inputs) -> Call:
    log_probs = torch.from_numpy(inputs.scores()).to(dtype)
    frames, batch, _ = log_probs.shape
    targets = torch.from_numpy(inputs.integers("targets")).view(batch, -1)
    lengths = torch.full((batch,), frames), torch.full((batch,), targets.shape[1])
    return differentiated(lambda x: loss(x, targets, *lengths, reduction="none"), log_probs)


def wfsa_ctc(inputs: Inputs) -> Call:
    return ctc(importlib.import_module("wfsa.torch").ctc_loss, torch.float32, inputs)


def rnnt(module: str, inputs: Inputs) -> Call:
    scores = torch.from_numpy(inputs.scores()).transpose(0, 1)
    batch, frames, width = scores.shape
    tokens = torch.from_numpy(inputs.integers("targets")).view(batch, -1)
    positions = tokens.shape[1] + 1
    classes = width // positions
    logits = scores[..., : positions * classes].reshape(batch, frames, positions, -1).contiguous()
    lengths = (torch.full((batch,), it, dtype=torch.int32) for it in (frames, positions - 1))
    arguments = (tokens % (classes - 1)).int(), *lengths
    loss = importlib.import_module(module).rnnt_loss
    return differentiated(lambda x: loss(x, *arguments, reduction="none"), logits)


def denominator(inputs: Inputs) -> Call:
    """The forward recursion, a frame at a time, with the batch as the contiguous axis."""
    graph = inputs.graph()
    sources, targets, columns, finals = map(
        torch.from_numpy, (graph.sources, graph.targets, graph.labels - 1, graph.finals)
    )
    weights = torch.from_numpy(graph.scores)[:, None]
    final_weights = torch.from_numpy(graph.final_scores)[:, None]

    def totals(scores: Tensor) -> Tensor:
        batch = scores.shape[1]
        rows = targets[:, None].expand(-1, batch)
        nothing = torch.full((graph.states, batch), NO_PATH)
        forward = nothing.index_fill(0, torch.tensor(graph.start), 0.0)
        for frame in scores.transpose(1, 2).contiguous().unbind():
            terms = forward.index_select(0, sources) + weights + frame.index_select(0, columns)
            largest = nothing.scatter_reduce(0, rows, terms.detach(), "amax")
            shares = (terms - largest.index_select(0, targets)).exp()
            sums = torch.zeros_like(nothing).index_add(0, targets, shares)
            forward = largest + sums.clamp_min(1e-30).log()
        return torch.logsumexp(forward[finals] + final_weights, 0)

    return differentiated(totals, torch.from_numpy(inputs.scores()))


if __name__ == "__main__":
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)  # Confident scores make them, and they can be slow.
    serve(
        {
            "dot": dot,
            "dot-fold": dot_fold,
            "graph-fold": graph_fold,
            "ctc": partial(ctc, torch.nn.functional.ctc_loss, torch.float32),
            "ctc-f64": partial(ctc, torch.nn.functional.ctc_loss, torch.float64),
            "wfsa-ctc": wfsa_ctc,
            "rnnt": partial(rnnt, "torchaudio.functional"),
            "wfsa-rnnt": partial(rnnt, "wfsa.torch.functional"),
            "denominator": denominator,
        }
    )
