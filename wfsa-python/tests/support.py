"""Small automata, and slow answers that owe nothing to the library."""

import re
from pathlib import Path

import numpy as np

import wfsa

ROOT = Path(__file__).parents[2]
LOG = wfsa.Log()


def _kappa_product(x, y):
    return np.sinh(np.arcsinh(0.5 * x) + np.arcsinh(0.5 * y)) / 0.5


def _kappa_sum(terms):
    total = np.exp(np.arcsinh(0.5 * terms) / 0.5).sum()
    return np.sinh(0.5 * np.log(total)) / 0.5


def _mean(terms):
    total = np.logaddexp.reduce(terms[:, 0])
    return np.array([total, *np.exp(terms[:, 0] - total) @ terms[:, 1:]])


def _moments(terms):
    total, r, s, c = _mean(terms)
    product = np.exp(terms[:, 0] - total) @ (terms[:, 1] * terms[:, 2])
    return np.array([total, r, s, c + product - r * s])


# Each differentiable semiring's ⊗ of two weights, and ⊕ of an array of them.
DEFINITIONS = {
    LOG: (np.add, np.logaddexp.reduce),
    wfsa.Log(2.5): (np.add, lambda terms: np.logaddexp.reduce(2.5 * terms) / 2.5),
    wfsa.Log.costs(): (np.add, lambda terms: -np.logaddexp.reduce(-terms)),
    wfsa.LogKappa(0.5): (_kappa_product, _kappa_sum),
    wfsa.LogKappa.costs(0.5): (_kappa_product, lambda terms: -_kappa_sum(-terms)),
    wfsa.Tropical(): (np.add, np.min),
    wfsa.Arctic(): (np.add, np.max),
    wfsa.Lukasiewicz(): (lambda x, y: max(0, x + y - 1), np.max),
    wfsa.Real(): (np.multiply, np.sum),
    wfsa.Complex(): (np.multiply, np.sum),
    wfsa.Expectation(): (np.add, _mean),
    wfsa.LogExpectation(): (
        lambda a, b: np.array([a[0] + b[0], np.exp(a[0]) * b[1] + np.exp(b[0]) * a[1]]),
        lambda terms: np.array([np.logaddexp.reduce(terms[:, 0]), terms[:, 1].sum()]),
    ),
    wfsa.SecondOrderExpectation(): (np.add, _moments),
}
SEMIRINGS = list(DEFINITIONS)


def random_weights(semiring, shape, seed=0):
    random = np.random.default_rng(seed)
    shape = (*shape, *semiring.shape)
    if semiring == wfsa.Lukasiewicz():
        return random.uniform(0.92, 0.99, shape)
    weights = random.uniform(-1, 1, shape)
    return weights + 1j * random.uniform(-1, 1, shape) if semiring == wfsa.Complex() else weights


def lattice(semiring=LOG, seed=0):
    """Numbered against its arcs, with parallel arcs, an ε arc, and two states at each end."""
    weights = random_weights(semiring, (11,), seed)
    return wfsa.Automaton(
        sources=[3, 3, 2, 3, 1, 2, 1],
        targets=[2, 2, 1, 1, 0, 0, 0],
        labels=[1, 2, 0, 2, 1, 3, 3],
        weights=weights[:7],
        initial={3: weights[7], 2: weights[8]},
        finals={1: weights[9], 0: weights[10]},
    )


def loop(semiring=LOG, seed=0):
    """A cyclic graph on three classes with an ε arc, to put against scores."""
    weights = random_weights(semiring, (8,), seed)
    return wfsa.Automaton(
        sources=[0, 0, 1, 1, 0],
        targets=[0, 1, 1, 0, 1],
        labels=[1, 2, 3, 1, 0],
        weights=weights[:5],
        initial={0: weights[5]},
        finals={0: weights[6], 1: weights[7]},
    )


def paths(automaton, semiring=LOG):
    """Each path of an acyclic automaton, as its input labels without ε and its weight."""
    multiply = DEFINITIONS[semiring][0]
    arcs, initial, finals = automaton.weights
    ends = dict(zip(automaton.final_states, finals, strict=True))

    def walk(state, labels, weight):
        if state in ends:
            yield labels, multiply(weight, ends[state])
        for arc in np.flatnonzero(automaton.sources == state):
            label = int(automaton.input_labels[arc])
            longer = (*labels, label) if label else labels
            yield from walk(automaton.targets[arc], longer, multiply(weight, arcs[arc]))

    starts = zip(automaton.initial_states, initial, strict=True)
    return [path for state, weight in starts for path in walk(state, (), weight)]


def enumerated_total(automaton, semiring=LOG):
    return DEFINITIONS[semiring][1](np.array([weight for _, weight in paths(automaton, semiring)]))


def language(automaton):
    """The log-sum of each input string's paths."""
    totals = {}
    for labels, weight in paths(automaton):
        totals[labels] = np.logaddexp(totals.get(labels, -np.inf), weight)
    return totals


def samples(page, section=""):
    """The Python blocks of a Markdown page, or of the section with that heading."""
    text = (ROOT / page).read_text(encoding="utf-8")
    if section:
        text = text.split(f"\n## {section}\n")[1].split("\n## ")[0]
    return re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
