"""Between tensors and the rules."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce
from typing import cast

import numpy as np
import torch
from torch import Tensor
from torch._C._functorch import is_functorch_wrapped_tensor
from torch.autograd.forward_ad import unpack_dual
from torch.fx.experimental.proxy_tensor import get_proxy_mode
from torch.utils.weak import WeakIdKeyDictionary

from .._arrays import Array, Function, as_array, convert, to_numpy
from .._calls import Call
from .._codec import Codec
from .._native import Error
from .._rules import SecondOrder
from .._semirings import Semiring
from ._calls import bind

# For each copy, the parameters that it was made from, and their versions then.
_sources = WeakIdKeyDictionary()


def is_tracing() -> bool:
    """Whether PyTorch is recording a graph, in which a result from NumPy would be a constant."""
    return torch.compiler.is_compiling() or get_proxy_mode() is not None


def refuse_tracing() -> None:
    if get_proxy_mode() is not None:
        raise RuntimeError("of wfsa's functions, only the ready-made losses can be traced")


def eager(function: Function) -> Function:
    """Keeps `torch.compile` from tracing into the extension."""
    return cast(Function, torch.compiler.disable(function))


def _tensors(arrays: Sequence[Array]) -> list[Tensor]:
    return [array for array in arrays if isinstance(array, Tensor)]


def _common_dtype(arrays: Sequence[Array]) -> torch.dtype:
    return reduce(torch.promote_types, [tensor.dtype for tensor in _tensors(arrays)])


def codec_for(semiring: Semiring, arrays: Sequence[Array], has_single: bool = False) -> Codec:
    """Tensors decide the precision, so that a constant graph does not widen a network's scores."""
    if not _tensors(arrays):
        return Codec(semiring, to_numpy(arrays[0]).dtype, has_single)
    dtype = _common_dtype(arrays)
    is_single = dtype.is_floating_point or dtype.is_complex
    is_single &= dtype not in (torch.float64, torch.complex128)
    return Codec(semiring, np.dtype(np.float32 if is_single else np.float64), has_single)


def concatenate(arrays: Sequence[Array]) -> Tensor:
    device, dtype = _tensors(arrays)[0].device, _common_dtype(arrays)
    for constant in {array.dtype for array in arrays if not isinstance(array, Tensor)}:
        # Like a Python number, a constant may change the kind of the type, but not its precision.
        dtype = torch.result_type(torch.empty(0, dtype=dtype), constant.type(0).item())
    if dtype.is_floating_point and dtype.itemsize < 4:
        dtype = torch.float32
    target = np.dtype(str(dtype).removeprefix("torch."))
    parts = (
        it if isinstance(it, Tensor) else torch.from_numpy(convert(it, target, "weights").copy())
        for it in arrays
    )
    return torch.cat([part.to(device, dtype) for part in parts])


detach = Tensor.detach


def learnt_version(array: Array) -> int | None:
    if not isinstance(array, Tensor):
        return None
    if torch.compiler.is_compiling():
        return 0 if array.requires_grad else None
    is_learnt = (
        array.requires_grad
        or is_functorch_wrapped_tensor(array)
        or unpack_dual(array).tangent is not None
    )
    return None if not is_learnt else 0 if array.is_inference() else array._version


def known_values(array: Array) -> Array | None:
    refuse_tracing()
    try:
        return to_numpy(array)
    except RuntimeError:
        if not is_functorch_wrapped_tensor(array):
            raise
    return None


def note_copy(copy: Tensor, sources: Sequence[Array]) -> None:
    if torch.compiler.is_compiling():
        return
    versions: dict[int, tuple[Tensor, int]] = {}
    for tensor in _tensors(sources):
        base = tensor if tensor._base is None else tensor._base
        is_parameter = base.is_leaf and base.requires_grad
        versions |= {id(base): (base, base._version)} if is_parameter else _sources.get(base, {})
    # A view follows its parameter, and so is no copy of it.
    base = copy if copy._base is None else copy._base
    if versions and id(base) not in versions:
        _sources[base] = versions


def refuse_stale(arrays: Sequence[Array]) -> None:
    for tensor in [] if torch.compiler.is_dynamo_compiling() else _tensors(arrays):
        versions = _sources.get(tensor if tensor._base is None else tensor._base, {}).values()
        if any(parameter._version != version for parameter, version in versions):
            raise Error(
                "this automaton holds a copy of parameters that have changed since it was made; "
                "make it again after each step of the optimiser, or make it from detached ones"
            )


def run(rule: SecondOrder, arrays: Sequence[Array], integers: Sequence[Array] = ()) -> list[Tensor]:
    """The results of a rule whose inputs are some `integers` and then the `arrays`.

    They are on the device of the first tensor among the arrays.
    """
    refuse_tracing()
    device = next((tensor.device for tensor in _tensors(arrays)), None)
    # The caller may use its own integers again before the backward pass.
    inputs = [
        it.detach().to("cpu", copy=True) if isinstance(it, Tensor) else to_numpy(it)
        for it in map(as_array, integers)
    ]
    inputs += [on_cpu(it, rule.codec) if isinstance(it, Tensor) else to_numpy(it) for it in arrays]
    is_recording = torch.is_grad_enabled()
    wanted = tuple(is_recording and isinstance(it, Tensor) and it.requires_grad for it in inputs)
    return [result.to(device) for result in bind(Call("value", rule, wanted), inputs)]


def apply(
    make_rule: Callable[[Codec], SecondOrder], semiring: Semiring, arrays: Sequence[Array]
) -> list[Tensor]:
    return run(make_rule(codec_for(semiring, arrays)), arrays)


def on_cpu(tensor: Tensor, codec: Codec) -> Tensor:
    """Autograd undoes these conversions for the gradient. The codec makes, and checks, the rest."""
    # NumPy's view would keep a user's integers from ever being resized.
    tensor = tensor.to("cpu", copy=not (tensor.is_floating_point() or tensor.is_complex()))
    if tensor.is_floating_point() and tensor.element_size() < 4:
        tensor = tensor.float()
    if codec.dtype.kind == "c" and tensor.is_floating_point():
        tensor = tensor.to(tensor.dtype.to_complex())
    return tensor
