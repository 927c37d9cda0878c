"""Operations on back-off models, large models and masked weights."""

import re
import tracemalloc

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

import wfsa
import wfsa.torch as wt
from support import LOG

LEAST = np.finfo(np.float32).min


def bigrams(words, dtype=np.float64):
    """State 0 has every word. State w has the next word, and a failure arc to state 0."""
    each = np.arange(1, words + 1)
    following, start = each % words + 1, np.zeros(words, int)
    return wfsa.Automaton(
        np.concatenate([start, each, each]),
        np.concatenate([each, following, start]),
        np.concatenate([each, following, np.full(words, wfsa.FAILURE)]),
        np.repeat([-5, -1, -0.5], words).astype(dtype),
        {0: 0.0},
        {0: 0.0},
    )


def score(words, model):
    return wfsa.total_weight(LOG, wfsa.compose(LOG, wfsa.string(LOG, words), model))


def test_failure_arcs_become_epsilon_arcs():
    model, loosen = bigrams(5), {wfsa.FAILURE: wfsa.EPSILON}
    half = wfsa.relabel(model, "input", loosen)
    assert_array_equal(half.input_labels[10:], 0)
    assert_array_equal(half.output_labels, model.output_labels)
    for loose in wfsa.relabel(half, "output", loosen), wfsa.relabel(model, "both", loosen):
        assert loose.is_acceptor
        assert score([1, 2], loose) == approx(np.logaddexp(-6.5, -11))
    assert_array_equal(wfsa.relabel(model, "both", {wfsa.FAILURE: 9}).input_labels[10:], 9)
    with pytest.raises(wfsa.Error, match="choose from input, output, both"):
        wfsa.relabel(model, "left", loosen)


def test_the_advice_for_a_lexicon_and_a_back_off_model_works():
    model, words = bigrams(200), np.arange(1, 201)
    zeros = np.zeros(200, int)
    lexicon = wfsa.Automaton(zeros, zeros, words, zeros, {0: 0}, {0: 0}, output_labels=words)
    with pytest.raises(wfsa.Error, match="exact back-off is expanded") as raised:
        wfsa.compose(LOG, lexicon, model, limit=5000)
    [advice] = re.findall("`(.*)`", str(raised.value))
    graph = wfsa.compose(LOG, lexicon, eval(advice, {"wfsa": wfsa, "model": model}), limit=5000)
    assert score([1, 3], graph) == approx(-11)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("order", [1, -1])
def test_a_sentence_reads_little_of_a_model(dtype, order):
    model = bigrams(100_000, dtype)
    operands = [wfsa.string(LOG, [7, 8, 500]), model][::order]
    first = wfsa.compose(LOG, *operands)
    tracemalloc.start()
    again = wfsa.compose(LOG, *operands)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50_000
    for result in first, again:
        assert wfsa.total_weight(LOG, result) == approx(-12)
        assert_array_equal(result.arc_map(operands.index(model)), [6, 100_006, 499])


def test_a_bad_weight_of_a_large_model_is_named():
    model = bigrams(5000)
    arcs = model.weights.arcs
    arcs[4000] = np.nan
    for _ in range(2):
        with pytest.raises(wfsa.Error, match="arc 4000 has weight NaN"):
            score([7], model)
    arcs[4000] = 0
    assert score([7], model) == approx(-5.5)
    arcs[6] = -2
    assert score([7], model) == approx(-2.5)
    arcs[6] = np.inf
    with pytest.raises(wfsa.Error, match="automaton 2 of the operation: arc 6 has weight inf"):
        score([7], model)


def test_a_large_model_gets_its_gradient_each_time():
    arcs = torch.tensor(bigrams(5000).weights.arcs, requires_grad=True)
    model, expected = bigrams(5000).with_weights(arcs), np.zeros(15_000)
    expected[[6, 5006, 10_006, 10_007]] = 2, 1, 1, 1
    for _ in range(2):
        total = wt.total_weight(LOG, wfsa.compose(LOG, wfsa.string(LOG, [7, 8, 7]), model))
        assert_allclose(torch.autograd.grad(total, arcs)[0], expected)


@pytest.mark.parametrize(
    ("semiring", "mask"),
    [
        (LOG, LEAST),
        (LOG, np.finfo(np.float64).min),
        (wfsa.Arctic(), LEAST),
        (wfsa.Tropical(), -LEAST),
        (wfsa.Log.costs(), -LEAST),
        (wfsa.LogKappa(0.1), LEAST),
        (wfsa.Expectation(), np.float32([LEAST, 1])),
    ],
    ids=str,
)
def test_a_product_of_masks_is_zero(semiring, mask):
    one = semiring.one.astype(mask.dtype)
    choice = wfsa.linear(semiring, np.array([[one, mask]]))
    squared = wfsa.compose(semiring, choice, choice)
    assert squared.weights.arcs.dtype == mask.dtype
    assert_array_equal(squared.weights.arcs, [one, semiring.zero])
    assert_array_equal(wfsa.total_weight(semiring, squared), one)
    silent = wfsa.string(semiring, [wfsa.EPSILON, 1]).with_weights(np.array([mask, mask]))
    assert_array_equal(wfsa.remove_epsilons(semiring, silent).weights.arcs, [semiring.zero])
    pushed = wfsa.push_weights(semiring, silent)
    assert_array_equal(wfsa.total_weight(semiring, pushed), semiring.zero)
    # Past the range of float64, the start's paths sum to zero, and no weight moves past it.
    start = semiring.zero if mask.dtype == np.float32 else semiring.one
    assert_array_equal(pushed.weights.initial, [start])


def test_a_product_of_masks_has_no_gradient_and_other_overflows_are_errors():
    scores = torch.tensor([[-1, LEAST]], requires_grad=True)
    choice = wfsa.linear(LOG, scores)
    squared = wfsa.compose(LOG, choice, choice)
    for output in wt.total_weight(LOG, squared), squared.weights.arcs.sum():
        [gradient] = torch.autograd.grad(output, scores, retain_graph=True)
        assert_array_equal(gradient, [[2, 0]])
    huge = wfsa.linear(LOG, np.float32([[-LEAST]]))
    with pytest.raises(wfsa.Error, match="overflow"):
        wfsa.compose(LOG, huge, huge)
    with pytest.raises(wfsa.Error, match="overflow"):
        wfsa.total_weight(LOG, wfsa.linear(LOG, np.float32([[LEAST], [LEAST]])))


def test_words_share_a_chain_of_epsilon_arcs():
    n = 5000
    words, chain = np.arange(1, n + 1), np.arange(n + 1, 2 * n + 1)
    automaton = wfsa.Automaton(
        np.concatenate([np.zeros(n), words, chain, [2 * n + 1]]),
        np.concatenate([words, np.full(n, n + 1), chain + 1, [2 * n + 2]]),
        np.concatenate([words, np.zeros(2 * n), [1]]),
        np.full(3 * n + 1, -1.0),
        {0: 0.0},
        {2 * n + 2: 0.0},
    )
    removed = wfsa.remove_epsilons(LOG, automaton, limit=50_000)
    assert removed.num_arcs == 10_000
    assert wfsa.total_weight(LOG, removed) == approx(np.log(n) - n - 3)


def test_the_best_strings_of_a_wide_automaton_are_its_best_paths():
    frames = wfsa.linear(LOG, np.random.default_rng(0).normal(size=(50, 2000)))
    best = wfsa.n_best_strings(LOG, frames, 100, "input", limit=30_000)
    assert best == wfsa.n_best(LOG, frames, 100)
