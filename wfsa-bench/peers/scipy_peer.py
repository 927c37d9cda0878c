"""The total weight and gradient of a cyclic automaton, by SciPy's sparse LU and two solves."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from protocol import Call, Inputs, serve
from scipy import sparse
from scipy.sparse.linalg import splu


def cycle(ordering: str, inputs: Inputs) -> Call:
    graph = inputs.graph()
    scores, shape = graph.scores.astype(np.float64), (graph.states, graph.states)
    start, stops = np.zeros((2, graph.states))
    start[graph.start], stops[graph.finals] = 1, np.exp(graph.final_scores.astype(np.float64))
    identity = sparse.eye_array(graph.states, format="csc")

    def call() -> tuple[ArrayLike, list[ArrayLike]]:
        arcs = np.exp(scores)
        matrix = identity - sparse.csc_array((arcs, (graph.sources, graph.targets)), shape)
        factors = splu(matrix, ordering)
        behind, ahead = factors.solve(start, "T"), factors.solve(stops)
        total = ahead[graph.start]
        return np.log(total), [behind[graph.sources] * arcs * (ahead / total)[graph.targets]]

    return call


if __name__ == "__main__":
    serve({name: partial(cycle, name) for name in ("COLAMD", "MMD_AT_PLUS_A", "NATURAL")})
