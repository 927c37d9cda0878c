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
    with pytest.raises(RuntimeError, match="a second needs a reverse mode"):
        func.jacfwd(func.jacfwd(loss))(X)
    with pytest.raises(RuntimeError, match="no third"):
        func.jacrev(func.hessian(loss))(X)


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
