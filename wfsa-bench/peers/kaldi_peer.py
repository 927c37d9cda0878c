"""Kaldi's decoders, with their default options but for the beams."""

from __future__ import annotations

import math
from typing import Any

import kaldi_decoder as kaldi
import kaldifst
import numpy as np
from numpy.typing import ArrayLike
from protocol import Call, Inputs, serve


def score_of(path: Any) -> float:
    """Kaldi adds its costs up in single precision, which over an hour would lose digits."""
    pairs = (field for field in path.to_str().split() if "," in field)
    return -sum(float(cost) for pair in pairs for cost in pair.split(","))


class Search:
    def __init__(self, inputs: Inputs, is_lattice: bool) -> None:
        # This is the faster of OpenFst's two forms. A decoder does not keep it alive.
        whole = kaldifst.StdVectorFst.read(str(inputs.folder / "graph.fst"))
        self.graph, self.is_lattice = kaldifst.StdConstFst(whole), is_lattice
        self.arrays = [np.ascontiguousarray(it) for it in inputs.scores().swapaxes(0, 1)]
        self.sequences = [kaldi.DecodableCtc(it) for it in self.arrays]
        beam, lattice_beam = inputs.floats("beams").tolist()
        if is_lattice:
            options = kaldi.LatticeSimpleDecoderConfig(beam=beam, lattice_beam=lattice_beam)
            self.decoder = kaldi.LatticeSimpleDecoder(self.graph, options)
        else:
            self.decoder = kaldi.FasterDecoder(self.graph, kaldi.FasterDecoderOptions(beam=beam))
        self.scores: list[float] = []

    def __call__(self) -> tuple[ArrayLike, list[ArrayLike]]:
        for sequence in self.sequences:
            self.decoder.decode(sequence)
            self.decoder.get_raw_lattice() if self.is_lattice else self.decoder.get_best_path()
            # Only the first call, which is not timed, reads the paths.
            if len(self.scores) < len(self.sequences):
                self.scores.append(self.best_score())
        return self.scores, [[]]

    def best_score(self) -> float:
        if self.is_lattice:
            is_complete = math.isfinite(self.decoder.final_relative_cost())
        else:
            is_complete = self.decoder.reached_final()
        return score_of(self.decoder.get_best_path()[1]) if is_complete else -math.inf


def best_path(inputs: Inputs) -> Call:
    return Search(inputs, False)


def lattice(inputs: Inputs) -> Call:
    return Search(inputs, True)


if __name__ == "__main__":
    serve({"best-path": best_path, "lattice": lattice})
