"""Every routine under JAX's transforms, against finite differences and loops."""

import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

import wfsa
import wfsa.jax as wj
import wfsa.torch as wt
from support import LOG, lattice, loop, random_weights
from wfsa import _native

TARGETS, LENGTHS, SIZES = np.array([[1, 2], [2, 0]]), np.array([4, 3]), np.array([2, 1])
PADDINGS = [(np.arange(size) >= it[:, None]) * 1.0 for size, it in [(4, LENGTHS), (2, SIZES)]]
MEAN, COMPLEX = wfsa.Expectation(), wfsa.Complex()
NUMERATORS = [wfsa.ctc_graph([1, 2]), wfsa.ctc_graph([2])]
CRF = wfsa.crf_graph(*(random_weights(LOG, it) for it in [(3, 3), (3,), (3,)]))
X, V, W = np.random.default_rng(0).normal(size=(3, 24))


def scores(x):
    return x.reshape(2, 4, 3)


def joint(x):
    return jnp.sin(scores(x)[:, :, None] + x[:9].reshape(1, 1, 3, 3))


def rewritten(x):
    product = wfsa.compose(LOG, loop().with_weights(x[:5]), wfsa.linear(LOG, scores(x)[1]))
    return wfsa.push_weights(LOG, wfsa.remove_epsilons(LOG, wfsa.union([product, lattice()])))


def turned(x):
    total = wj.total_weight(COMPLEX, lattice(COMPLEX).with_weights(x[:7] + 1j * x[7:14]))
    return (total * (1 + 2j)).imag


# Each takes scores of shape (2, 4, 3).
LOSSES = {
    "dense": lambda x, **it: wj.dense_total_weight(LOG, NUMERATORS, x, LENGTHS, **it),
    "ctc": lambda x, **it: wj.ctc_loss(x, PADDINGS[0], TARGETS, PADDINGS[1], **it),
    "rnnt": lambda x, **it: wj.rnnt_loss(jnp.stack([x] * 3, 2), TARGETS, LENGTHS, SIZES, **it),
    "lf-mmi": lambda x, **it: wj.lf_mmi_loss(NUMERATORS, CRF, x, LENGTHS, **it),
    "crf": lambda x, **it: wj.crf_loss(CRF, x, TARGETS, SIZES, **it),
}
# Each takes 24 numbers.
ROUTINES = {
    **{name: lambda x, loss=loss: loss(scores(x)) for name, loss in LOSSES.items()},
    "total": lambda x: wj.total_weight(LOG, lattice().with_weights(x[:7])),
    "means": lambda x: wj.total_weight(MEAN, lattice(MEAN).with_weights(x[:14].reshape(7, 2))),
    "complex": turned,
    "operations": lambda x: rewritten(x).weights.arcs[:4],
    "divergence": lambda x: wj.dense_kl_divergence(LOG, loop(), scores(x), jnp.cos(scores(x))),
    "crf, learnt": lambda x: wj.crf_loss(CRF.with_weights(x[:12]), scores(x), TARGETS, SIZES),
}
each_routine = pytest.mark.parametrize("routine", ROUTINES.values(), ids=list(ROUTINES))


@pytest.fixture(autouse=True)
def strict():
    # A callback may run on another thread, which a context would not reach.
    jax.config.update("jax_enable_x64", True)
    with jax.numpy_rank_promotion("raise"):
        yield
    jax.config.update("jax_enable_x64", False)


@each_routine
def test_two_derivatives_in_each_mode(routine):
    def loss(x):
        return jnp.square(routine(x)).sum()

    def slope(function):
        return (function(jnp.array(X + 1e-6 * V)) - function(jnp.array(X - 1e-6 * V))) / 2e-6

    jacobian, hessian = jax.jacrev(routine)(X), jax.jit(jax.hessian(loss))(X)
    assert_allclose(jacobian @ V, slope(routine), atol=1e-7)
    assert_allclose(jax.jit(jax.jacfwd(routine))(X), jacobian, atol=1e-12)
    assert_allclose(hessian @ V, slope(jax.grad(loss)), rtol=1e-5, atol=1e-6)
    assert_allclose(jax.grad(lambda x: jax.grad(loss)(x) @ V)(X), hessian @ V, atol=1e-9)
    assert_allclose(jax.jacfwd(jax.jacfwd(loss))(X), hessian, atol=1e-9)
    assert_allclose(jax.grad(lambda x: jax.jvp(loss, (x,), (V,))[1])(X), hessian @ V, atol=1e-9)


@each_routine
def test_vmap(routine):
    graded, batch = jax.value_and_grad(lambda x: jnp.sin(routine(x)).sum()), np.stack([X, V, W], 1)
    expected = zip(*map(graded, batch.T), strict=True)
    for found, each in zip(jax.jit(jax.vmap(graded, 1))(batch), expected, strict=True):
        assert_allclose(found, each, atol=1e-12)


def test_vmap_over_sequences_is_one_call(monkeypatch):
    calls, native = [], _native.loss
    monkeypatch.setattr(_native, "loss", lambda *it: calls.append(it) or native(*it))
    loss = jax.grad(lambda x, *rest: wj.ctc_loss(x[None], *(it[None] for it in rest))[0])
    found = jax.jit(jax.vmap(loss))(
        scores(X), PADDINGS[0], TARGETS, PADDINGS[1]
    ).block_until_ready()
    assert len(calls) == 1
    assert_allclose(found, jax.grad(lambda x: LOSSES["ctc"](x).sum())(scores(X)))


@pytest.mark.parametrize(("name", "entry"), [("total", "vjp"), ("crf, learnt", "loss")])
def test_vmap_over_weights_is_one_call(name, entry, monkeypatch):
    calls, native = [], getattr(_native, entry)
    monkeypatch.setattr(_native, entry, lambda *it: calls.append(it) or native(*it))
    gradient = jax.grad(lambda x: ROUTINES[name](x).sum())
    found = jax.jit(jax.vmap(gradient))(np.stack([X, V, W])).block_until_ready()
    assert len(calls) == 1
    assert_allclose(found, [gradient(it) for it in (X, V, W)])


def test_the_losses_are_pytorchs():
    x, options = torch.tensor(scores(X)), {"reduction": "none"}
    log_probs = torch.tensor(np.array(jax.nn.log_softmax(joint(X))))
    for found, expected in [
        (LOSSES["lf-mmi"](scores(X)), wt.lf_mmi_loss(NUMERATORS, CRF, x, LENGTHS, **options)),
        (LOSSES["crf"](scores(X)), wt.crf_loss(CRF, x, TARGETS, SIZES, **options)),
        (
            wj.rnnt_loss(log_probs.numpy(), [[1, 0], [0]], blank=-1),
            wt.rnnt_loss(log_probs, [[1, 0], [0]], blank=2, **options),
        ),
    ]:
        assert_allclose(found, expected)


def test_pruning_carries_gradients():
    def total(arcs):
        return wj.total_weight(LOG, wfsa.prune_by_beam(LOG, lattice().with_weights(arcs), 1e-9))

    _, on_best_path = wfsa.value_and_grad(wfsa.Arctic(), lattice())
    assert_allclose(jax.grad(total)(lattice().weights.arcs), on_best_path.arcs)


@pytest.mark.parametrize("loss", LOSSES.values(), ids=list(LOSSES))
def test_a_nan_spoils_its_own_sequence(loss):
    def graded(x, **options):
        values, pullback = jax.vjp(lambda it: loss(it, **options), x)
        return values, *pullback(jnp.ones(2))

    x = scores(X).copy()
    x[1, 0, 1] = np.nan
    with pytest.raises(wfsa.Error, match=r"sequence 1, frame 0, .* allow_nan=True"):
        loss(x)
    for found, clean in zip(
        jax.jit(lambda it: graded(it, allow_nan=True))(x), graded(scores(X)), strict=True
    ):
        assert_allclose(found[0], clean[0])
        assert np.isnan(found[1]).any()


def test_with_nan_allowed_no_callback_raises():
    loss = jax.jit(
        lambda labels, blank: wj.ctc_loss(
            scores(X), PADDINGS[0], labels, PADDINGS[1], blank_id=blank, allow_nan=True
        ),
        static_argnums=1,
    )
    for label in (7, -1):
        assert np.isnan(loss(np.array([[1, 2], [label, 0]]), 0)).tolist() == [False, True]
    total = jax.jit(lambda it: wj.dense_total_weight(LOG, CRF, scores(X), it, allow_nan=True))
    for length in (5, -1):
        assert np.isnan(total(np.array([length, 3]))).tolist() == [True, False]
    with pytest.raises(wfsa.Error, match="the blank is class 5"):
        loss(TARGETS, 5)


def test_nothing_is_compiled_twice():
    compiles, traces = [], []

    def listen(event, *_, **__):
        compiles.extend([event] if event.endswith("backend_compile_duration") else [])

    eager = jax.grad(lambda x: LOSSES["ctc"](x).sum())
    total = jax.jit(lambda it: traces.append(it) or wj.total_weight(LOG, it))
    eager(scores(X)), total(lattice())
    jax.monitoring.register_event_duration_secs_listener(listen)
    for seed in range(3):
        eager(scores(V))
        assert_allclose(total(lattice(seed=seed)), wfsa.total_weight(LOG, lattice(seed=seed)))
    assert (len(compiles), len(traces)) == (0, 1)
    total(wfsa.relabel(lattice(), "both", {1: 2}))
    assert (len(compiles), len(traces)) == (1, 2)
    jax.monitoring.unregister_event_duration_listener(listen)


SHARDED = """
import jax, numpy as np, wfsa, wfsa.jax
from jax.sharding import AxisType, NamedSharding, PartitionSpec as P
graph, scores = wfsa.ctc_graph([1, 2]), np.random.default_rng(0).normal(size=(4, 6, 3))
lengths, arcs = np.array([6, 3, 4, 5]), np.zeros(graph.num_arcs, "f")
def totals(arcs, scores, lengths):
    learnt, zeros = graph.with_weights(arcs), 0 * lengths[:, None]
    fixed = wfsa.jax.ctc_loss(scores, 0 * scores[..., 0], 1 + zeros, zeros)
    return fixed + wfsa.jax.dense_total_weight(wfsa.Log(), learnt, scores, lengths)
graded = lambda function: jax.grad(lambda *it: (function(*it) ** 2).sum(), (0, 1))
expected = graded(totals)(arcs, scores, lengths)
for kind in AxisType.Auto, AxisType.Explicit:
    mesh = jax.make_mesh((2,), ("batch",), (kind,))
    shards = [jax.device_put(it, NamedSharding(mesh, P("batch"))) for it in (scores, lengths)]
    specs = P(), P("batch"), P("batch")
    mapped = jax.shard_map(totals, mesh=mesh, in_specs=specs, out_specs=P("batch"))
    for function in totals, mapped:
        for wrap in (lambda it: it), jax.jit:
            with jax.set_mesh(mesh):
                found = wrap(graded(function))(arcs, *shards)
            for ours, theirs in zip(found, expected):
                np.testing.assert_allclose(ours, theirs, rtol=1e-4, atol=1e-5)
    # With no mesh in force, JAX itself cannot start a gradient from a sum on explicit axes.
    values, pullback = jax.vjp(lambda it: totals(arcs, it, shards[1]), shards[0])
    np.testing.assert_allclose(pullback(2 * values)[0], expected[1], rtol=1e-4, atol=1e-5)
"""


def test_a_batch_may_be_sharded():
    environment = os.environ | {"XLA_FLAGS": "--xla_force_host_platform_device_count=2"}
    subprocess.run([sys.executable, "-c", SHARDED], check=True, env=environment, timeout=300)


@pytest.mark.parametrize(
    "transform",
    [
        lambda f: jax.jacrev(jax.jacrev(jax.grad(f))),
        lambda f: jax.jacfwd(jax.jacfwd(jax.jacfwd(f))),
    ],
    ids=["reverse", "forward"],
)
def test_a_derivative_that_the_library_lacks_is_refused(transform):
    with pytest.raises(RuntimeError, match="no third"):
        transform(lambda x: jnp.sum(ROUTINES["means"](x) ** 2))(X[:14])
