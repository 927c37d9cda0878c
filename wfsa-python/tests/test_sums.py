import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import wfsa
from support import LOG, SEMIRINGS, enumerated_total, lattice, paths, random_weights


def moved(automaton, tangent, step):
    pairs = zip(automaton.weights, tangent, strict=True)
    return automaton.with_weights(*(weights + step * change for weights, change in pairs))


def inner(a, b):
    return np.vdot(np.concatenate(a), np.concatenate(b)).real


@pytest.mark.parametrize("semiring", SEMIRINGS, ids=repr)
def test_the_total_and_its_derivatives_match_enumeration(semiring):
    automaton, tangent = lattice(semiring), lattice(semiring, seed=1).weights
    cotangent = random_weights(semiring, (), seed=2)
    low, exact, high = (
        enumerated_total(moved(automaton, tangent, step), semiring) for step in (-1e-4, 0, 1e-4)
    )
    slope, curvature = (high - low) / 2e-4, (high - 2 * exact + low) / 1e-8

    assert_allclose(wfsa.total_weight(semiring, automaton), exact, rtol=1e-12)
    assert_allclose(wfsa.jvp(semiring, automaton, tangent), (exact, slope), rtol=1e-6)
    _, gradient = wfsa.value_and_grad(semiring, automaton, cotangent=cotangent)
    assert_allclose(inner(gradient, tangent), np.vdot(cotangent, slope).real, rtol=1e-6)
    product = wfsa.hvp(semiring, automaton, cotangent, tangent)
    assert_allclose(inner(product, tangent), np.vdot(cotangent, curvature).real, atol=1e-5)


@pytest.mark.parametrize("semiring", SEMIRINGS, ids=repr)
def test_single_precision_stays_single(semiring):
    dtype = np.complex64 if semiring == wfsa.Complex() else np.float32
    total, gradient = wfsa.value_and_grad(semiring, lattice(semiring).astype(dtype))
    expected_total, expected = wfsa.value_and_grad(semiring, lattice(semiring))
    assert total.dtype == gradient.arcs.dtype == dtype
    assert_allclose(total, expected_total, atol=1e-5)
    assert_allclose(gradient.arcs, expected.arcs, atol=1e-5)


def test_semirings_without_gradients():
    automaton = lattice()
    ones = automaton.with_weights(*(np.ones_like(part) for part in automaton.weights))
    assert wfsa.total_weight(wfsa.Counting(), ones) == len(paths(automaton))
    assert wfsa.total_weight(wfsa.Boolean(), ones) is np.True_
    assert wfsa.total_weight(wfsa.Boolean(), ones.with_weights(finals=[False, False])) is np.False_
    with pytest.raises(wfsa.Error, match="counting semiring cannot be differentiated"):
        wfsa.value_and_grad(wfsa.Counting(), ones)
    with pytest.raises(wfsa.Error, match="whole numbers"):
        wfsa.total_weight(wfsa.Counting(), automaton)


def test_any_layout_gives_the_same_total():
    automaton = lattice()
    arcs = automaton.weights.arcs
    unaligned = np.frombuffer(b"\0" + arcs.tobytes(), offset=1)
    for layout in [np.repeat(arcs, 2)[::2], arcs[::-1].copy()[::-1], arcs.astype(">f8"), unaligned]:
        total = wfsa.total_weight(LOG, automaton.with_weights(layout))
        assert total == wfsa.total_weight(LOG, automaton)


def test_types_are_read_by_their_values():
    chain = wfsa.string(LOG, [1, 2])
    assert wfsa.total_weight(LOG, chain.with_weights(np.ones(2, ">f4"))).dtype == np.float32
    truths = chain.with_weights(np.uint8([2, 1]).view(bool), [True], [True])
    assert wfsa.total_weight(wfsa.Boolean(), truths)
    with pytest.raises(TypeError, match="cannot take arc weights"):
        wfsa.total_weight(LOG, chain.with_weights(np.zeros(2, [("score", "f4")])))


@pytest.mark.parametrize("semiring", [LOG, wfsa.Arctic()], ids=repr)
@pytest.mark.parametrize("derivative", [wfsa.jvp, lambda s, a, along: wfsa.hvp(s, a, 1, along)])
def test_bad_tangents_are_refused(semiring, derivative):
    chain = wfsa.string(LOG, [1, 2])
    with pytest.raises(wfsa.Error, match="tangent is NaN or infinite"):
        derivative(semiring, chain, ([0, np.inf], [0], [0]))
    with pytest.raises(wfsa.Error, match=r"arc tangents of shape \(2,\)"):
        derivative(semiring, chain, ([0], [0], [0]))
    with pytest.raises(TypeError, match="three arrays"):
        derivative(semiring, chain, [[0, 0]])
    with pytest.raises(wfsa.Error, match="counting semiring cannot be differentiated"):
        derivative(wfsa.Counting(), chain, chain.weights)


def test_a_derivative_that_overflows_is_an_error():
    with pytest.raises(wfsa.Error, match="derivative overflows"):
        wfsa.jvp(LOG, wfsa.string(LOG, [1, 2]), ([1e308, 1e308], [0], [0]))


def test_semirings_are_the_built_in_ones():
    with pytest.raises(TypeError, match="written in Rust"):
        type("Mine", (wfsa.Log,), {"__module__": __name__})
    with pytest.raises(TypeError, match="choose one"):
        wfsa.Semiring()
    with pytest.raises(TypeError, match="tau must be a plain number"):
        wfsa.Log("1")


def test_distances():
    chain = wfsa.string(wfsa.Real(), [1, 1]).with_weights([2, 3], [5], [7])
    assert_array_equal(wfsa.forward_distances(wfsa.Real(), chain), [5, 10, 30])
    assert_array_equal(wfsa.backward_distances(wfsa.Real(), chain), [42, 21, 7])


def test_entropy_and_risk():
    coin = wfsa.linear(LOG, np.log([[0.25, 0.75]]))
    value, gradient = wfsa.entropy(LOG, coin)
    assert_allclose(value, -0.25 * np.log(0.25) - 0.75 * np.log(0.75))
    assert_allclose(gradient.arcs, np.array([1, -1]) * 0.1875 * np.log(3))
    risk = wfsa.expected_risk(LOG, coin, [4, 0])
    assert_allclose(
        [risk.value, *risk.gradient.arcs, *risk.cost_gradient], [1, 0.75, -0.75, 0.25, 0.75]
    )
    with pytest.raises(wfsa.Error, match="arc 1 has cost nan"):
        wfsa.expected_risk(LOG, coin, [4, np.nan])


def test_cycles_are_summed_unless_they_diverge():
    half = np.log(0.5)
    automaton = wfsa.Automaton([0], [0], [1], [half], {0: 0.0}, {0: half})
    total, gradient = wfsa.value_and_grad(LOG, automaton)
    assert automaton.is_cyclic
    assert_allclose([total, *gradient.arcs], [0, 1], atol=1e-12)
    with pytest.raises(wfsa.Error, match="through state 0 diverges"):
        wfsa.total_weight(LOG, automaton.with_weights([0.0]))


def test_wrong_is_an_error():
    chain = wfsa.string(LOG, [1, 2])
    with pytest.raises(ValueError, match="arc 1 has weight NaN"):
        wfsa.total_weight(LOG, chain.with_weights([0, np.nan]))
    with pytest.raises(wfsa.Error, match="overflow float32"):
        wfsa.total_weight(wfsa.Real(), chain.with_weights(np.float32([1e30, 1e30]), [1], [1]))
    with pytest.raises(TypeError, match="complex128"):
        wfsa.total_weight(LOG, chain.with_weights([1j, 0]))
    with pytest.raises(wfsa.Error, match=r"shape \(2, 2\)"):
        wfsa.total_weight(wfsa.Expectation(), chain)
    with pytest.raises(TypeError, match="first argument is a semiring"):
        wfsa.total_weight("log", chain)
    with pytest.raises(wfsa.Error, match="tau"):
        wfsa.Log(0)
