"""Kaldi's decoders, with their default options but for the beams."""

from __future__ import annotations

from typing import Any

import kaldi_decoder as kaldi
import kaldifst
import numpy as np
from numpy.typing import ArrayLike
from protocol import Call, Inputs, serve


def read(inputs: Inputs) -> tuple[Any, list[Any], list[float]]:
    """The graph, in the faster of OpenFst's two forms; each sequence's scores; and the beams."""
    graph = kaldifst.StdConstFst(kaldifst.StdVectorFst.read(str(inputs.folder / "graph.fst")))
    sequences = [np.ascontiguousarray(it) for it in inputs.scores().swapaxes(0, 1)]
    return graph, [kaldi.DecodableCtc(it) for it in sequences], inputs.floats("beams").tolist()


def score_of(path: Any) -> float:
    """Kaldi adds its costs up in single precision, which over an hour would lose digits."""
    pairs = (field for field in path.to_str().split() if "," in field)
    return -sum(float(cost) for pair in pairs for cost in pair.split(","))


def best_path(inputs: Inputs) -> Call:
    graph, sequences, (beam, _) = read(inputs)
    decoder = kaldi.FasterDecoder(graph, kaldi.FasterDecoderOptions(beam=beam))
    scores: list[float] = []

    def call() -> tuple[ArrayLike, list[ArrayLike]]:
        for sequence in sequences:
            decoder.decode(sequence)
            _, path = decoder.get_best_path()
            # Only the first call, which is not timed, reads the paths.
            if len(scores) < len(sequences):
                scores.append(score_of(path) if decoder.reached_final() else -np.inf)
        return scores, [[]]

    return call


def lattice(inputs: Inputs) -> Call:
    graph, sequences, (beam, lattice_beam) = read(inputs)
    options = kaldi.LatticeSimpleDecoderConfig(beam=beam, lattice_beam=lattice_beam)
    decoder = kaldi.LatticeSimpleDecoder(graph, options)
    scores: list[float] = []

    def call() -> tuple[ArrayLike, list[ArrayLike]]:
        for sequence in sequences:
            decoder.decode(sequence)
            decoder.get_raw_lattice()
            if len(scores) < len(sequences):
                is_complete = np.isfinite(decoder.final_relative_cost())
                scores.append(score_of(decoder.get_best_path()[1]) if is_complete else -np.inf)
        return scores, [[]]

    return call


if __name__ == "__main__":
    serve({"best-path": best_path, "lattice": lattice})
