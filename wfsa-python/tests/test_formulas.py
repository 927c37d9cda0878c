"""Semirings from formulas, against path enumeration, dense solves and finite differences."""

import jax
import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

import wfsa
import wfsa.jax
import wfsa.torch
from morphisms import CASES, inner, layers, random_like, ring, routes, slope

each_case = pytest.mark.parametrize("case", CASES.values(), ids=list(CASES))
TWINS = {
    "log": wfsa.Log(),
    "log-kappa": wfsa.LogKappa(0.5),
    "real": wfsa.Real(),
    "mean": wfsa.Expectation(),
}


def check_derivatives(case, automaton, total):
    """`total` takes an automaton to its total weight, without the library."""
    semiring, weights = case.semiring, automaton.weights
    [cotangent], along, across = (
        random_like([semiring.one]),
        random_like(weights, 2),
        random_like(weights, 3),
    )
    value, gradient = wfsa.value_and_grad(semiring, automaton, cotangent=cotangent)
    assert_allclose(value, total(automaton), rtol=1e-10, atol=1e-15)
    change = slope(lambda *it: total(automaton.with_weights(*it)), weights, along)
    tolerance = 1e-6 * np.abs(change).max()
    assert_allclose(inner(gradient, along), np.vdot(cotangent, change), atol=tolerance)
    assert_allclose(wfsa.jvp(semiring, automaton, along)[1], change, atol=tolerance)

    def rate(*moved):
        found = wfsa.value_and_grad(semiring, automaton.with_weights(*moved), cotangent=cotangent)
        return inner(found[1], across)

    product = wfsa.hvp(semiring, automaton, cotangent, along)
    assert_allclose(inner(product, across), slope(rate, weights, along), rtol=1e-5)


@each_case
@pytest.mark.parametrize("width", [2, 3], ids=["general", "tuned"])
def test_sums_and_two_derivatives(case, width):
    check_derivatives(case, layers(case, width=width), lambda it: case.total(routes(it)))


@each_case
@pytest.mark.parametrize("states", [3, 40])
def test_cycles(case, states):
    check_derivatives(case, ring(case, states), case.closure)


@each_case
def test_distances(case):
    automaton, one = layers(case), case.semiring.one
    forward = wfsa.forward_distances(case.semiring, automaton)
    backward = wfsa.backward_distances(case.semiring, automaton)
    arcs = automaton.sources, automaton.targets, automaton.input_labels, automaton.weights.arcs
    starts = dict(zip(automaton.initial_states, automaton.weights.initial, strict=True))
    ends = dict(zip(automaton.final_states, automaton.weights.finals, strict=True))
    assert_allclose(forward[10], case.total(routes(wfsa.Automaton(*arcs, starts, {10: one}))))
    assert_allclose(backward[4], case.total(routes(wfsa.Automaton(*arcs, {4: one}, ends))))
    assert np.array_equal(forward[2], case.semiring.zero)


@each_case
def test_dense_scores(case):
    graph, scores, lengths = ring(case, 3), case.weights(2, 4, 3, seed=1), [4, 3]
    [cotangents], arrays = random_like([scores[:, 0, 0]]), [scores, *graph.weights]

    def totals(scores, *weights):
        rows = (it[:length] for it, length in zip(scores, lengths, strict=True))
        return [case.total(routes(graph.with_weights(*weights), it)) for it in rows]

    values, gradient = wfsa.dense_value_and_grad(
        case.semiring, graph, scores, lengths, cotangents=cotangents
    )
    assert_allclose(values, totals(*arrays), rtol=1e-9)
    along = random_like(arrays)
    expected = np.vdot(cotangents, slope(totals, arrays, along))
    assert_allclose(inner([gradient.scores, *gradient.graphs[0]], along), expected, rtol=1e-5)


@each_case
def test_operations_keep_the_total_and_its_gradient(case):
    semiring, automaton = case.semiring, layers(case)
    anything = wfsa.closure(semiring, wfsa.union(wfsa.string(semiring, [it]) for it in (1, 2, 3)))
    operations = [
        lambda it: wfsa.concat(semiring, [it, wfsa.string(semiring, [1])]),
        lambda it: wfsa.remove_epsilons(semiring, wfsa.relabel(it, "both", {2: 0})),
        lambda it: wfsa.push_weights(semiring, it),
        lambda it: wfsa.push_weights(semiring, it, toward="final"),
    ]
    if semiring.is_commutative:
        operations += [
            lambda it: wfsa.reverse(semiring, it),
            lambda it: wfsa.compose(semiring, it, anything),
        ]
    if case is CASES["log matrices"]:
        del operations[2:]  # The inverse of a positive matrix is not positive.
    total, gradient = wfsa.value_and_grad(semiring, automaton)
    for operation in operations:
        arcs = torch.tensor(automaton.weights.arcs, requires_grad=True)
        found = wfsa.torch.total_weight(semiring, operation(automaton.with_weights(arcs)))
        found.ravel()[0].backward()
        assert_allclose(found.detach(), total, rtol=1e-8, atol=1e-14)
        assert_allclose(arcs.grad, gradient.arcs, atol=1e-7 * np.abs(gradient.arcs).max())


def test_the_table_shows_whether_products_commute():
    others = [name for name, case in CASES.items() if not case.semiring.is_commutative]
    assert others == ["quaternions", "log matrices", "3x3 matrices"]
    semiring, automaton = CASES["quaternions"].semiring, layers(CASES["quaternions"])
    for operation, count in [(wfsa.compose, 2), (wfsa.intersect, 2), (wfsa.reverse, 1)]:
        with pytest.raises(wfsa.Error, match="needs a semiring whose product commutes"):
            operation(semiring, *[automaton] * count)


@pytest.mark.parametrize("name", ["log", "costs in bits", "lengths", "noisy or", "resistors"])
def test_paths_rank_by_their_images(name):
    case = CASES[name]
    automaton = layers(case)
    weights = sorted((case.total([it]) for it in routes(automaton)), key=lambda it: -case.mu(it))
    assert_allclose([it.weight for it in wfsa.n_best(case.semiring, automaton, 5)], weights[:5])
    assert len(routes(wfsa.prune_by_beam(case.semiring, automaton, 1e-9))) == 1


def test_what_a_semiring_cannot_do_is_an_error():
    with pytest.raises(wfsa.Error, match="cannot rank paths"):
        wfsa.best_path(CASES["mean"].semiring, layers(CASES["mean"]))
    with pytest.raises(wfsa.Error, match=r"arc \d+ has weight -.*not where mu is negative"):
        wfsa.best_path(CASES["real"].semiring, layers(CASES["real"]))
    with pytest.raises(wfsa.Error, match="cannot be stored in a file"):
        wfsa.dumps(CASES["log"].semiring, layers(CASES["log"]))


@pytest.mark.parametrize("name", ["log", "lengths", "mean", "two means", "quaternions"])
def test_pytorch_and_jax(name):
    case = CASES[name]
    semiring, graph, scores = case.semiring, ring(case, 3), case.weights(1, 2, 3)

    def both(framework, arcs, scores):
        moved = graph.with_weights(arcs)
        return (
            framework.total_weight(semiring, moved)
            + framework.dense_total_weight(semiring, moved, scores)[0]
        )

    inputs = [torch.tensor(it, requires_grad=True) for it in (graph.weights.arcs, scores)]
    assert torch.autograd.gradcheck(lambda *it: both(wfsa.torch, *it), inputs, fast_mode=True)
    assert torch.autograd.gradgradcheck(lambda *it: both(wfsa.torch, *it), inputs, fast_mode=True)
    expected = torch.autograd.grad(both(wfsa.torch, *inputs).sum(), inputs)
    in_jax = jax.jit(jax.grad(lambda *it: both(wfsa.jax, *it).sum(), (0, 1)))
    for found, gradient in zip(in_jax(graph.weights.arcs, scores), expected, strict=True):
        assert_allclose(found, gradient, rtol=1e-3, atol=1e-6)


@pytest.mark.parametrize("name", TWINS)
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_long_input_agrees_with_the_built_in_twin(name, dtype):
    case, random = CASES[name], np.random.default_rng(0)
    weights = random.normal(0, 0.1, (20_000, 3, *case.semiring.shape))
    weights += {"real": 1 / 3, "log-kappa": -1.15}.get(name, -9000)
    automaton = wfsa.linear(case.semiring, weights.astype(dtype))
    automaton = automaton.with_weights(*(it.astype(dtype) for it in automaton.weights))
    cotangent = np.ones(case.semiring.shape)
    found, expected = (
        wfsa.value_and_grad(it, automaton, cotangent=cotangent)
        for it in (case.semiring, TWINS[name])
    )
    tolerance = 1e-5 if dtype == np.float32 else 1e-7
    assert found[1].arcs.dtype == dtype
    assert_allclose(found[0], expected[0], rtol=tolerance)
    assert_allclose(
        found[1].arcs, expected[1].arcs, atol=tolerance * np.abs(expected[1].arcs).max()
    )


@pytest.mark.parametrize("name", TWINS)
@pytest.mark.parametrize("width", [2, 3], ids=["general", "tuned"])
def test_zeros_and_masks_agree_with_the_twin(name, width):
    semiring, twin, automaton = CASES[name].semiring, TWINS[name], layers(CASES[name], width=width)
    assert np.array_equal([semiring.zero, semiring.one], [twin.zero, twin.one])
    automaton.weights.arcs[[0, 5]] = twin.zero
    if name != "real":
        automaton.weights.arcs.reshape(automaton.num_arcs, -1)[[7, 9], 0] = -1e9, -1e30
    for it in (automaton, automaton.with_weights(initial=[twin.zero] * 2)):
        found, expected = (wfsa.value_and_grad(each, it) for each in (semiring, twin))
        assert_allclose(found[0], expected[0], rtol=1e-12)
        assert_allclose(np.concatenate(found[1]), np.concatenate(expected[1]), atol=1e-12)


def test_an_exponential_takes_any_score():
    automaton = wfsa.linear(wfsa.Log(), np.tile([-1e30, -2e30], (40, 1)))
    for function in (wfsa.total_weight, wfsa.forward_distances):
        assert_allclose(function(CASES["log"].semiring, automaton), function(wfsa.Log(), automaton))


def test_pushing_divides_by_sums_beyond_the_range_of_a_float():
    case = CASES["mean"]
    automaton, gradients = layers(case), []
    for semiring in (case.semiring, wfsa.Expectation()):
        arcs = torch.tensor(automaton.weights.arcs - [9000, 0], requires_grad=True)
        pushed = wfsa.normalize(semiring, automaton.with_weights(arcs)).weights.arcs
        gradients.append(
            torch.cat([pushed.detach(), *torch.autograd.grad(pushed.sin().sum(), arcs)])
        )
    assert_allclose(*gradients, atol=1e-9)


@pytest.mark.parametrize("name", ["log", "mean", "two means", "log matrices"])
def test_a_long_ring_sums_to_its_series(name):
    case, states = CASES[name], 5000
    step, one = case.weights(), case.semiring.one
    arcs = np.arange(states), (np.arange(states) + 1) % states, np.ones(states, int)
    circle = wfsa.Automaton(*arcs, [step] * states, {0: one}, {states - 1: one})
    line = wfsa.Automaton(
        *(it[:-1] for it in arcs), [step] * (states - 1), {0: one}, {states - 1: one}
    )
    # A second turn adds less than e⁻⁷⁰⁰⁰ of the first.
    found, expected = (wfsa.value_and_grad(case.semiring, it) for it in (circle, line))
    assert_allclose(found[0], expected[0], rtol=1e-12)
    assert_allclose(found[1].arcs[:-1], expected[1].arcs, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "inside", "outside"),
    [
        ("log", -0.01, 0.0),
        ("two means", [-0.01, 1e6, -1e6], [0.0, 0, 0]),
        ("complex", [0.7, 0.7], [0.8, 0.7]),
        ("quaternions", [0.49, 0.49, -0.49, 0.49], [0.51] * 4),
        ("log matrices", np.log([0.9, 1e6, 1e-9, 0.9]), np.log([0.6] * 4)),
    ],
)
def test_a_loop_has_a_sum_just_where_it_converges(name, inside, outside):
    case = CASES[name]
    one = case.semiring.one
    loop = wfsa.Automaton([0], [0], [1], [inside], {0: one}, {0: one})
    assert_allclose(wfsa.total_weight(case.semiring, loop), case.closure(loop), rtol=1e-9)
    with pytest.raises(wfsa.Error, match="cycles through state 0 diverges"):
        wfsa.total_weight(case.semiring, loop.with_weights([outside]))


@pytest.mark.parametrize("width", [2, 3], ids=["general", "tuned"])
@pytest.mark.parametrize(
    ("name", "weight"),
    [
        ("log", np.nan),
        ("log", np.inf),
        ("velocities", 1.5),
        ("velocities", 1.0),
        ("noisy or", 2.0),
        ("lengths", -3.0),
        ("3-norm", -3.0),
        ("angles", 2.0),
        ("mean", [0, np.inf]),
        ("polar", [0, 4]),
        ("two means", [0, 0, np.nan]),
    ],
)
def test_a_weight_outside_the_domain_is_named(name, weight, width):
    case = CASES[name]
    automaton, scores = layers(case, width=width), case.weights(2, 4, 3)
    scores[1, 2, 1] = weight
    with pytest.raises(wfsa.Error, match=r"sequence 1, frame 2, class 1 has score .* domain of mu"):
        wfsa.dense_total_weight(case.semiring, automaton, scores)
    automaton.weights.arcs[11] = weight
    for function in (wfsa.total_weight, wfsa.value_and_grad, wfsa.backward_distances, wfsa.closure):
        with pytest.raises(wfsa.Error, match=r"arc 11 has weight .* must be in the domain of mu"):
            function(case.semiring, automaton)


@pytest.mark.parametrize("pair", [(np.arctan, np.tan), (np.arcsin, np.sin), (np.sin, np.arcsin)])
def test_a_sum_that_leaves_the_range_of_mu_is_an_error(pair):
    semiring = wfsa.FromMorphism(*pair)
    assert_allclose(
        wfsa.total_weight(semiring, wfsa.linear(semiring, [[0.1] * 3])),
        pair[1](3 * pair[0](0.1)),
        rtol=1e-7,
    )
    with pytest.raises(wfsa.Error, match="outside the range of mu"):
        wfsa.total_weight(semiring, wfsa.linear(semiring, [[0.1] * 40]))


def test_a_drawing_shows_each_number_of_a_weight():
    automaton = wfsa.string(CASES["two means"].semiring, [1]).with_weights([[1, 2, 3]])
    assert "1/(1, 2, 3)" in wfsa.Drawing(automaton).to_dot()
