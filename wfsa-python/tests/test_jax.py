import inspect

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from jax.test_util import check_grads
from numpy.testing import assert_allclose

import wfsa
import wfsa.jax as wj
from support import LOG, enumerated_total, lattice, loop, random_weights

KINDS = [LOG, wfsa.Tropical(), wfsa.Complex(), wfsa.Expectation()]


@pytest.fixture
def double():
    with jax.enable_x64(True):
        yield


@pytest.mark.parametrize("semiring", KINDS, ids=repr)
def test_gradients_match_finite_differences(semiring, double):
    automaton, graph = lattice(semiring), loop(semiring)

    def total(*weights):
        return wj.total_weight(semiring, automaton.with_weights(*weights))

    def totals(scores, arcs=None):
        return wj.dense_total_weight(semiring, graph.with_weights(arcs), scores, [3, 2])

    assert_allclose(total(), enumerated_total(automaton, semiring))
    check_grads(jax.jit(total), tuple(automaton.weights), 1, ["rev"])
    scores = random_weights(semiring, (2, 3, 3), seed=3)
    assert_allclose(totals(scores), wfsa.dense_total_weight(semiring, graph, scores, [3, 2]))
    check_grads(jax.jit(totals), (scores,), 1, ["rev"])
    check_grads(totals, (scores, graph.weights.arcs), 1, ["rev"])


def test_an_automaton_is_a_pytree():
    automaton = wfsa.reverse(LOG, lattice())
    total, gradient = jax.jit(jax.value_and_grad(lambda it: wj.total_weight(LOG, it)))(automaton)
    expected_total, expected = wfsa.value_and_grad(LOG, automaton)
    assert total.dtype == jnp.float32
    assert_allclose(total, expected_total, rtol=1e-6)
    assert_allclose(np.concatenate(gradient.weights), np.concatenate(expected), atol=1e-6)


def test_vmap_maps_weights_scores_and_lengths():
    graph = loop()
    arcs, scores = random_weights(LOG, (3, 5)), random_weights(LOG, (3, 2, 4, 3))
    lengths = np.array([[4, 1], [2, 3], [0, 4]])

    def total(arcs, scores, lengths):
        return wj.dense_total_weight(LOG, graph.with_weights(arcs), scores, lengths).sum()

    by_arcs, by_scores = jax.jit(jax.vmap(jax.grad(total, (0, 1))))(arcs, scores, lengths)
    for i in range(3):
        _, expected = wfsa.dense_value_and_grad(
            LOG, graph.with_weights(arcs[i]), scores[i], lengths[i]
        )
        assert_allclose(by_arcs[i], expected.graphs[0].arcs, atol=1e-5)
        assert_allclose(by_scores[i], expected.scores, atol=1e-5)

    def weigh(arcs):
        return wj.total_weight(LOG, lattice().with_weights(arcs))

    arcs = random_weights(LOG, (3, 7))
    expected = [wfsa.value_and_grad(LOG, lattice().with_weights(row))[1].arcs for row in arcs]
    assert_allclose(jax.grad(lambda it: jax.vmap(weigh)(it).sum())(arcs), expected, atol=1e-6)


def ctc_batch(seed, blank=0):
    random = np.random.default_rng(seed)
    return (
        random.normal(size=(4, 14, 5)),
        (np.arange(14) >= random.integers(10, 15, (4, 1))).astype(float),
        random.integers(0, 4, (4, 5)) + (blank == 0),
        (np.arange(5) >= random.integers(0, 6, (4, 1))).astype(float),
    )


@pytest.mark.parametrize("blank", [0, 4])
def test_ctc_agrees_with_optax(blank, double):
    def graded(ctc_loss):
        def weighted(*batch):
            losses = ctc_loss(*batch, blank_id=blank)
            return losses @ jnp.arange(1.0, 5.0), losses

        return jax.jit(jax.vmap(jax.grad(weighted, has_aux=True)))

    batches = [np.stack(it) for it in zip(*(ctc_batch(i, blank) for i in range(3)), strict=True)]
    results = graded(wj.ctc_loss)(*batches), graded(optax.ctc_loss)(*batches)
    for ours, theirs in zip(*results, strict=True):
        assert_allclose(ours, theirs, atol=1e-9)


def test_ctc_has_the_signature_of_optax():
    def arguments(function):
        parameters = inspect.signature(function).parameters.values()
        return [(it.name, it.kind, it.default) for it in parameters]

    assert arguments(wj.ctc_loss) == arguments(optax.ctc_loss)


def test_a_builder_and_a_rearrangement_take_traced_weights():
    def total(weight):
        builder = wfsa.Builder(wfsa.string(LOG, [1]))
        builder.add_arc(0, 1, 2, weight)
        return wj.total_weight(LOG, wfsa.invert(builder.build()))

    assert_allclose(jax.jit(jax.grad(total))(np.log(3)), 0.75, rtol=1e-6)


def test_ctc_takes_half_precision_and_ignores_what_padding_holds():
    logits, paddings, *labels = ctc_batch(0)
    logits = jnp.asarray(logits, jnp.bfloat16)
    graded = jax.grad(lambda it: wj.ctc_loss(it, paddings, *labels).sum())
    gradient = graded(jnp.where(paddings[..., None], jnp.nan, logits))
    assert gradient.dtype == jnp.bfloat16
    assert_allclose(gradient.astype(float), graded(logits.astype(float)), atol=1e-2)


def test_errors_keep_their_messages():
    logits, paddings, *labels = ctc_batch(0)
    paddings[1, 0] = 1
    with pytest.raises(Exception, match="logit_paddings of sequence 1 are not all at its end"):
        wj.ctc_loss(logits, paddings, *labels).block_until_ready()
