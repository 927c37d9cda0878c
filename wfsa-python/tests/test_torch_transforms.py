"""Every routine under PyTorch's transforms, against plain backward passes and loops."""

import numpy as np
import pytest
import torch
from torch import func
from torch.autograd import functional
from torch.fx.experimental.proxy_tensor import make_fx
from torch.testing import assert_close

import wfsa
import wfsa.torch as wt
from support import LOG, lattice, loop, random_weights
from wfsa import _native
from wfsa._calls import Call

TARGETS, LENGTHS, SIZES = torch.tensor([[1, 2], [2, 0]]), torch.tensor([4, 3]), torch.tensor([2, 1])
MEAN, NONE = wfsa.Expectation(), {"reduction": "none"}
NUMERATORS = [wfsa.ctc_graph([1, 2]), wfsa.ctc_graph([2])]
CRF = wfsa.crf_graph(*(random_weights(LOG, it) for it in [(3, 3), (3,), (3,)]))


def scores(x):
    return x.reshape(2, 4, 3)


def joint(x):
    return (scores(x)[:, :, None] + x[:9].reshape(3, 3)).sin()


def learnt(x):
    return loop().with_weights(x[:5])


def rewritten(x):
    product = wfsa.compose(LOG, learnt(x), wfsa.linear(LOG, scores(x)[1]))
    return wfsa.push_weights(LOG, wfsa.remove_epsilons(LOG, wfsa.union([product, lattice()])))


# Each takes 24 numbers.
ROUTINES = {
    "total": lambda x: wt.total_weight(MEAN, lattice(MEAN).with_weights(x[:14].reshape(7, 2))),
    "operations": lambda x: rewritten(x).weights.arcs[:4],
    "dense": lambda x: wt.dense_total_weight(LOG, NUMERATORS, scores(x), LENGTHS),
    "dense, learnt": lambda x: wt.dense_total_weight(LOG, learnt(x), scores(x), LENGTHS),
    "entropy": lambda x: wt.entropy(LOG, lattice().with_weights(x[:7])),
    "dense divergence": lambda x: wt.dense_kl_divergence(LOG, loop(), scores(x), scores(x).cos()),
    "ctc": lambda x: wt.ctc_loss(scores(x).transpose(0, 1), TARGETS, LENGTHS, SIZES, **NONE),
    "ctc drop-in": lambda x: wt.functional.ctc_loss(
        scores(x).transpose(0, 1), TARGETS, [4, 3], SIZES
    ),
    "rnnt": lambda x: wt.rnnt_loss(joint(x).log_softmax(-1), TARGETS, LENGTHS, SIZES, **NONE),
    "rnnt drop-in": lambda x: wt.functional.rnnt_loss(joint(x), TARGETS, LENGTHS, SIZES, blank=0),
    "lf-mmi": lambda x: wt.lf_mmi_loss(NUMERATORS, CRF, scores(x), LENGTHS, **NONE),
    "lf-mmi, learnt": lambda x: wt.lf_mmi_loss(NUMERATORS, CRF.with_weights(x[:12]), scores(x)),
    "crf": lambda x: wt.crf_loss(CRF.with_weights(x[:12]), scores(x), TARGETS, SIZES, **NONE),
}
each_routine = pytest.mark.parametrize("routine", ROUTINES.values(), ids=list(ROUTINES))
X, V, W = torch.tensor(np.random.default_rng(0).normal(size=(3, 24)))


@each_routine
def test_first_derivatives(routine):
    jacobian = functional.jacobian(routine, X)
    change = (routine(X + 1e-6 * V) - routine(X - 1e-6 * V)) / 2e-6
    assert_close(jacobian @ V, change, rtol=1e-6, atol=1e-7)
    assert_close(func.jacrev(routine)(X), jacobian)
    assert_close(func.jacfwd(routine)(X), jacobian)
    assert_close(func.jvp(routine, (X,), (V,)), (routine(X), jacobian @ V))
    assert_close(functional.jvp(routine, X, V)[1], jacobian @ V)
    assert_close(functional.jacobian(routine, X, vectorize=True), jacobian)
    assert_close(functional.jacobian(routine, X, vectorize=True, strategy="forward-mode"), jacobian)
    with torch.no_grad():
        assert_close(func.jacrev(routine)(X), jacobian)


@each_routine
def test_second_derivatives(routine):
    def loss(x):
        return routine(x).square().sum()

    hessian, gradient = func.hessian(loss)(X), func.grad(loss)
    change = (gradient(X + 1e-6 * V) - gradient(X - 1e-6 * V)) / 2e-6
    assert_close(hessian @ V, change, rtol=1e-5, atol=1e-6)
    assert_close(functional.hvp(loss, X, V)[1], hessian @ V)
    assert_close(functional.vhp(loss, X, V)[1], hessian @ V)
    assert_close(func.grad(lambda x: func.jvp(loss, (x,), (V,))[1])(X), hessian @ V)
    assert_close(functional.hessian(loss, X, vectorize=True), hessian)
    assert_close(func.jacfwd(func.jacfwd(loss))(X), hessian)
    bend = func.jvp(lambda x: func.jvp(loss, (x,), (V,))[1], (X,), (W,))[1]
    assert_close(bend, W @ hessian @ V)


@each_routine
def test_vmap(routine):
    def gradient(x):
        return func.grad(lambda it: routine(it).sin().sum())(x)

    batch = torch.stack([X, V, W], 1).requires_grad_()
    for function in (routine, gradient):
        found, expected = (
            func.vmap(function, 1)(batch),
            torch.stack([function(it) for it in batch.T]),
        )
        assert_close(found, expected)
        assert_close(*(torch.autograd.grad(it.square().sum(), batch) for it in (found, expected)))


@each_routine
def test_vmap_makes_as_many_calls_as_one_element_does(routine, monkeypatch):
    calls, compute = [], Call.compute
    monkeypatch.setattr(Call, "compute", lambda *it: calls.append(it) or compute(*it))
    gradient = func.grad(lambda it: routine(it).sin().sum())
    batch = torch.stack([X, V, W, V * W, X * V, X * W]).reshape(2, 3, 24)
    found, count = func.vmap(func.vmap(gradient))(batch), len(calls)
    assert_close(found.flatten(0, 1), torch.stack([gradient(it) for it in batch.flatten(0, 1)]))
    assert count <= 2 * (len(calls) - count) / 6


def test_vmap_over_weights_is_one_call_that_names_an_element_at_fault(monkeypatch):
    calls, native = [], _native.total_weight
    monkeypatch.setattr(_native, "total_weight", lambda *it: calls.append(it) or native(*it))

    def total(arcs, **options):
        return wt.total_weight(LOG, lattice().with_weights(arcs), **options)

    arcs = X[:21].reshape(3, 7).clone()
    found = func.vmap(total)(arcs)
    assert len(calls) == 1
    assert_close(found, torch.stack([total(it) for it in arcs]))
    assert func.vmap(total)(arcs[:0]).shape == (0,)
    arcs[1, 2] = torch.nan
    with pytest.raises(wfsa.Error, match="in element 1 of the vmap: arc 2 has weight NaN"):
        func.vmap(total)(arcs)
    gradients, totals = func.vmap(func.grad_and_value(total))(arcs, allow_nan=True)
    assert totals.isnan().tolist() == gradients.isnan().any(1).tolist() == [False, True, False]


@pytest.mark.parametrize("name", ["total", "operations", "dense", "dense, learnt", "entropy"])
def test_under_vmap_an_infinite_cotangent_spoils_its_own_element(name):
    gradient = func.grad(lambda x, scale: (ROUTINES[name](x) * scale).sum())
    found = func.vmap(gradient)(torch.stack([X, V]), torch.tensor([torch.inf, 1]))
    assert found[0].isnan().any()
    assert_close(found[1], gradient(V, 1))


def test_a_clamped_gradient_is_the_same_under_every_transform():
    def loss(x, clamp=0.05):
        losses = wt.functional.rnnt_loss(x, TARGETS, LENGTHS, SIZES, 0, clamp, "none")
        return losses @ x.new_tensor([-2.0, 3.0])

    class Model(torch.nn.Module):
        def forward(self, x):
            return loss(x)

    x, scales = joint(X), torch.tensor([-2.0, 3.0]).view(2, 1, 1, 1)
    expected = (func.grad(loss)(x, -1) / scales).clamp(-0.05, 0.05) * scales
    torch.compiler.reset()
    compiled = torch.compile(loss, fullgraph=True, backend="aot_eager")
    for function in (loss, compiled, torch.export.export(Model(), (x,)).module()):
        assert_close(function(x), loss(x, -1))
        assert_close(functional.jacobian(function, x), expected)
    assert_close(func.vmap(func.grad(loss))(torch.stack([x, x]))[1], expected)
    assert_close(func.jvp(loss, (x,), (x,)), func.jvp(lambda it: loss(it, -1), (x,), (x,)))
    checks = torch.library.opcheck(torch.ops.wfsa.clamp_gradient, (x.requires_grad_(), 0.05))
    assert set(checks.values()) == {"SUCCESS"}


def test_each_sample_has_its_own_targets_in_one_call(monkeypatch):
    calls, native = [], _native.loss
    monkeypatch.setattr(_native, "loss", lambda *it: calls.append(it) or native(*it))

    def each(loss):
        return lambda x, *rest: loss(x.log_softmax(-1), *rest)

    found = func.vmap(func.grad(each(wt.functional.ctc_loss)))(scores(X), TARGETS, LENGTHS, SIZES)
    assert len(calls) == 2  # The value, and the gradient.
    x = scores(X).clone().requires_grad_()
    torch.nn.functional.ctc_loss(
        x.log_softmax(-1).transpose(0, 1), TARGETS, LENGTHS, SIZES
    ).backward()
    assert_close(found, 2 * x.grad)


def test_a_derivative_that_is_lacking_is_an_error():
    loss = ROUTINES["entropy"]
    for second in (func.hessian(loss), func.jacfwd(func.jacfwd(loss))):
        for transform in (func.jacrev, func.jacfwd):
            with pytest.raises(RuntimeError, match="no third"):
                transform(second)(X[:7])


@each_routine
def test_a_trace_is_a_function_of_its_input_or_fails(routine, request):
    if not any(it in request.node.name for it in ("ctc", "rnnt", "lf-mmi", "crf")):
        with pytest.raises(RuntimeError, match="can be traced"):
            make_fx(routine)(X)
        return

    class Model(torch.nn.Module):
        def forward(self, x):
            return routine(x)

    torch.compiler.reset()
    compiled = torch.compile(routine, fullgraph=True, backend="aot_eager")
    for traced in (make_fx(routine)(X), compiled, torch.export.export(Model(), (X,)).module()):
        assert_close(traced(V), routine(V))
        assert_close(functional.jacobian(traced, V), functional.jacobian(routine, V))


@pytest.mark.parametrize("dtype", [torch.float64, torch.float32, torch.bfloat16])
def test_the_operator_passes_opcheck(dtype):
    time_major, integers = (
        scores(X).transpose(0, 1).contiguous().transpose(0, 1),
        [LENGTHS, TARGETS, SIZES],
    )
    weights = [torch.tensor(it, requires_grad=True) for it in CRF.weights]
    structure = torch.ops.wfsa.structure(torch.from_numpy(CRF._handle.number), 54)
    for tensor, *rest, classes in [
        (scores(X), [], integers, [], "ctc", 0),
        (time_major, [], integers, [], "ctc", 0),
        (joint(X).flatten(2), [], integers, [], "rnnt", 3),
        (scores(X), weights, [SIZES, TARGETS, SIZES], [structure], "crf", 0),
        (scores(X), weights * 2, [LENGTHS], [structure] * 2, "lf_mmi", 0),
    ]:
        arguments = (
            tensor.to(dtype).requires_grad_(),
            *rest,
            [int(rest[-1] == "lf_mmi"), 0, classes, 0, 0],
        )
        assert set(torch.library.opcheck(torch.ops.wfsa.loss, arguments).values()) == {"SUCCESS"}


def test_a_compiled_loss_reads_each_call_s_own_graphs():
    def loss(numerators, x):
        return wt.lf_mmi_loss(numerators, CRF, x, LENGTHS)

    torch.compiler.reset()
    compiled, x = (
        torch.compile(loss, fullgraph=True, backend="aot_eager"),
        scores(X).clone().requires_grad_(),
    )
    for targets in ([[1, 2], [2]], [[2, 1], [1]], [[1], [1, 2, 1]]):
        found, expected = (
            it([wfsa.ctc_graph(each) for each in targets], x) for it in (compiled, loss)
        )
        assert_close(*((it, *torch.autograd.grad(it, x)) for it in (found, expected)))


def test_the_crf_module_compiles_whole():
    crf, arguments = (
        wt.CRF(3).double(),
        (scores(X), torch.ones(2, 4, dtype=int), scores(V)[..., 0] > 0),
    )
    torch.compiler.reset()
    results = [
        it(*arguments) for it in (torch.compile(crf, fullgraph=True, backend="aot_eager"), crf)
    ]
    assert_close(*((it, *torch.autograd.grad(it, [*crf.parameters()])) for it in results))


@pytest.mark.parametrize(
    "decode", [wt.CRF(3).decode, lambda it: wt.functional.forced_align(it, TARGETS, LENGTHS, SIZES)]
)
def test_a_best_path_is_never_traced_into_a_constant(decode):
    with pytest.raises(RuntimeError, match="can be traced"):
        make_fx(lambda it: decode(it))(scores(X))
