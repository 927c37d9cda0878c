"""The Python side of the protocol that src/contenders/remote.rs describes."""

from __future__ import annotations

import ctypes
import math
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Call = Callable[[], tuple[ArrayLike, Sequence[ArrayLike]]]
"""One call of the code under test. It returns its totals, and the parts of its gradient."""


@dataclass(frozen=True)
class Graph:
    states: int
    start: int
    sources: NDArray[np.int64]
    targets: NDArray[np.int64]
    labels: NDArray[np.int64]
    scores: NDArray[np.float32]
    finals: NDArray[np.int64]
    final_scores: NDArray[np.float32]


@dataclass(frozen=True)
class Inputs:
    folder: Path

    def floats(self, name: str) -> NDArray[np.float32]:
        return np.fromfile(self.folder / name, np.float32)

    def integers(self, name: str) -> NDArray[np.int64]:
        return np.fromfile(self.folder / name, np.uint32).astype(np.int64)

    def scores(self) -> NDArray[np.float32]:
        """Frames by sequences by classes."""
        return self.floats("scores").reshape(self.integers("shape"))

    def graph(self) -> Graph:
        states, start, arcs, finals = map(int, self.integers("automata")[:4])
        cuts = np.cumsum([4, arcs, arcs, arcs, arcs, arcs, finals])
        _, sources, targets, labels, _, _, ends, _ = np.split(self.integers("automata"), cuts)
        *_, scores, _, end_scores = np.split(self.floats("automata"), cuts)
        return Graph(states, start, sources, targets, labels, scores, ends, end_scores)


def count_allocations(call: Call) -> float:
    """NaN unless count_allocations.cc is preloaded."""
    process: Any = ctypes.CDLL(None) if sys.platform == "linux" else None
    if not hasattr(process, "start_counting"):
        return math.nan
    process.stop_counting.restype = ctypes.c_size_t
    process.start_counting()
    call()
    return float(process.stop_counting())


def load(task: Callable[[Inputs], Call], folder: Path) -> Call:
    call = task(Inputs(folder))
    totals, gradient = call()
    parts = [np.asarray(part, np.float64).ravel() for part in gradient]
    np.concatenate(parts).tofile(folder / "gradient")
    print(*np.asarray(totals, np.float64).ravel(), flush=True)
    return call


def serve(tasks: Mapping[str, Callable[[Inputs], Call]]) -> None:
    call: Call | None = None
    for request in sys.stdin:
        match request.rstrip("\n").split(" ", 2):
            case ["load", task, folder]:
                call = load(tasks[task], Path(folder))
            case ["time", calls] if call:
                start = time.perf_counter()
                for _ in range(int(calls)):
                    call()
                print(time.perf_counter() - start, flush=True)
            case ["allocations"] if call:
                print(count_allocations(call), flush=True)
            case _:
                raise ValueError(f"unexpected request {request!r}")
