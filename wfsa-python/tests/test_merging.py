"""Determinisation, minimisation, equivalence, difference, replacement and wildcards."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import torch

import wfsa
import wfsa.jax
import wfsa.torch

LOG = wfsa.Log()

# "1 3" has two paths, and what follows 1 is like what follows 2 only while the weights are tied.
ARCS = [(0, 1, 1), (0, 2, 1), (0, 3, 2), (1, 4, 3), (2, 4, 3), (1, 4, 4), (2, 4, 4), (3, 4, 3)]
ARCS += [(3, 4, 4)]
STRINGS = list(itertools.product([1, 2], [3, 4]))


def graph(weights, one=0.0, arcs=ARCS):
    return wfsa.Automaton(*zip(*arcs, strict=True), weights, {0: one}, {4: one})


def small(semiring, automaton):
    return wfsa.minimize(semiring, wfsa.determinize(semiring, automaton))


def weigh(semiring, automaton, labels, total=wfsa.total_weight):
    return total(semiring, wfsa.compose(semiring, wfsa.string(semiring, labels), automaton))


def score(automaton, total):
    """A number in which each string counts differently."""
    return sum(weigh(LOG, automaton, it, total) * (1 + n) for n, it in enumerate(STRINGS))


@pytest.mark.parametrize(
    "semiring",
    [
        LOG,
        wfsa.Tropical(),
        wfsa.Real(),
        wfsa.Expectation(),
        wfsa.FromMorphism(np.exp, np.log),
        wfsa.FromMorphism(
            lambda x, m: (np.exp(x), np.exp(x) * m),
            lambda p, r: (np.log(p), r / p),
            product=lambda u, v: (u[0] * v[0], u[0] * v[1] + u[1] * v[0]),
            size=2,
        ),
    ],
    ids=lambda it: type(it).__name__,
)
def test_every_string_keeps_its_weight(semiring):
    weights = np.random.default_rng(0).uniform(0.5, 1.5, (len(ARCS), *semiring.shape))
    automaton = graph(weights, semiring.one)
    result = small(semiring, automaton)
    assert (result.num_states, result.num_arcs) == (4, 6)
    for labels in STRINGS:
        expected = weigh(semiring, automaton, labels)
        np.testing.assert_allclose(weigh(semiring, result, labels), expected, rtol=1e-12)
    assert wfsa.equivalent(semiring, automaton, result) is True
    assert small(semiring, graph(weights[:1].repeat(len(ARCS), 0), semiring.one)).num_states == 3
    changed = weights.copy()
    changed[-1] += 0.01
    assert wfsa.distinguish(semiring, result, graph(changed, semiring.one)) == (2, 4)


def test_constants_keep_their_kind_of_array_and_are_merged_within_a_tolerance():
    for weights in (np.zeros(9, np.float32), torch.zeros(9), jnp.zeros(9, jnp.float32)):
        arcs = small(LOG, graph(weights)).weights.arcs
        assert (type(arcs), arcs.dtype, len(arcs)) == (type(weights), weights.dtype, 4)
    near = wfsa.determinize(LOG, graph(np.arange(9) * np.arange(9) * 1e-8))
    assert [wfsa.minimize(LOG, near, tolerance=it).num_states for it in (None, 1e-5)] == [4, 3]
    assert small(wfsa.Boolean(), graph(np.ones(9, bool), True)).num_states == 3


def test_pytorch_differentiates_at_tied_weights():
    def direct(weights):
        return score(graph(weights), wfsa.torch.total_weight)

    def merged(weights):
        return score(small(LOG, graph(weights)), wfsa.torch.total_weight)

    tied = torch.zeros(9, dtype=torch.float64, requires_grad=True)
    assert torch.autograd.gradcheck(merged, tied, check_forward_ad=True)
    assert torch.autograd.gradgradcheck(merged, tied)
    batch = torch.stack([tied.detach(), torch.linspace(-1, 1, 9)])
    for transform, weights in [
        (torch.func.grad, batch[0]),
        (lambda it: torch.func.vmap(torch.func.grad(it)), batch),
    ]:
        torch.testing.assert_close(transform(merged)(weights), transform(direct)(weights))


def test_jax_differentiates_at_tied_weights():
    expected = jax.grad(lambda it: score(graph(it), wfsa.jax.total_weight))(jnp.zeros(9))
    gradient = jax.grad(lambda it: score(small(LOG, graph(it)), wfsa.jax.total_weight))
    for function in (gradient, jax.jit(gradient)):
        np.testing.assert_allclose(function(jnp.zeros(9)), expected, atol=1e-5)


def test_weights_that_share_a_parameter_are_merged():
    # Two paths loop on the label 2, which is no trouble while both pay the model's one weight.
    twins = graph(
        np.zeros(6), arcs=[(0, 1, 1), (0, 2, 1), (1, 1, 2), (2, 2, 2), (1, 4, 3), (2, 4, 4)]
    )
    weights = torch.zeros(4, dtype=torch.float64, requires_grad=True)
    model = wfsa.Automaton([0] * 4, [0] * 4, [1, 2, 3, 4], weights, {0: 0.0}, {0: 0.0})
    product = wfsa.intersect(LOG, twins, model)
    weigh(LOG, small(LOG, product), [1, 2, 2, 4], wfsa.torch.total_weight).backward()
    np.testing.assert_allclose(weights.grad, [1, 2, 0, 1], atol=1e-12)

    # A change in place unties them.
    product.weights.arcs.add_(torch.zeros(product.num_arcs, requires_grad=True))
    with pytest.raises(wfsa.Error, match="keeps changing with the parameters"):
        wfsa.determinize(LOG, product)


def test_a_lattice_keeps_each_best_alignment():
    scores = torch.tensor([-1.0, -2.0, -3.0, -9.0], requires_grad=True)
    arcs = [0] * 4, [1] * 4, [1, 2, 3, 4], scores
    lattice = wfsa.Automaton(*arcs, {0: 0.0}, {1: 0.0}, output_labels=[7, 7, 8, 9])
    result = wfsa.determinize(LOG, lattice, beam=5.0)
    assert (result.input_labels.tolist(), result.output_labels.tolist()) == ([1, 3], [7, 8])
    result.weights.arcs.sum().backward()
    assert scores.grad.tolist() == [1, 0, 1, 0]
    assert wfsa.determinize_lattice(LOG, lattice, 8).num_arcs == 3


def test_errors_say_why():
    loops = [(0, 1, 1), (0, 2, 1), (1, 1, 2), (2, 2, 2), (1, 4, 3), (2, 4, 4)]
    homophones = wfsa.Automaton(
        [0, 0], [1, 1], [1, 1], [0.0, 0.0], {0: 0}, {1: 0}, output_labels=[2, 3]
    )
    word = wfsa.string(LOG, [1])
    for call, message in [
        (lambda: wfsa.determinize(LOG, graph(np.arange(6.0), arcs=loops)), "state 1 and state 2"),
        (lambda: wfsa.determinize(LOG, homophones), 'two outputs for "1"'),
        (lambda: wfsa.determinize(LOG, graph(np.zeros(9)), limit=3), "more than 3 states"),
        (lambda: wfsa.determinize(wfsa.Counting(), graph(np.ones(9, int), 1)), "can divide"),
        (lambda: wfsa.minimize(LOG, graph(np.zeros(9))), "state 0 has two arcs"),
        (lambda: wfsa.difference(LOG, word, homophones), "it is a transducer"),
        (lambda: wfsa.replace(LOG, word, {1: word}), "without end"),
        (lambda: wfsa.replace(LOG, word, {"$A": word}), "no automaton has the output symbol"),
        (lambda: wfsa.compose(LOG, word, word, any_label=0), "an ordinary label"),
    ]:
        with pytest.raises(wfsa.Error, match=message):
            call()


def test_difference_replace_and_wildcards_pass_gradients_on():
    def gradient(operation):
        weights = torch.zeros(9, requires_grad=True)
        wfsa.torch.total_weight(LOG, operation(graph(weights))).backward()
        return weights.grad

    unwanted = graph(np.array([0, -np.inf, 0, 0, 0, 0, 0, -np.inf, 0]))
    assert gradient(lambda it: wfsa.difference(LOG, it, unwanted)).tolist() == [
        0,
        0,
        1,
        0,
        0,
        0,
        0,
        1,
        0,
    ]
    once, root = gradient(lambda it: it), wfsa.string(LOG, [9, 5, 9])
    torch.testing.assert_close(gradient(lambda it: wfsa.replace(LOG, root, {9: it})), 2 * once)
    pattern = wfsa.string(LOG, [9, 4])
    matched = gradient(lambda it: wfsa.compose(LOG, it, pattern, any_label=9))
    np.testing.assert_allclose(matched, np.array([1, 1, 1, 0, 0, 1, 1, 0, 1]) / 3, atol=1e-6)
    mirrored = gradient(
        lambda it: wfsa.compose(LOG, pattern, it, other_label=9, wildcards_in="first")
    )
    torch.testing.assert_close(mirrored, matched)


def test_rules_go_by_name():
    def sentence(text):
        words = text.split()
        return wfsa.string(LOG, range(1, len(words) + 1)).with_symbols(*[["<eps>", *words]] * 2)

    rules = {"$NAME": sentence("$TITLE ann"), "$TITLE": sentence("doctor")}
    result = wfsa.replace(LOG, sentence("call $NAME"), rules)
    assert wfsa.equivalent(LOG, result, sentence("call doctor ann"))
