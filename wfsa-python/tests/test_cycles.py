"""Large cyclic automata against SciPy's sparse LU, and cycles that are zero but for rounding."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import wfsa
from support import LOG

sparse = pytest.importorskip("scipy.sparse")
linalg = pytest.importorskip("scipy.sparse.linalg")


def ring(states, moves):
    sources = np.repeat(np.arange(states), len(moves))
    targets = sources + np.tile(moves, states)
    inside = targets < states
    return np.append(sources[inside], states - 1), np.append(targets[inside], 0)


def torus(states):
    grid = np.arange(int(states**0.5) ** 2).reshape(int(states**0.5), -1)
    targets = [np.roll(grid, step, axis).ravel() for step in (1, -1) for axis in (0, 1)]
    return np.tile(grid.ravel(), 4), np.concatenate(targets)


def bigrams(states):
    """State 0 is the empty history. Every word backs off to it, and has Zipfian successors."""
    words = np.arange(1, states)
    seen = (states ** np.random.default_rng(0).random(2 * len(words)) ** 3).astype(int)
    sources = [0 * words, words, words, words]
    return np.concatenate(sources), np.concatenate([words, 0 * words, seen])


SHAPES = {
    "skips": lambda states: ring(states, [1, 2]),
    "bakis": lambda states: ring(states, [0, 1, 2]),
    "torus": torus,
    "bigrams": bigrams,
}


class Case:
    """Random probabilities that lose a little on every step, and their sums by SciPy."""

    def __init__(self, shape, states):
        self.random = random = np.random.default_rng(states)
        self.sources, self.targets = sources, targets = SHAPES[shape](states)
        self.states = states = sources.max() + 1
        odds = random.uniform(0.1, 1, len(sources))
        kept = 1 - random.uniform(0, 1 / states, states)
        self.arcs = odds * (kept / np.bincount(sources, odds))[sources]
        self.finals = random.uniform(0.1, 1, states)
        self.factors = self.factorise(self.arcs)
        self.behind = self.factors.solve(1.0 * (np.arange(states) == 0), "T")
        self.ahead = self.factors.solve(self.finals)
        self.total = self.ahead[0]
        self.counts = self.behind[sources] * self.arcs * self.ahead[targets] / self.total

    def matrix(self, arcs):
        return sparse.csc_array((arcs, (self.sources, self.targets)), (self.states,) * 2)

    def factorise(self, arcs):
        return linalg.splu(sparse.eye_array(self.states, format="csc") - self.matrix(arcs))

    def automaton(self, labels=None):
        return wfsa.Automaton(
            sources=self.sources,
            targets=self.targets,
            labels=np.ones_like(self.sources) if labels is None else labels,
            weights=np.log(self.arcs),
            initial={0: 0.0},
            finals=dict(enumerate(np.log(self.finals))),
        )


@pytest.fixture(
    scope="module",
    params=[(shape, 10**power) for shape in SHAPES for power in (2, 3, 4)]
    + [("skips", 10**5), ("bakis", 10**5), ("torus", 10**5)],
    ids=str,
)
def case(request):
    return Case(*request.param)


def test_the_total_and_its_gradient(case):
    total, gradient = wfsa.value_and_grad(LOG, case.automaton())
    assert_allclose(total, np.log(case.total), atol=1e-8)
    assert_allclose(gradient.arcs, case.counts, rtol=1e-8)


def test_distances(case):
    assert_allclose(wfsa.forward_distances(LOG, case.automaton()), np.log(case.behind), atol=1e-8)
    assert_allclose(wfsa.backward_distances(LOG, case.automaton()), np.log(case.ahead), atol=1e-8)


def test_entropy(case):
    stops = case.behind * case.finals / case.total
    mean_score = case.counts @ np.log(case.arcs) + stops @ np.log(case.finals)
    assert_allclose(wfsa.entropy(LOG, case.automaton())[0], np.log(case.total) - mean_score, 1e-8)


def test_the_hessian_times_a_direction(case):
    direction = case.random.uniform(0, 1, len(case.arcs))
    change = case.matrix(case.arcs * direction)
    behind = case.factors.solve(change.T @ case.behind, "T") / case.behind
    ahead = case.factors.solve(change @ case.ahead) / case.ahead
    expected = case.counts * (behind[case.sources] + direction + ahead[case.targets] - ahead[0])
    tangent = wfsa.Weights(direction, np.zeros(1), np.zeros(case.states))
    found = wfsa.hvp(LOG, case.automaton(), 1.0, tangent).arcs
    assert_allclose(found, expected, rtol=1e-7, atol=1e-7 * np.abs(expected).max())


def test_pushing(case):
    pushed = wfsa.push_weights(LOG, case.automaton())
    expected = case.arcs * case.ahead[case.targets] / case.ahead[case.sources]
    assert_allclose(pushed.weights.arcs, np.log(expected), atol=1e-8)


def test_epsilon_removal(case):
    labels = np.zeros_like(case.sources)
    labels[-1] = 1
    removed = wfsa.remove_epsilons(LOG, case.automaton(labels))
    total, gradient = wfsa.value_and_grad(LOG, removed)
    assert removed.num_states <= 2
    assert_allclose(total, np.log(case.total), atol=1e-8)
    assert_allclose(gradient.arcs.sum(), case.counts[-1], rtol=1e-8)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    ("sources", "targets", "costs", "best"),
    [
        ([0, 1, 2, 0], [1, 2, 1, 2], [0.1, 0.7, -0.7, 9], 0.8),
        ([0, 1, 1], [1, 0, 2], [-1.2, 1.2, -0.1], -1.3),
        ([0, 1, 2], [1, 2, 0], [0.3, -0.1, -0.2], 0.2),
    ],
)
def test_a_cycle_that_is_zero_but_for_rounding(sources, targets, costs, best, dtype):
    tropical = wfsa.Tropical()
    automaton = wfsa.Automaton(
        sources=sources,
        targets=targets,
        labels=[0] * len(costs),
        weights=np.array(costs, dtype),
        initial={0: 0.0},
        finals={2: 0.0},
    )
    found = [
        wfsa.value_and_grad(tropical, automaton)[0],
        wfsa.best_path(tropical, automaton).weight,
        wfsa.total_weight(tropical, wfsa.prune_by_beam(tropical, automaton, 0)),
        wfsa.total_weight(tropical, wfsa.remove_epsilons(tropical, automaton)),
        wfsa.total_weight(tropical, wfsa.push_weights(tropical, automaton)),
    ]
    assert_allclose(found, best, rtol=1e-6)
