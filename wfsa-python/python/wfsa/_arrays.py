"""Arrays of any framework, without importing one."""

from __future__ import annotations

import operator
import sys
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._native import Error

Array: TypeAlias = Any
"""A NumPy array, a PyTorch tensor or a JAX array. As an argument, also nested lists."""

NumPyArray: TypeAlias = NDArray[Any]

LARGEST_ID = 2**32 - 1


def is_tensor(value: object) -> bool:
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(value, torch.Tensor)


def is_jax(value: object) -> bool:
    jax = sys.modules.get("jax")
    return jax is not None and isinstance(value, jax.Array)


def as_array(value: Array) -> Array:
    """A framework's array as it is, and anything else as a NumPy array."""
    return value if is_tensor(value) or is_jax(value) else np.asarray(value)


def to_numpy(value: Array) -> NumPyArray:
    """The numbers alone, in place where that is possible."""
    if is_tensor(value):
        if value.is_floating_point() and value.element_size() < 4:
            value = value.float()
        value = value.numpy(force=True)
    return np.asarray(value)


def refuse_gradients(arrays: Sequence[Array], instead: str) -> None:
    """Keeps a function that returns NumPy arrays from silently cutting autograd's graph."""
    needed = any(is_tensor(array) and array.requires_grad for array in arrays)
    if needed and sys.modules["torch"].is_grad_enabled():
        raise TypeError(f"this function would drop a tensor's gradient; detach it, or {instead}")


def concatenate(arrays: Sequence[Array]) -> Array:
    """Joins arrays in the framework that any of them has, so that gradients flow."""
    if any(map(is_tensor, arrays)):
        from .torch import _bridge

        return _bridge.concatenate(arrays)
    if any(map(is_jax, arrays)):
        return sys.modules["jax"].numpy.concatenate(arrays)
    return np.concatenate(arrays)


def first_non_id(array: NumPyArray) -> int | None:
    """The flat index of the first entry that is not a whole number of 32 bits."""
    valid = (array >= 0) & (array <= LARGEST_ID)
    if array.dtype.kind == "f":
        valid &= array == np.floor(array)
    return None if valid.all() else int(valid.argmin())


def to_ids(values: Array, what: str) -> NDArray[np.uint32]:
    """A list of states, labels or lengths. Nothing is wrapped or rounded."""
    array = to_numpy(values)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{what} must be whole numbers, not {array.dtype}")
    if array.ndim != 1:
        raise Error(f"{what} must have one dimension, but have shape {array.shape}")
    if (index := first_non_id(array)) is not None:
        raise Error(
            f"{what} must be whole numbers from 0 to {LARGEST_ID}, "
            f"but entry {index} is {array[index]}"
        )
    return array.astype(np.uint32)


def to_count(value: int, what: str, least: int = 0, most: int = LARGEST_ID) -> int:
    count = operator.index(value)
    if not least <= count <= most:
        raise Error(f"{what} is {count}, but it must be from {least} to {most}")
    return count


def to_limit(limit: int | None) -> int | None:
    return None if limit is None else to_count(limit, "the limit", most=sys.maxsize)
