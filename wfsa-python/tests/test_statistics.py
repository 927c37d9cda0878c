"""Entropy, expected risk and divergences, against sums over enumerated paths."""

import jax
import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

import wfsa
import wfsa.jax
import wfsa.torch
from morphisms import inner, random_like, routes, slope
from support import LOG, lattice, loop

NAMES = ["entropy", "expected_risk", "cross_entropy", "kl_divergence"]
LENGTHS = [4, 2, 3]


def enumerated(name, tau, first, second):
    """From the weights along each path, under both weightings."""
    p, q = (np.array([np.sum(path) for path in paths]) for paths in (first, second))
    log_p, log_q = (tau * it - np.logaddexp.reduce(tau * it) for it in (p, q))
    values = dict(zip(NAMES, [-log_p, q, -log_q, log_p - log_q], strict=True))[name]
    return np.exp(log_p) @ values


def on_automaton(module, name, semiring, automaton, *second):
    second = {"entropy": [], "expected_risk": second[:1]}.get(name, [second])
    return getattr(module, name)(semiring, automaton, *second)


def on_batch(module, name, semiring, graphs, scores, other_scores, others, lengths=LENGTHS):
    function = getattr(module, f"dense_{name}")
    if name == "entropy":
        return function(semiring, graphs, scores, lengths)
    option = "arc_costs" if name == "expected_risk" else "other_graphs"
    return function(semiring, graphs, scores, other_scores, lengths, **{option: others})


@pytest.mark.parametrize("name", NAMES[2:])
@pytest.mark.parametrize("tau", [1.0, -0.5])
def test_divergences_of_automata(name, tau):
    first, second = lattice(), lattice(seed=1)
    arrays = [*first.weights, *second.weights]

    def expected(*it):
        return enumerated(
            name, tau, routes(first.with_weights(*it[:3])), routes(first.with_weights(*it[3:]))
        )

    found, along = getattr(wfsa, name)(wfsa.Log(tau), first, second), random_like(arrays)
    assert_allclose(found.value, expected(*arrays), rtol=1e-12)
    assert_allclose(
        inner([*found.gradient, *found.other_gradient], along),
        slope(expected, arrays, along),
        rtol=1e-7,
    )


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("shared", [True, False])
@pytest.mark.parametrize("given", ["both", "scores", "graphs"])
def test_statistics_against_scores(name, shared, given):
    graph, is_risk, tau = loop(), name == "expected_risk", -0.7
    scores = np.random.default_rng(0).normal(size=(4, 3, 5)).swapaxes(0, 1)
    arrays = [scores, graph.weights.arcs, *random_like([scores, graph.weights.arcs], 5)]
    ends = [0 * it for it in graph.weights[1:]] if is_risk else graph.weights[1:]

    def expected(scores, arcs, other_scores, other_arcs):
        other_scores = other_scores if given != "graphs" else scores * (not is_risk)
        other_arcs = other_arcs if given != "scores" else arcs * (not is_risk)
        sides = (
            (graph.with_weights(arcs), scores),
            (graph.with_weights(other_arcs, *ends), other_scores),
        )
        return [
            enumerated(name, tau, *(routes(it, rows[index, :length]) for it, rows in sides))
            for index, length in enumerate(LENGTHS)
        ]

    other = arrays[3] if is_risk else graph.with_weights(arrays[3])
    graphs, others = (graph, other) if shared else ([graph] * 3, [other] * 3)
    second = None if given == "graphs" else arrays[2], None if given == "scores" else others
    found, along = on_batch(wfsa, name, wfsa.Log(tau), graphs, scores, *second), random_like(arrays)
    values, *gradients = (
        found if name == "entropy" else (found.values, found.gradient, found.other_gradient)
    )
    assert_allclose(values, expected(*arrays), rtol=1e-11)
    change = 0
    for gradient, (of_scores, of_arcs) in zip(gradients, [along[:2], along[2:]], strict=False):
        change += sum(np.vdot(it.arcs, of_arcs) for it in gradient.graphs)
        change += np.vdot(gradient.scores, of_scores) if gradient.scores.size else 0
    assert_allclose(change, slope(expected, arrays, along).sum(), rtol=1e-6)


@pytest.mark.parametrize("name", NAMES)
def test_pytorch_and_jax(name):
    graph, cyclic = loop(), loop().with_weights(loop().weights.arcs - 2)
    scores, log = np.random.default_rng(0).normal(size=(3, 4, 3)), wfsa.Log(0.8)
    arrays = [cyclic.weights.arcs, cyclic.weights.arcs[::-1].copy(), scores, scores[::-1].copy()]

    def both(module, arcs, other_arcs, scores, other_scores):
        moved, other = graph.with_weights(arcs), (other_arcs, *graph.weights[1:])
        others = other_arcs if name == "expected_risk" else other
        alone = on_automaton(module, name, log, moved, *other)
        return alone, on_batch(module, name, log, moved, scores, other_scores, others)

    inputs = [torch.tensor(it, requires_grad=True) for it in arrays]
    alone, batch = both(wfsa, *arrays)
    values = (alone[0], batch[0]) if name == "entropy" else (alone.value, batch.values)
    assert_allclose(torch.hstack(both(wfsa.torch, *inputs)).detach(), np.hstack(values))
    assert torch.autograd.gradcheck(lambda *it: both(wfsa.torch, *it), inputs)
    assert torch.autograd.gradgradcheck(lambda *it: both(wfsa.torch, *it), inputs, fast_mode=True)

    def loss(module, *arrays):
        alone, batch = both(module, *arrays)
        return 2 * alone + batch[0] - 3 * batch[2]

    expected = torch.autograd.grad(loss(wfsa.torch, *inputs), inputs, materialize_grads=True)
    found = jax.jit(jax.grad(lambda *it: loss(wfsa.jax, *it), range(4)))(*arrays)
    for ours, theirs in zip(found, expected, strict=True):
        assert_allclose(ours, theirs, atol=2e-5)


def test_single_precision_keeps_the_entropy_of_a_confident_long_sequence():
    logits = np.zeros((1, 20_000, 2), np.float32)
    logits[..., 0], logits[..., 1] = 1000, 984
    anything = wfsa.Automaton([0, 0], [0, 0], [1, 2], [0.0, 0.0], {0: 0.0}, {0: 0.0})
    [entropy], gradient = wfsa.dense_entropy(LOG, anything, logits)
    q = 1 / (1 + np.exp(16))
    assert entropy.dtype == np.float32
    assert_allclose(entropy, -20_000 * (q * np.log(q) + (1 - q) * np.log1p(-q)), rtol=1e-6)
    assert_allclose(gradient.scores[0, :, 1], 16 * q * (1 - q), rtol=1e-5)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("offset", [2.0**40, -(2.0**40)])
def test_an_offset_that_all_paths_share_changes_nothing(name, offset):
    graph, is_risk = wfsa.ctc_graph([1, 2]), name == "expected_risk"
    scores, others = np.round(np.random.default_rng(0).normal(size=(2, 3, 4, 3)) * 64) / 64
    arcs = np.round(np.random.default_rng(1).normal(size=graph.num_arcs) * 64) / 64

    def results(shift):
        # Only some sequences are shifted, where the graph forces it, as well as in every class.
        moved, other = scores.copy(), others + (0 if is_risk else shift)
        moved[1, :2, 1:] += shift
        moved[2] += shift
        leaves = [torch.tensor(it, requires_grad=True) for it in (moved, other, arcs)]
        dense = on_batch(wfsa.torch, name, LOG, graph.with_weights(leaves[2]), *leaves[:2], None)
        chain = wfsa.linear(LOG, leaves[0][2])
        alone = on_automaton(wfsa.torch, name, LOG, chain, leaves[1][0].ravel(), *chain.weights[1:])
        values = torch.hstack([dense, alone])
        gradients = torch.autograd.grad(
            values @ torch.arange(1.0, 5).double(), leaves, materialize_grads=True
        )
        return torch.hstack([values.detach(), *(it.ravel() for it in gradients)])

    assert_allclose(results(offset), results(0), atol=1e-9)


@pytest.mark.parametrize("name", NAMES[2:])
def test_ruling_out_a_possible_path_is_infinite(name):
    first = lattice()
    other = first.with_weights(np.where(np.arange(7) == 2, -np.inf, first.weights.arcs))
    found = getattr(wfsa, name)(LOG, first, other)
    assert found.value == np.inf
    assert not np.concatenate([*found.gradient, *found.other_gradient]).any()
    assert np.isfinite(getattr(wfsa, name)(LOG, other, first).value)

    scores = np.random.default_rng(0).normal(size=(3, 4, 3))
    scores[0, 1, 1] = -5000  # However unlikely, it is possible.
    masked = scores.copy()
    masked[0, 1, 1] = masked[2, 0, 2] = -np.inf  # No path of the last starts with class 2.
    found = getattr(wfsa, f"dense_{name}")(LOG, wfsa.ctc_graph([1, 2]), scores, masked, [4, 1, 3])
    plain = getattr(wfsa, f"dense_{name}")(LOG, wfsa.ctc_graph([1, 2]), scores, scores, [4, 1, 3])
    assert_allclose(found.values, [np.inf, 0, plain.values[2]], atol=1e-12)
    for ours, theirs in [
        (found.gradient, plain.gradient),
        (found.other_gradient, plain.other_gradient),
    ]:
        assert not ours.scores[:2].any()
        assert_allclose(ours.scores[2], theirs.scores[2], atol=1e-12)


def test_bad_input_is_named():
    graph, scores = loop(), np.zeros((3, 4, 3))
    broken = scores.copy()
    broken[1, 2, 0] = np.nan
    invalid = lattice().with_weights(np.where(np.arange(7) == 4, np.inf, 0))
    for call, message in [
        (
            lambda: wfsa.kl_divergence(LOG, lattice(), invalid),
            "in the other weights: arc 4 has weight inf",
        ),
        (
            lambda: wfsa.kl_divergence(LOG, lattice(), graph),
            "of one graph, but their sources differ",
        ),
        (
            lambda: wfsa.cross_entropy(
                LOG, graph.with_weights([-2.0] * 5), graph.with_weights([0.0] * 5)
            ),
            "in the other weights: .* diverges",
        ),
        (lambda: wfsa.dense_entropy(wfsa.Arctic(), graph, scores), "use the log semiring"),
        (lambda: wfsa.dense_entropy(LOG, graph, broken), "^sequence 1, frame 2, class 0"),
        (
            lambda: wfsa.dense_kl_divergence(LOG, graph, scores, broken),
            "in the other weights: sequence 1, frame 2",
        ),
        (
            lambda: wfsa.dense_expected_risk(LOG, graph, scores, broken),
            "in the costs: sequence 1, frame 2",
        ),
        (
            lambda: wfsa.dense_expected_risk(LOG, graph, scores, scores[:2]),
            "expected costs of shape",
        ),
        (
            lambda: wfsa.dense_expected_risk(LOG, [graph] * 3, scores, None, arc_costs=[[0] * 5]),
            "each of 3 graphs",
        ),
    ]:
        with pytest.raises(wfsa.Error, match=message):
            call()
    assert np.isfinite(wfsa.dense_kl_divergence(LOG, graph, broken, broken, [4, 2, 4]).values).all()
