"""Beam search, for graphs that are too large to sum over."""

from __future__ import annotations

import itertools

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._arrays import Array, as_array, pick
from ._automaton import Automaton, Derived, assemble
from ._batch import Graphs
from ._codec import Codec
from ._dense import Alignment, to_alignment
from ._native import Error
from ._network import Searched, constant, to_settings
from ._operations import weighed
from ._semirings import Semiring


class Lattice(Derived):
    """The paths that a beam search has kept, with the labels of its graph.

    `arc_map()` gives each arc's own in the graph, and `arc_map(2)` in any language model.
    """

    frames: NDArray[np.int64]
    """For each arc, the frame that it reads; for an ε arc, how many have been read before it."""
    is_complete: bool
    """Whether its paths read every frame and end in a final state. If not, they are partial, or it
    has none."""


def _lattice(searched: Searched, sequence: int, traced: _native._Traced, scores: Array) -> Lattice:
    topology, origin, reads, frames, is_complete = traced
    semiring, graph = searched.semiring, searched.graphs[0 if searched.shared else sequence]
    ones = np.array([semiring.one])
    operands = [graph, assemble(reads, [scores, ones, ones]), *searched.models]
    lattice = Lattice.__new__(Lattice)
    vars(lattice).update(vars(weighed(semiring, operands, topology, origin)))
    frames.flags.writeable = False
    lattice.frames, lattice.is_complete = frames, is_complete
    return lattice


def decode(
    semiring: Semiring,
    graphs: Graphs,
    scores: Array,
    lengths: Array | None = None,
    *,
    beam: float | None = 16.0,
    lattice_beam: float | None = 8.0,
    max_active: int | None = None,
    min_active: int | None = None,
    language_model: Automaton | None = None,
    allow_partial: bool = False,
    limit: int | None = None,
) -> list[Lattice]:
    """Each sequence's lattice: the paths of its graph that a beam search keeps.

    The first four arguments are as in `dense_total_weight`. After each frame, the search keeps the
    states within `beam` of the best, but at most `max_active` and at least `min_active`: by default
    20, or an eighth of a small graph's. The lattice has the arcs on paths within `lattice_beam` of
    the best one. A beam of None or ∞ keeps all, and with two such, its total weight is exact.

    A deterministic `language_model`, such as an ARPA file's, weighs what the graph writes, with
    exact back-off. If the scores or the weights are tensors, so are the lattice's, with gradients.

    Where the beam loses every complete path, it warns, and the lattice is empty. With
    `allow_partial`, that has the paths that got furthest. `limit` is as in `compose`.

    Raises `Error` as `dense_total_weight` does; if a beam is negative or NaN, or the cap is below
    1; if the model is not deterministic; or if it is to prune weights that are not scores or costs.
    """
    settings = to_settings(beam, lattice_beam, max_active, allow_partial, limit, min_active)
    searched, scores = Searched(semiring, graphs, language_model, settings), as_array(scores)
    traces = _native.decode(*searched.batch(scores, lengths), searched.network)
    searched.note_checked()
    settings.warn_of_lost(trace[4] for trace in traces)
    if not traces:
        return []
    # One gather for the whole batch is one scatter in the backward pass.
    sizes = [trace[2].sizes[0] for trace in traces]
    frames, labels = (
        np.concatenate([trace[2].column(name) for trace in traces])
        for name in ("sources", "input_labels")
    )
    read = pick(scores, (np.repeat(np.arange(len(traces)), sizes), frames, labels - 1))
    parts = itertools.pairwise(itertools.accumulate(sizes, initial=0))
    return [
        _lattice(searched, sequence, trace, pick(read, slice(*part)))
        for sequence, (trace, part) in enumerate(zip(traces, parts, strict=True))
    ]


class Decoder:
    """The search of one sequence, fed a chunk of frames at a time.

    The options and errors are those of `decode`, and the semiring's weights must be scores or
    costs. It keeps only the scores that its lattice reads, as plain numbers with no gradient.
    """

    def __init__(
        self,
        semiring: Semiring,
        graph: Automaton,
        *,
        beam: float | None = 16.0,
        lattice_beam: float | None = 8.0,
        max_active: int | None = None,
        min_active: int | None = None,
        language_model: Automaton | None = None,
        allow_partial: bool = False,
        limit: int | None = None,
    ) -> None:
        if not isinstance(graph, Automaton):
            raise TypeError(f"expected a wfsa.Automaton, not {type(graph).__name__}")
        settings = to_settings(beam, lattice_beam, max_active, allow_partial, limit, min_active)
        self._searched = Searched(semiring, graph, language_model, settings)
        self._codec = Codec(semiring, np.dtype(float))
        self._progress = _native.Progress(self._codec.choice, self._searched.network)
        self._searched.note_checked()

    @property
    def num_frames(self) -> int:
        """How many frames it has read."""
        return self._progress.num_frames

    def advance(self, chunk: Array) -> None:
        """Reads scores of shape (frames, classes). Bad ones leave the search as it was."""
        scores = constant(as_array(chunk))
        if scores.ndim != 2:
            raise Error(f"expected a chunk of shape (frames, classes), but found {scores.shape}")
        flat = self._codec.encode(scores, scores.shape, "scores")
        self._progress.advance(self._codec.choice, self._searched.network, flat, scores.shape[1])

    def _path(self, has_ended: bool) -> Alignment | None:
        network = self._searched.network
        return to_alignment(self._progress.path(self._codec.choice, network, has_ended))

    def best_so_far(self) -> Alignment | None:
        """The best path to any state, with no final weight. Later frames may change it."""
        return self._path(False)

    def best_path(self) -> Alignment | None:
        """What `align` gives for the frames so far, but for ties."""
        path = self._path(True)
        self._searched.network.settings.warn_of_lost([path is not None])
        return path

    def lattice(self) -> Lattice:
        """What `decode` gives for the frames so far."""
        lattice = _lattice(self._searched, 0, *self._progress.lattice(self._searched.network))
        self._searched.network.settings.warn_of_lost([lattice.is_complete])
        return lattice
