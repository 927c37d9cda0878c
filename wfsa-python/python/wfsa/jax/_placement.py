"""Arrays on several devices. A call sees whole ones, or under `shard_map` its own shards."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax.sharding import NamedSharding, PartitionSpec

from .._arrays import Array, NumPyArray


def _varying(array: Array) -> frozenset[str]:
    """The axes of `shard_map` along which it differs from device to device."""
    kind = jax.typeof(array)
    manual = getattr(kind, "manual_axis_type", None)
    return frozenset(getattr(kind, "vma", ()) if manual is None else manual.varying)


def alike(arrays: Sequence[Array]) -> list[Array]:
    """The arrays with one placement in their types, which the results of a call then share."""
    shardings = [jax.typeof(it).sharding for it in arrays]
    if mesh := next((it.mesh for it in shardings if it.mesh.explicit_axes), None):
        own = (
            getattr(it, "sharding", None) for it in arrays if not isinstance(it, jax.core.Tracer)
        )
        mesh = next((it.mesh for it in own if isinstance(it, NamedSharding)), mesh)
        whole = NamedSharding(mesh, PartitionSpec())
        pairs = zip(arrays, shardings, strict=True)
        arrays = [
            it if of.mesh.explicit_axes and not any(of.spec) else jax.reshard(it, whole)
            for it, of in pairs
        ]
    axes = frozenset[str]().union(*map(_varying, arrays))
    lacking = [tuple(sorted(axes - _varying(it))) if axes else () for it in arrays]
    pairs = zip(arrays, lacking, strict=True)
    return [jax.lax.pcast(it, more, to="varying") if more else it for it, more in pairs]


def type_like(other: Any, shape: tuple[int, ...], dtype: Any) -> Any:
    sharding = other.sharding.update(spec=PartitionSpec(*[None] * len(shape)))
    return other.update(shape=shape, dtype=dtype, weak_type=False, sharding=sharding)


def placed(result: NumPyArray, operands: Sequence[Array]) -> jax.Array:
    shardings = (getattr(it, "sharding", None) for it in operands)
    mesh = next((it.mesh for it in shardings if isinstance(it, NamedSharding)), None)
    return (
        jax.device_put(result, NamedSharding(mesh, PartitionSpec()))
        if mesh
        else jnp.asarray(result)
    )
