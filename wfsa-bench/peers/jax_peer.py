"""JAX on the textbook loops, as `scan` under `jit`. Compiling them is not timed."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array
from numpy.typing import ArrayLike
from protocol import Call, Inputs, serve


def differentiated(function: Callable[..., Array], *inputs: ArrayLike) -> Call:
    arrays = [jnp.asarray(values, jnp.float64) for values in inputs]
    compiled = jax.jit(jax.value_and_grad(function, range(len(arrays))))
    return lambda: jax.block_until_ready(compiled(*arrays))


def dot_fold(inputs: Inputs) -> Call:
    def step(total: Array, term: Array) -> tuple[Array, None]:
        return jnp.logaddexp(total, term), None

    def total(x: Array, y: Array) -> Array:
        return jax.lax.scan(step, jnp.array(-jnp.inf), x + y)[0]

    return differentiated(total, inputs.floats("x"), inputs.floats("y"))


def graph_fold(inputs: Inputs) -> Call:
    """The textbook loop, on arcs in topological order."""
    graph = inputs.graph()
    ends = jnp.asarray(graph.sources), jnp.asarray(graph.targets)

    def step(forward: Array, arc: tuple[Array, Array, Array]) -> tuple[Array, None]:
        source, target, score = arc
        return forward.at[target].set(jnp.logaddexp(forward[target], forward[source] + score)), None

    def total(scores: Array) -> Array:
        start = jnp.full(graph.states, -jnp.inf).at[graph.start].set(0.0)
        forward, _ = jax.lax.scan(step, start, (*ends, scores))
        return jax.nn.logsumexp(forward[graph.finals] + graph.final_scores)

    return differentiated(total, graph.scores)


if __name__ == "__main__":
    # XLA starts a thread for each processor that it may use, and hands every step of a scan over a
    # large array to them, which is many times slower.
    if sys.platform == "linux":
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    serve({"dot-fold": dot_fold, "graph-fold": graph_fold})
