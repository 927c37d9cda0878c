"""Batched gradients, as `is_grads_batched=True` and `vectorize=True` make them.

They predate `torch.func`, and reach a function as tensors that have no memory. Given an operator
that has no rule for them, PyTorch calls it once for each element, so one here does just that.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence

import torch
from torch import Tensor

from .._arrays import Array

_pending = threading.local()


def is_plain(array: Array) -> bool:
    """Whether its numbers can be read, which those of a transform's tensor cannot."""
    try:
        return not isinstance(array, Tensor) or array.data_ptr() >= 0
    except RuntimeError:
        return False


@torch.library.custom_op("wfsa::_element", mutates_args=())
def _element(flat: Tensor) -> Tensor:
    result: Tensor = _pending.work(flat)
    return result


def _join(tensors: Sequence[Tensor]) -> Tensor:
    return torch.cat([tensor.reshape(-1) for tensor in tensors])


def _split(flat: Tensor, shapes: Sequence[torch.Size]) -> list[Tensor]:
    parts = flat.split([shape.numel() for shape in shapes])
    return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]


def for_each(
    function: Callable[[Sequence[Array]], tuple[Tensor, ...]], arguments: Sequence[Array]
) -> tuple[Tensor, ...]:
    """`function` of the `arguments`, or of each element of those that are batched."""
    places = [place for place, it in enumerate(arguments) if not is_plain(it)]
    if not places:
        return function(arguments)
    batched, shapes = [arguments[place] for place in places], list[torch.Size]()

    def work(flat: Tensor) -> Tensor:
        own = dict(zip(places, _split(flat, [it.shape for it in batched]), strict=True))
        results = function([own.get(place, it) for place, it in enumerate(arguments)])
        shapes[:] = [result.shape for result in results]
        return _join(results)

    _pending.work = work
    try:
        return tuple(_split(_element(_join(batched)), shapes))
    finally:
        del _pending.work
