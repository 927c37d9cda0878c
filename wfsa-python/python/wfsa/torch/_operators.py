"""The ready-made losses as operators, for `torch.compile`, `torch.export` and `make_fx`.

A graph is a tensor of its structure and three of its weights.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._arrays import Array, to_numpy
from .._automaton import COLUMNS, Automaton, Handle
from .._calls import Call
from .._native import Topology
from .._semirings import Log
from .._sequenced import Sequenced, loss_rule
from ._plugin import codec_for, is_tracing, refuse_stale

_LOG = Log()


def _packed(topology: Topology) -> Tensor:
    columns = [topology.column(name) for name in COLUMNS]
    return torch.from_numpy(np.concatenate([[topology.num_states], *columns]))


def _unpacked(structure: Tensor, arcs: int, initial: int) -> Topology:
    numbers = to_numpy(structure).astype(np.uint32)
    columns = np.split(numbers[1:], np.cumsum([arcs] * 4 + [initial]))
    return Topology(int(numbers[0]), columns, [None, None])


@torch.library.custom_op("wfsa::structure", mutates_args=())
def structure(handle: Tensor, size: int) -> Tensor:
    """That of a live automaton. The compiler cannot read one, but passes its handle each time."""
    return _packed(Handle.find(int(handle)))


@structure.register_fake
def _structure_shape(handle: Tensor, size: int) -> Tensor:
    return handle.new_empty(size)


def _structure_of(graph: Automaton) -> Tensor:
    if not torch.compiler.is_dynamo_compiling():
        return _packed(graph._topology)
    arcs, initial, finals = (len(part) for part in graph.weights)
    found: Tensor = structure(
        torch.from_numpy(graph._handle.number), 1 + 4 * arcs + initial + finals
    )
    return found


def _rule(
    scores: Tensor,
    weights: Sequence[Tensor],
    structures: Sequence[Tensor],
    name: str,
    options: Sequence[int],
) -> Sequenced:
    # A compiled function gets its graphs' weights anew on each call, and they may be old by then.
    refuse_stale(weights)
    shared, blank, classes, allow_nan, allow_infinity = options
    sizes = [
        (len(arcs), len(initial)) for arcs, initial in zip(weights[::3], weights[1::3], strict=True)
    ]
    topologies = [_unpacked(it, *size) for it, size in zip(structures, sizes, strict=True)]
    rule = loss_rule(
        codec_for(_LOG, [scores], has_single=True), name, topologies, bool(shared), blank, classes
    )
    return rule.tolerating(bool(allow_nan), bool(allow_infinity))


def _like(tensor: Tensor, array: Array) -> Tensor:
    """With the layout and the device of `tensor`, and at least single precision."""
    found = torch.from_numpy(array).to(tensor.device)
    shaped = torch.empty_like(tensor, dtype=found.dtype)
    return found if found.stride() == shaped.stride() else shaped.copy_(found)


def _result_type(scores: Tensor) -> torch.dtype:
    return torch.promote_types(scores.dtype, torch.float32)


@torch.library.custom_op("wfsa::loss", mutates_args=())
def loss(
    scores: Tensor,
    weights: list[Tensor],
    integers: list[Tensor],
    structures: list[Tensor],
    name: str,
    options: list[int],
) -> tuple[Tensor, Tensor]:
    """Each sequence's loss, and its gradient by that sequence's scores."""
    wanted = (*[False] * len(integers), True, *[False] * len(weights))
    call = Call("graded", _rule(scores, weights, structures, name, options), wanted)
    losses, gradient = call.compute([to_numpy(it) for it in (*integers, scores, *weights)])
    return torch.from_numpy(losses).to(scores.device), _like(scores, gradient)


@loss.register_fake
def _loss_shapes(scores: Tensor, *_: Any) -> tuple[Tensor, Tensor]:
    dtype = _result_type(scores)
    return scores.new_empty(scores.shape[:1], dtype=dtype), torch.empty_like(scores, dtype=dtype)


@torch.library.custom_op("wfsa::loss_by_weights", mutates_args=())
def loss_by_weights(
    scores: Tensor,
    weights: list[Tensor],
    integers: list[Tensor],
    structures: list[Tensor],
    name: str,
    options: list[int],
    cotangents: Tensor,
) -> list[Tensor]:
    """The gradients by the graphs' weights, which the sequences may share."""
    wanted = (*[False] * (len(integers) + 1), *[True] * len(weights))
    call = Call("pullback", _rule(scores, weights, structures, name, options), wanted)
    found = call.compute([to_numpy(it) for it in (*integers, scores, *weights, cotangents)])
    return [_like(it, gradient) for it, gradient in zip(weights, found, strict=True)]


@loss_by_weights.register_fake
def _weight_shapes(scores: Tensor, weights: list[Tensor], *_: Any) -> list[Tensor]:
    return [torch.empty_like(it, dtype=_result_type(scores)) for it in weights]


def _keep(ctx: Any, inputs: tuple[Any, ...], output: tuple[Tensor, Tensor]) -> None:
    scores, weights, integers, structures, *ctx.rest = inputs
    ctx.counts = len(weights), len(integers), len(structures)
    ctx.mark_non_differentiable(output[1])
    learns = any(it.requires_grad for it in weights)
    ctx.save_for_backward(
        output[1], *([scores, *weights, *integers, *structures] if learns else [])
    )


def _backward(ctx: Any, by_losses: Tensor, _: Tensor) -> tuple[Any, ...]:
    if torch.is_grad_enabled() and not is_tracing():
        raise RuntimeError("a traced wfsa loss has no second derivative")
    gradient, *saved = ctx.saved_tensors
    by_weights, *nothing = ([None] * count for count in ctx.counts)
    if saved:
        found = iter(saved[1:])
        groups = ([next(found) for _ in range(count)] for count in ctx.counts)
        by_weights = loss_by_weights(saved[0], *groups, *ctx.rest, by_losses)
    return gradient * by_losses[:, None, None], by_weights, *nothing, None, None


loss.register_autograd(_backward, setup_context=_keep)


def traced_losses(
    name: str,
    scores: Tensor,
    graphs: Sequence[Automaton],
    integers: Sequence[Array],
    options: list[int],
) -> Tensor:
    """The `options` are those that `_rule` reads."""
    weights = [torch.as_tensor(part) for graph in graphs for part in graph.weights]
    refuse_stale(weights)
    tensors = [torch.as_tensor(it) for it in integers]
    structures = [_structure_of(it) for it in graphs]
    losses: Tensor = loss(scores, weights, tensors, structures, name, options)[0]
    return losses
