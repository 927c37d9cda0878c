"""The example that trains under a semiring of its own."""

import itertools
import runpy

import numpy as np
import torch
from numpy.testing import assert_allclose

from morphisms import routes, slope
from support import ROOT

EXAMPLE = runpy.run_path(str(ROOT / "wfsa-python/examples/reliable_routes.py"))
ROADS = EXAMPLE["ROADS"]


def enumerated(scores):
    """The chance of two delays, from each route and each way in which its roads can turn out."""
    masses, chances = [], []
    for route in routes(ROADS.with_weights(np.arange(6))):
        arcs = np.array(route[1:-1], int)
        risks, outcomes = EXAMPLE["CHANCES"][arcs], itertools.product([0, 1], repeat=len(arcs))
        masses.append(np.exp(scores[arcs].sum()))
        chances.append(sum(np.where(it, risks, 1 - risks).prod() for it in outcomes if sum(it) > 1))
    return np.average(chances, weights=masses)


def test_the_chance_and_its_gradient():
    scores = torch.tensor(ROADS.weights.arcs, requires_grad=True)
    chance = EXAMPLE["chance_of_two_delays"](scores)
    chance.backward()
    assert_allclose(chance.item(), enumerated(ROADS.weights.arcs), rtol=1e-13)
    assert_allclose(
        scores.grad, [slope(enumerated, [ROADS.weights.arcs], [it]) for it in np.eye(6)], rtol=1e-7
    )


def test_training_lowers_the_chance():
    assert enumerated(EXAMPLE["train"]().numpy()) < enumerated(ROADS.weights.arcs) / 5
