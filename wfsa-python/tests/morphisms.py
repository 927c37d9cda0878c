"""Semirings as users write them, each with its sums worked out in plain NumPy."""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

import wfsa


def matrix_product(u, v):
    side = round(len(u) ** 0.5)
    return np.reshape(u, (side, side)) @ np.reshape(v, (side, side))


def dual_product(u, v):
    return u[0] * v[0], *(u[0] * b + a * v[0] for a, b in zip(u[1:], v[1:], strict=True))


def complex_product(u, v):
    return u[0] * v[0] - u[1] * v[1], u[0] * v[1] + u[1] * v[0]


def quaternion_product(u, v):
    (a, b, c, d), (e, f, g, h) = u, v
    return (
        a * e - b * f - c * g - d * h,
        a * f + b * e + c * h - d * g,
        a * g - b * h + c * e + d * f,
        a * h + b * g - c * f + d * e,
    )


def same(*numbers):
    return numbers


@dataclass(frozen=True)
class Case:
    mu: object
    mu_inverse: object
    # The range of a weight's numbers. Every cycle of three such weights has a sum.
    bounds: tuple
    product: object = None
    size: int = 1
    one: object = None

    @cached_property
    def semiring(self):
        options = {"product": self.product, "size": self.size, "one": self.one}
        return wfsa.FromMorphism(self.mu, self.mu_inverse, **options)

    def weights(self, *shape, seed=0):
        return np.random.default_rng(seed).uniform(*self.bounds, (*shape, *self.semiring.shape))

    def image(self, weight):
        return np.ravel(self.mu(*np.ravel(weight)))

    def weight(self, image):
        return np.reshape(self.mu_inverse(*image), self.semiring.shape)

    def times(self, u, v):
        return np.ravel(self.product(tuple(u), tuple(v))) if self.product else u * v

    def total(self, paths):
        """Each path is a list of weights."""
        return self.weight(sum(reduce(self.times, map(self.image, path)) for path in paths))

    def closure(self, automaton):
        """The total of any automaton, by one dense solve in the image."""
        size, (arcs, initial, finals) = self.size, automaton.weights
        block = lambda state: slice(state * size, (state + 1) * size)  # noqa: E731
        matrix, start = np.eye(automaton.num_states * size), np.zeros(automaton.num_states * size)
        for source, target, weight in zip(automaton.sources, automaton.targets, arcs, strict=True):
            rows = [self.times(basis, self.image(weight)) for basis in np.eye(size)]
            matrix[block(source), block(target)] -= rows
        for state, weight in zip(automaton.initial_states, initial, strict=True):
            start[block(state)] = self.image(weight)
        sums, ends = (
            np.linalg.solve(matrix.T, start),
            zip(automaton.final_states, finals, strict=True),
        )
        return self.weight(
            sum(self.times(sums[block(state)], self.image(it)) for state, it in ends)
        )


def _means(size):
    return Case(
        lambda x, *means: (np.exp(x), *(np.exp(x) * mean for mean in means)),
        lambda p, *sums: (np.log(p), *(total / p for total in sums)),
        (-2.5, -1.5),
        dual_product,
        size,
    )


CASES = {
    "log": Case(np.exp, np.log, (-2.5, -1.5)),
    "costs in bits": Case(lambda x: 2**-x, lambda y: -np.log2(y), (2.2, 4)),
    "log-kappa": Case(
        lambda x: np.exp(np.arcsinh(0.5 * x) / 0.5),
        lambda y: np.sinh(0.5 * np.log(y)) / 0.5,
        (-3, -2),
    ),
    "real": Case(lambda x: x, lambda y: y, (-0.2, 0.2)),
    "scaled real": Case(
        lambda x: x, lambda y: y, (-0.1, 0.1), lambda u, v: 2 * u[0] * v[0], one=0.5
    ),
    "lengths": Case(np.square, np.sqrt, (0.1, 0.45)),
    "3-norm": Case(lambda x: x**3, lambda y: y ** (1 / 3), (0.2, 0.6)),
    "resistors": Case(lambda x: 1 / x, np.reciprocal, (5, 9)),
    "noisy or": Case(lambda x: -np.log1p(-x), lambda y: -np.expm1(-y), (0.02, 0.2)),
    "velocities": Case(np.arctanh, np.tanh, (-0.2, 0.2)),
    "angles": Case(np.tan, np.arctan, (-0.2, 0.2)),
    "mean": _means(2),
    "two means": _means(3),
    "four means": _means(5),
    "complex": Case(same, same, (-0.15, 0.15), complex_product, 2),
    "polar": Case(
        lambda x, angle: (np.exp(x) * np.cos(angle), np.exp(x) * np.sin(angle)),
        lambda a, b: (np.log(np.hypot(a, b)), np.arctan2(b, a)),
        (-2.5, -1.5),
        complex_product,
        2,
    ),
    "quaternions": Case(same, same, (-0.1, 0.1), quaternion_product, 4),
    "log matrices": Case(
        lambda *x: np.exp(x), lambda *y: np.log(y), (-3.5, -2.5), matrix_product, 4, np.eye(2)
    ),
    "3x3 matrices": Case(same, same, (-0.07, 0.07), matrix_product, 9, np.eye(3)),
}


def layers(case, depth=4, width=3, seed=0):
    """Each state of a layer leads to each of the next. It has enough arcs for the kernels."""
    arcs = [
        (layer * width + i, (layer + 1) * width + j, 1 + j)
        for layer in range(depth)
        for i in range(width)
        for j in range(width)
    ]
    weights = case.weights(len(arcs) + 4, seed=seed)
    initial = {0: weights[-1], 1: weights[-2]}
    finals = {depth * width: weights[-3], 2 * width + 1: weights[-4]}
    return wfsa.Automaton(*np.transpose(arcs), weights[:-4], initial, finals)


def ring(case, states, seed=0):
    """Each state has a loop and leads to the next two."""
    sources = np.arange(states).repeat(3)
    targets, weights = (
        (sources + np.tile([0, 1, 2], states)) % states,
        case.weights(3 * states + 2, seed=seed),
    )
    return wfsa.Automaton(
        sources, targets, 1 + targets % 3, weights[2:], {0: weights[0]}, {2: weights[1]}
    )


def routes(automaton, scores=None):
    """The weights along each path. With `scores`, only paths that read them all count."""
    arcs, initial, finals = automaton.weights
    ends = dict(zip(automaton.final_states, finals, strict=True))

    def walk(state, frame, weights):
        if state in ends and (scores is None or frame == len(scores)):
            yield [*weights, ends[state]]
        for arc in np.flatnonzero(automaton.sources == state):
            label, target = automaton.input_labels[arc], automaton.targets[arc]
            if scores is None or label == 0:
                yield from walk(target, frame, [*weights, arcs[arc]])
            elif frame < len(scores):
                yield from walk(target, frame + 1, [*weights, arcs[arc], scores[frame][label - 1]])

    starts = zip(automaton.initial_states, initial, strict=True)
    return [path for state, weight in starts for path in walk(state, 0, [weight])]


def slope(function, arrays, direction, step=1e-6):
    """A central difference of `function`, as its `arrays` move along `direction`."""

    def at(sign):
        return function(*(a + sign * step * d for a, d in zip(arrays, direction, strict=True)))

    return (np.asarray(at(1)) - np.asarray(at(-1))) / (2 * step)


def random_like(arrays, seed=1):
    random = np.random.default_rng(seed)
    return [random.uniform(-1, 1, np.shape(array)) for array in arrays]


def inner(first, second):
    return sum(np.vdot(a, b) for a, b in zip(first, second, strict=True))
