"""What a training run meets: overflows, masks, and tensors that change."""

import itertools

import numpy as np
import pytest
import torch
import torch.nn.functional as F
import torchaudio
import transformers
from torch.fx.experimental.proxy_tensor import make_fx
from torch.testing import assert_close

import wfsa
import wfsa.torch as wt
from support import LOG, lattice, loop

TARGETS, LENGTHS, SIZES = (
    torch.tensor([[1, 2], [2, 0], [1, 1]]),
    torch.tensor([5, 3, 4]),
    torch.tensor([2, 1, 2]),
)
NUMERATORS = [wfsa.ctc_graph(it) for it in ([1, 2], [2], [1, 1])]
FREE = wfsa.crf_graph(np.zeros((3, 3)), np.zeros(3), np.zeros(3))
NONE = {"reduction": "none"}

# Each takes scores of shape (3, 5, 3).
LOSSES = {
    "ctc": lambda x, **options: wt.ctc_loss(
        x.transpose(0, 1), TARGETS, LENGTHS, SIZES, **NONE, **options
    ),
    "module": lambda x, **options: wt.CTCLoss(**NONE, **options)(
        x.transpose(0, 1), TARGETS, LENGTHS, SIZES
    ),
    "rnnt": lambda x, **options: wt.rnnt_loss(
        x[:, :, None].expand(-1, -1, 3, -1), TARGETS, LENGTHS, SIZES, **NONE, **options
    ),
    "lf-mmi": lambda x, **options: wt.lf_mmi_loss(NUMERATORS, FREE, x, LENGTHS, **NONE, **options),
    "crf": lambda x, **options: wt.crf_loss(FREE, x, TARGETS, SIZES, **NONE, **options),
    "dense": lambda x, **options: wt.dense_total_weight(LOG, NUMERATORS, x, LENGTHS, **options),
}
each_loss = pytest.mark.parametrize("loss", LOSSES.values(), ids=list(LOSSES))


def randn(*shape, dtype=torch.float32):
    return torch.randn(*shape, dtype=dtype, generator=torch.Generator().manual_seed(sum(shape)))


def with_gradient(loss, x, cotangent=None, **options):
    x = x.detach().requires_grad_()
    values = loss(x, **options)
    [gradient] = torch.autograd.grad(
        values, x, torch.ones_like(values) if cotangent is None else cotangent
    )
    return values.detach(), gradient


@each_loss
@pytest.mark.parametrize("fault", [torch.nan, torch.inf])
def test_a_fault_spoils_its_own_sequence(loss, fault):
    x = randn(3, 5, 3).log_softmax(-1)
    expected = with_gradient(loss, x)
    x[1, 0, 1] = fault
    with pytest.raises(wfsa.Error, match=r"sequence 1, frame 0, class 1 .* allow_nan=True"):
        loss(x)
    for found, clean in zip(with_gradient(loss, x, allow_nan=True), expected, strict=True):
        assert_close(found[::2], clean[::2])
        assert found[1].isnan().all()


def test_a_fault_in_a_graph_spoils_those_that_use_it():
    arcs = [torch.zeros(it.num_arcs, requires_grad=True) for it in NUMERATORS]
    arcs[2].data[0] = torch.nan
    graphs = [graph.with_weights(it) for graph, it in zip(NUMERATORS, arcs, strict=True)]
    totals = wt.dense_total_weight(LOG, graphs, randn(3, 5, 3), allow_nan=True)
    totals.sum().backward()
    assert totals.isnan().tolist() == [it.grad.isnan().any() for it in arcs] == [False, False, True]
    assert wt.total_weight(LOG, graphs[2], allow_nan=True).isnan()
    with pytest.raises(wfsa.Error, match=r"with sequence 1 as a batch .* has label 3"):
        wt.dense_total_weight(LOG, graphs[:0:-1], torch.zeros(2, 5, 2), allow_nan=True)
    with pytest.raises(wfsa.Error, match="has label 3"):
        wt.dense_total_weight(LOG, graphs[0], torch.full((2, 5, 2), torch.nan), allow_nan=True)


@each_loss
@pytest.mark.parametrize("is_recorded", [False, True])
def test_an_infinite_cotangent_spoils_its_own_sequence(loss, is_recorded):
    x = randn(3, 5, 3).log_softmax(-1).requires_grad_()
    [found] = torch.autograd.grad(
        loss(x), x, torch.tensor([1, torch.inf, 1]), create_graph=is_recorded
    )
    assert_close(found[::2], with_gradient(loss, x)[1][::2])
    assert not found[1].isfinite().all()


def test_an_infinite_cotangent_passes_through_operations():
    arcs = torch.zeros(7, requires_grad=True)
    product = wfsa.compose(LOG, lattice().with_weights(arcs), lattice())
    (wt.total_weight(LOG, product) * torch.inf).backward()
    assert not arcs.grad.isfinite().any()


@pytest.mark.parametrize("ctc_loss", [wt.ctc_loss, wt.functional.ctc_loss])
def test_a_masked_target_is_zero_with_zero_infinity(ctc_loss):
    x = randn(5, 3, 3).log_softmax(-1)
    x[:, 2, 1] = torch.finfo(x.dtype).min
    values, gradient = with_gradient(
        lambda it: ctc_loss(it, TARGETS, LENGTHS, SIZES, 0, "none", True), x
    )
    assert_close(values, F.ctc_loss(x, TARGETS, LENGTHS, SIZES, 0, "none", True))
    assert values[2] == 0 and not gradient[:, 2].any() and gradient[:, 0].any()


def test_what_changes_after_a_call_does_not_reach_its_gradient():
    graph, x, targets = loop(), randn(3, 5, 3).requires_grad_(), TARGETS.clone()
    arcs = torch.zeros(5, requires_grad=True)

    def loss():
        ctc = wt.ctc_loss(x.transpose(0, 1), targets, LENGTHS, SIZES)
        return ctc + wt.dense_total_weight(LOG, graph.with_weights(arcs), x).sum()

    expected, value = torch.autograd.grad(loss(), [x, arcs]), loss()
    graph.weights.finals[0] += 3
    targets.resize_(100).zero_()
    assert_close(torch.autograd.grad(value, [x, arcs], create_graph=True), expected)


@pytest.mark.parametrize("reduction", ["none", "mean", "sum"])
@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_the_ctc_drop_in_is_pytorchs(reduction, dtype):
    logits, flat = randn(5, 3, 4, dtype=dtype), torch.tensor([1, 2, 2, 1, 1], dtype=torch.int32)
    for index, arguments in [
        (..., (TARGETS, LENGTHS, SIZES)),
        (..., (flat, (5, 3, 4), (2, 1, 2), 3)),
        ((slice(None), 0), (TARGETS[0], torch.tensor(5), torch.tensor(2))),
    ]:
        results = (
            with_gradient(
                lambda x, it=it, rest=arguments: it(x.log_softmax(-1), *rest, reduction=reduction),
                logits[index],
            )
            for it in (wt.functional.ctc_loss, F.ctc_loss)
        )
        assert_close(*results)


def test_the_ctc_drop_in_lets_nan_through_and_is_not_negative():
    x = randn(5, 3, 3).log_softmax(-1)
    x[0, 1] = torch.nan
    assert_close(
        *(it(x, TARGETS, LENGTHS, SIZES, **NONE) for it in (wt.functional.ctc_loss, F.ctc_loss)),
        equal_nan=True,
    )
    certain = torch.tensor([0.0, 0, 18]).log_softmax(-1).expand(3, 3)
    assert wt.functional.ctc_loss(certain, torch.tensor([2]), (3,), (1,)) == 0
    assert wt.functional.ctc_loss(certain + 1, torch.tensor([2]), (3,), (1,)) == pytest.approx(-3)


@pytest.mark.parametrize(
    "options",
    [{}, {"blank": 0, **NONE}, {"clamp": 0.05, "reduction": "sum"}, {"fused_log_softmax": False}],
    ids=str,
)
@pytest.mark.parametrize("classes", [4, 30_000])
def test_the_rnnt_drop_in_is_torchaudios(options, classes):
    logits, integers = randn(3, 5, 3, classes), [it.int() for it in (TARGETS, LENGTHS, SIZES)]
    cotangent = torch.tensor([0.5, -2, 3]) if "blank" in options else torch.tensor(3.0)
    found, expected = (
        with_gradient(
            lambda x, it=it: it.functional.rnnt_loss(x, *integers, **options), logits, cotangent
        )
        for it in (wt, torchaudio)
    )
    assert_close(found, expected, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("classes", [3, 16, 45])
def test_the_softmax_kernel_agrees_with_double_precision(classes):
    def loss(x):
        return wt.functional.rnnt_loss(x, TARGETS, LENGTHS, SIZES, 0, **NONE)

    logits = randn(3, 5, 3, classes) * torch.tensor([0.1, 3, 40]).view(3, 1, 1, 1) + 500
    logits[0, 1, 1, -1] = -torch.inf
    cotangent = torch.tensor([0.5, -2, 1])
    found, expected = (with_gradient(loss, it, cotangent) for it in (logits, logits.double()))
    assert_close(found, expected, check_dtype=False, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("dtype", [torch.float16, torch.float32])
@pytest.mark.parametrize("fault", [torch.nan, torch.inf])
def test_the_rnnt_drop_in_ignores_padding_and_lets_nan_through(dtype, fault):
    def loss(x):
        return wt.functional.rnnt_loss(x, TARGETS, LENGTHS, SIZES, **NONE)

    logits = randn(3, 5, 3, 4).to(dtype)
    expected = with_gradient(loss, logits)
    logits[1, 3:] = logits[1, :, 2] = logits[2, 1, 1, 0] = fault
    for found, clean in zip(with_gradient(loss, logits), expected, strict=True):
        assert_close(found[:2], clean[:2])
        assert found[2].isnan().any()
    with pytest.raises(wfsa.Error, match="sequence 0 has class 2 at position 1"):
        loss(logits[..., :2])


def test_logits_for_log_probabilities_name_the_drop_in():
    with pytest.warns(UserWarning, match=r"wfsa\.torch\.functional\.rnnt_loss"):
        wt.rnnt_loss(torch.full((1, 3, 2, 4), 2.0), [[1]])
    log_probs = randn(1, 3, 2, 4).log_softmax(-1)
    assert wt.rnnt_loss(log_probs, [[1]], blank=-1) == wt.rnnt_loss(log_probs, [[1]], blank=3)


@pytest.mark.parametrize("blank", [0, 4])
def test_the_alignment_drop_in_is_torchaudios(blank):
    log_probs, targets = (
        randn(2, 30, 5).log_softmax(-1),
        torch.tensor([[1, 2, 2, 3], [3, 1, 1, 1]]).int(),
    )
    log_probs[1, 7, 2] = torch.nan
    paths, scores = wt.functional.forced_align(log_probs, targets, blank=blank)
    assert_close(
        (paths[:1], scores[:1]),
        torchaudio.functional.forced_align(log_probs[:1], targets[:1], blank=blank),
    )
    assert scores[1].isnan().all()
    with pytest.raises(wfsa.Error, match="no path spells the target of sequence 0"):
        wt.functional.forced_align(log_probs[:1, :4], targets[:1], blank=blank)


def test_a_crf_skips_what_is_masked():
    crf, emissions = wt.CRF(3).double(), randn(3, 5, 3, dtype=torch.float64)
    for scale, parameter in enumerate(crf.parameters(), 1):
        parameter.data = randn(*parameter.shape, dtype=torch.float64) / scale
    mask = torch.tensor([[0, 1, 0, 1, 1], [1, 1, 1, 0, 1], [0, 0, 0, 0, 1]], dtype=torch.bool)
    tags = (torch.arange(15).reshape(3, 5) % 3).masked_fill(~mask, -100)
    emissions = emissions.masked_fill(~mask[..., None], torch.nan).requires_grad_()
    losses, best, marginals = (
        crf(emissions, tags, mask, **NONE),
        crf.decode(emissions, mask),
        crf.marginals(emissions, mask),
    )
    for sequence, own in enumerate(mask):
        rows = emissions[sequence, own]
        paths = torch.tensor(list(itertools.product(range(3), repeat=len(rows))))
        scores = rows.T.gather(0, paths).sum(1) + crf.transitions[paths[:, :-1], paths[:, 1:]].sum(
            1
        )
        log_probs = (scores + crf.start[paths[:, 0]] + crf.end[paths[:, -1]]).log_softmax(0)
        expected = (
            -log_probs[(paths == tags[sequence, own]).all(1)][0],
            (log_probs.exp()[:, None, None] * F.one_hot(paths)).sum(0),
        )
        found = losses[sequence], marginals[sequence, own]
        assert_close(found, expected)
        assert torch.equal(best[sequence, own], paths[log_probs.argmax()])
        inputs = [emissions, *crf.parameters()]
        assert_close(
            *(
                torch.autograd.grad(loss + shares[0, 0], inputs, retain_graph=True)
                for loss, shares in (found, expected)
            )
        )
    assert (best[~mask] == -1).all() and not marginals[~mask].any()


def built(parameter):
    builder = wfsa.Builder(loop())
    builder.add_arc(0, 0, 1, parameter[0, 0])
    return builder.build()


@pytest.mark.parametrize(
    "make",
    [
        lambda it: wfsa.crf_graph(it, it[0], it[1]),
        lambda it: wfsa.crf_graph(it.T, np.zeros(3), np.zeros(3)),
        lambda it: wfsa.linear(LOG, it.T),
        lambda it: wfsa.connect(wfsa.linear(LOG, it)),
        lambda it: wfsa.invert(wfsa.compose(LOG, wfsa.linear(LOG, it), loop())),
        lambda it: wfsa.string(LOG, [1, 2, 3]).with_weights(list(it[0])),
        built,
    ],
)
def test_a_graph_that_copied_parameters_is_refused_once_they_change(make):
    parameter, x = torch.nn.Parameter(randn(3, 3)), randn(1, 3, 3)
    graph, follower, frozen = (
        make(parameter),
        wfsa.linear(LOG, parameter),
        make(parameter.detach().clone()),
    )
    wt.dense_total_weight(LOG, graph, x).backward()
    torch.optim.SGD([parameter], lr=1).step()
    for use in (wt.dense_total_weight, wfsa.dense_value_and_grad):
        with pytest.raises(wfsa.Error, match="parameters that have changed"):
            use(LOG, graph, x)
    assert_close(wt.total_weight(LOG, follower), parameter.logsumexp(1).sum())
    assert wt.dense_total_weight(LOG, frozen, x) != wt.dense_total_weight(LOG, make(parameter), x)


def test_stale_weights_are_refused_as_the_other_weighting_and_in_a_trace():
    parameter, x = torch.nn.Parameter(randn(3, 3)), randn(3, 5, 3)
    graph = wfsa.crf_graph(parameter, parameter[0], parameter[1])

    def loss(x):
        return wt.crf_loss(graph, x, TARGETS, SIZES)

    torch.compiler.reset()
    compiled = torch.compile(loss, fullgraph=True, backend="aot_eager")
    assert_close(compiled(x), loss(x))
    with torch.no_grad():
        parameter += 1
    for use in (
        compiled,
        make_fx(loss),
        lambda x: wt.kl_divergence(LOG, FREE, graph),
        lambda x: wt.dense_kl_divergence(LOG, FREE, x, None, other_graphs=graph.weights),
    ):
        with pytest.raises(wfsa.Error, match="parameters that have changed"):
            use(x)


def test_wav2vec2_trains_through_a_float16_overflow(monkeypatch):
    torch.manual_seed(0)
    sizes = {
        "hidden_size": 16,
        "intermediate_size": 16,
        "num_hidden_layers": 1,
        "num_attention_heads": 2,
    }
    convolutions = {
        "conv_dim": [8],
        "conv_kernel": [10],
        "conv_stride": [5],
        "num_conv_pos_embeddings": 4,
    }
    config = transformers.Wav2Vec2Config(vocab_size=6, mask_time_prob=0, **sizes, **convolutions)
    model, scaler = (
        transformers.Wav2Vec2ForCTC(config).eval(),
        torch.amp.GradScaler("cpu", init_scale=16),
    )
    optimiser, losses = torch.optim.Adam(model.parameters(), 0.02), []
    sound, labels = randn(2, 100), torch.tensor([[1, 2, 3], [4, 5, -100]])
    monkeypatch.setattr(F, "ctc_loss", wt.functional.ctc_loss)
    # At one step the logits leave the range of half precision.
    model.lm_head.register_forward_hook(
        lambda _, __, logits: logits * 2**15 * 2**15 if len(losses) == 5 else logits
    )
    for _ in range(20):
        with torch.autocast("cpu", torch.float16):
            loss = model(sound, labels=labels).loss
        optimiser.zero_grad()
        scaler.scale(loss).backward()
        scaler.step(optimiser)
        scaler.update()
        losses.append(loss.item())
    assert np.flatnonzero(np.isnan(losses)).tolist() == [5] and scaler.get_scale() == 8
    assert losses[-1] < losses[0] / 2
