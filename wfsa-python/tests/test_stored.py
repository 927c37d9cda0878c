"""Pickles that each release wrote open, whole.

A release writes its own with `python test_stored.py samples/VERSION`.
"""

import dataclasses
import pickle
import sys
from pathlib import Path

import numpy as np
import pytest
import torch

import wfsa
import wfsa.torch
from morphisms import CASES

SAMPLES = Path(__file__).parent / "samples"
FIELDS = {
    wfsa.Automaton: "num_states sources targets input_labels output_labels initial_states "
    "final_states input_symbols output_symbols weights",
    wfsa.Lexicon: "entries",
    wfsa.torch.CTCLoss: "blank reduction zero_infinity",
}


def transducer(weights):
    """With an unused state, a failure arc, and other symbols on each side."""
    arcs = [2, 0, 0], [0, 1, 0], [1, wfsa.FAILURE, 0], weights[:3]
    ends = {2: weights[3]}, {0: weights[4], 1: weights[5]}
    automaton = wfsa.Automaton(*arcs, *ends, output_labels=[7, 0, 2], num_states=4)
    return automaton.with_symbols(["<eps>", "你好"], {2: "a b", 7: "c"})


def builder():
    started = wfsa.Builder(transducer(np.arange(6.0)))
    started.add_transducer_arc(1, 4, 1, 2, -0.5)
    started.set_final(4, 0.25)
    return started


def specimens():
    """Something of each public class that pickles, by the name of its file."""
    numbers = np.array([0.1, -np.inf, -0.0, 1e30, 1e-40, np.inf])
    gradient = wfsa.Weights(np.array([0.25, 0.75]), np.array([1.0]), np.array([1.0]))
    dense = wfsa.DenseGradient(scores=np.arange(6.0).reshape(1, 2, 3), graphs=[gradient])
    span = wfsa.Span(label=2, frames=range(1, 3))
    return {
        "automata": [
            transducer(numbers),
            transducer(numbers.astype(np.float32)),
            transducer(numbers.astype(complex) + 0.5j),
            transducer(np.arange(12.0).reshape(6, 2)),
            transducer(np.arange(24.0).reshape(6, 4)),
            transducer(numbers > 0),
            transducer(np.arange(6, dtype=np.uint64) << np.uint64(60)),
            wfsa.Automaton([], [], [], [], {}, {}),
        ],
        "derived": wfsa.invert(transducer(numbers)),
        "builder": builder(),
        "semirings": [
            wfsa.Log(),
            wfsa.Log(0.1),
            wfsa.Log.costs(),
            wfsa.LogKappa(0.3),
            wfsa.LogKappa.costs(0.3),
            wfsa.Tropical(),
            wfsa.Arctic(),
            wfsa.Lukasiewicz(),
            wfsa.Real(),
            wfsa.Complex(),
            wfsa.Expectation(),
            wfsa.LogExpectation(),
            wfsa.SecondOrderExpectation(),
            wfsa.Boolean(),
            wfsa.Counting(),
        ],
        "results": [
            gradient,
            wfsa.Path(weight=-1.5, start=2, end=0, arcs=(0, 2), inputs=(1,), outputs=(7, 2)),
            span,
            wfsa.Alignment(weight=-0.1, arcs=(0, 3, 4), spans=(span,)),
            wfsa.ExpectedRisk(value=2.5, gradient=gradient, cost_gradient=np.array([0.5, 0.5])),
            dense,
            wfsa.Error("why"),
        ],
        "formulas": [CASES[name].semiring for name in ("costs in bits", "polar", "log matrices")],
        "statistics": [
            wfsa.Divergence(value=0.5, gradient=gradient, other_gradient=gradient),
            wfsa.DenseStatistic(values=numbers[:1], gradient=dense, other_gradient=dense),
        ],
        "speech": [
            wfsa.Lexicon.from_spellings(["你好", "a"], separator="|"),
            wfsa.Alignment(weight=-0.1, arcs=(0,), spans=(), outputs=(span,), is_complete=False),
        ],
        "torch": [
            wfsa.torch.CTCLoss(blank=2, reduction="sum", zero_infinity=True),
            transducer(torch.arange(6.0)),
        ],
    }


def content(it):
    """All that a user can see of something, as plain data that compares exactly."""
    if isinstance(it, np.ndarray | torch.Tensor):
        return str(it.dtype), tuple(it.shape), repr(it.tolist())
    if isinstance(it, list | tuple):
        return type(it), [content(item) for item in it]
    if isinstance(it, wfsa.Builder):
        return wfsa.Builder, content(it.build())
    if isinstance(it, wfsa.Error):
        return type(it), it.args
    for kind, names in FIELDS.items():
        if isinstance(it, kind):
            return kind, [content(getattr(it, name)) for name in names.split()]
    if dataclasses.is_dataclass(it):
        return type(it), [content(getattr(it, field.name)) for field in dataclasses.fields(it)]
    return it


def stored(name):
    paths = sorted(SAMPLES.glob(f"*/{name}.pickle"))
    assert paths
    return [pickle.loads(path.read_bytes()) for path in paths]


@pytest.mark.parametrize("name", specimens())
def test_a_pickle_has_all_its_content(name):
    for found in stored(name):
        assert content(found) == content(specimens()[name])


def test_a_semiring_still_sums():
    for semirings in stored("semirings"):
        for found, new in zip(semirings, specimens()["semirings"], strict=True):
            both = [wfsa.union([wfsa.string(new, [label]) for label in (1, 2)])] * 2
            totals = map(wfsa.total_weight, [found, new], both)
            assert np.array_equal(*totals)


def test_a_builder_still_builds():
    for found in stored("builder"):
        assert (found.add_state(), found.add_arc(4, 5, 1, 8.0)) == (5, 4)
        assert found.build().weights.arcs.tolist() == [0, 1, 2, -0.5, 8]


def test_a_loss_still_runs():
    for loss, _ in stored("torch"):
        # Three of the nine labellings spell the first target, and none spells the second.
        log_probs = torch.full((2, 2, 3), 1 / 3).log()
        found = loss(log_probs, torch.tensor([[0, 0], [1, 1]]), [2, 2], [1, 2])
        assert found.item() == pytest.approx(np.log(3))


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir()
    for name, specimen in specimens().items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(specimen))
