"""Arrays of any framework, without importing one."""

from __future__ import annotations

import inspect
import operator
import sys
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from ._frameworks import belongs_to, framework_of, plugin_for
from ._native import Error

Array: TypeAlias = Any
"""A NumPy array, a PyTorch tensor or a JAX array. As an argument, also nested lists."""

NumPyArray: TypeAlias = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

LARGEST_ID = 2**32 - 1

_LISTS = (list, tuple)


def is_tensor(value: object) -> bool:
    return belongs_to("torch", value)


def _holds_frameworks(value: object) -> bool:
    """Whether `value` is a framework's array, or a list with one at any depth."""
    if not isinstance(value, _LISTS):
        return framework_of([value]) is not None
    one_of_each_type = dict(zip(map(type, value), value, strict=True)).values()
    is_nested = any(isinstance(item, _LISTS) for item in one_of_each_type)
    return any(map(_holds_frameworks, value if is_nested else one_of_each_type))


def _stack(items: Sequence[Array]) -> Array:
    # Many arcs often share one tensor, and autograd is slow to record each on its own.
    distinct = {id(item): item for item in items}
    places = {key: place for place, key in enumerate(distinct)}
    stacked = concatenate([as_array(item)[None] for item in distinct.values()])
    return pick(stacked, np.array([places[id(item)] for item in items]))


def as_array(value: Array) -> Array:
    """A framework's array, if `value` is one or is a list that holds one; or else a NumPy array."""
    if type(value) is np.ndarray:
        return value
    if not _holds_frameworks(value):
        return np.asarray(value)
    return _stack(value) if isinstance(value, _LISTS) else value


def to_numpy(value: Array, is_private: bool = False) -> NumPyArray:
    """The numbers alone, in place where that is possible. No user holds a private array."""
    if type(value) is np.ndarray:
        return value
    if is_tensor(value := as_array(value)):
        if value.is_floating_point() and value.element_size() < 4:
            value = value.float()
        # NumPy's view would keep a tensor from ever being resized, as a list of targets may be.
        is_copied = not (is_private or value.is_floating_point() or value.is_complex())
        try:
            value = (value.clone() if is_copied else value).numpy(force=True)
        except RuntimeError:
            # Under `torch.func.grad`, a tensor has numbers but no memory.
            dtype = str(value.dtype).removeprefix("torch.")
            value = np.array(value.tolist(), dtype).reshape(value.shape)
    return np.asarray(value)


def is_single(dtype: np.dtype[Any]) -> bool:
    """Whether a type has single precision, or less."""
    # NumPy knows bfloat16 and its like only as opaque types.
    return dtype.kind == "V" or dtype.itemsize <= {"f": 4, "c": 8}.get(dtype.kind, 0)


def convert(array: NumPyArray, dtype: np.dtype[Any], what: str) -> NumPyArray:
    """`array` in place if it is contiguous and of that type. Only rounding may change a value."""
    if array.dtype.kind == "b":
        # A view can put any byte in a NumPy bool, but a Rust bool must be 0 or 1.
        array = np.asarray(array.view(np.uint8) != 0)
    if array.dtype != dtype:
        kinds = "biufcV" if dtype.kind == "c" else "biufV"
        if array.dtype.kind not in kinds or issubclass(array.dtype.type, np.void):
            raise TypeError(f"cannot take {what} of type {array.dtype} as {dtype}")
        try:
            with np.errstate(over="raise", invalid="ignore"):
                source, array = array, array.astype(dtype, order="C")
        except FloatingPointError:
            error = Error(f"the {what} overflow {dtype}")
            vars(error)["_stand_in"] = np.nan
            raise error from None
        if dtype.kind in "bu" and (changed := source != array).any():
            expected = "0 or 1" if dtype.kind == "b" else "whole numbers, and not negative"
            raise Error(f"the {what} must be {expected}, but one is {source[changed][0]}")
    return array if array.flags.c_contiguous and array.flags.aligned else array.copy()


def refuse_gradients(arrays: Sequence[Array], instead: str) -> None:
    """Keeps a function that returns NumPy arrays from silently cutting autograd's graph."""
    needed = any(is_tensor(array) and array.requires_grad for array in arrays)
    if needed and sys.modules["torch"].is_grad_enabled():
        raise TypeError(f"this function would drop a tensor's gradient; detach it, or {instead}")


def concatenate(arrays: Sequence[Array]) -> Array:
    """Joins arrays in the framework that any of them has, so that gradients flow."""
    if len(shapes := {tuple(array.shape[1:]) for array in arrays}) > 1:
        raise Error(f"cannot join entries of different shapes: {sorted(shapes)}")
    plugin = plugin_for(arrays)
    return copied_from(arrays, plugin.concatenate(arrays)) if plugin else np.concatenate(arrays)


def pick(array: Array, places: NumPyArray | tuple[NumPyArray, ...] | slice) -> Array:
    return copied_from([array], array[places])


def copied_from(sources: Sequence[Array], array: Array) -> Array:
    """`array`, which must not be used once a parameter among its `sources` has changed."""
    if plugin := plugin_for([array]):
        plugin.note_copy(array, sources)
    return array


def check_axes(name: str, array: Array, *axes: str) -> None:
    if array.ndim != len(axes):
        raise Error(f"expected {name} of shape ({', '.join(axes)}), but found {tuple(array.shape)}")


def hide_keyword(name: str) -> Callable[[Function], Function]:
    """Leaves a keyword out of the signature of a function that promises another library's."""

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        kept = [it for it in signature.parameters.values() if it.name != name]
        vars(function)["__signature__"] = signature.replace(parameters=kept)
        return function

    return decorate


def first_non_id(array: NumPyArray, most: int = LARGEST_ID) -> int | None:
    """The flat index of the first entry that is not a whole number from 0 to `most`."""
    if array.dtype.kind == "f":
        # In single precision, the bound itself would round up to 2³².
        array = array.astype(np.promote_types(array.dtype, np.float64))
        array = np.where(array == np.floor(array), array, -1)
    valid = (array >= 0) & (array <= most)
    return None if valid.all() else int(valid.argmin())


def to_ids(values: Array, what: str, most: int = LARGEST_ID) -> NDArray[np.uint32]:
    """A list of states, labels or lengths. Nothing is wrapped or rounded."""
    array = to_numpy(values)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{what} must be whole numbers, not {array.dtype}")
    if array.ndim != 1:
        raise Error(f"{what} must have one dimension, but have shape {array.shape}")
    if (index := first_non_id(array, most)) is not None:
        raise Error(
            f"{what} must be whole numbers from 0 to {most}, but entry {index} is {array[index]}"
        )
    return array.astype(np.uint32)


def to_count(value: int, what: str, least: int = 0, most: int = LARGEST_ID) -> int:
    count = operator.index(value)
    if not least <= count <= most:
        raise Error(f"{what} is {count}, but it must be from {least} to {most}")
    return count


def to_limit(limit: int | None) -> int | None:
    return None if limit is None else to_count(limit, "the limit", most=sys.maxsize)
