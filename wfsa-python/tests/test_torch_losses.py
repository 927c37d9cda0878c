import inspect
import itertools
import math

import pytest
import torch
import torch.nn.functional as F
from torch.autograd import gradcheck, gradgradcheck
from torch.testing import assert_close

import wfsa
import wfsa.torch as wt
from support import LOG, loop


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def randn(*shape):
    return torch.randn(*shape, dtype=torch.float64, requires_grad=True)


def check_twice(losses, inputs):
    assert gradcheck(losses, inputs)
    assert gradgradcheck(losses, inputs)
    # The gradient that can be differentiated takes another route, which gradgradcheck trusts.
    plain, recorded = (
        torch.autograd.grad(losses(*inputs).sum(), inputs, create_graph=it) for it in (False, True)
    )
    assert_close(recorded, plain)


def assert_same_ctc(logits, *arguments, **options):
    ours, theirs = (
        loss(logits.log_softmax(-1), *arguments, **options) for loss in (wt.ctc_loss, F.ctc_loss)
    )
    assert_close(ours, theirs)
    cotangent = torch.rand_like(theirs)
    assert_close(*(torch.autograd.grad(loss, logits, cotangent) for loss in (ours, theirs)))


def test_ctc_has_pytorchs_signature():
    ours, theirs = (inspect.signature(it).parameters.values() for it in (wt.ctc_loss, F.ctc_loss))
    assert [(it.name, it.default) for it in ours] == [(it.name, it.default) for it in theirs]


@pytest.mark.parametrize("reduction", ["none", "mean", "sum"])
@pytest.mark.parametrize("concatenated", [False, True])
@pytest.mark.parametrize("blank", [0, 4])
def test_ctc_agrees_with_pytorch(reduction, concatenated, blank):
    for _ in range(5):
        frames, sizes = torch.randint(0, 16, (6,)), torch.randint(0, 7, (6,))
        targets = torch.randint(0, 4, (6, 7)) + (blank == 0)
        is_target = torch.arange(7) < sizes[:, None]
        targets = targets[is_target] if concatenated else targets.masked_fill(~is_target, -100)
        assert_same_ctc(randn(15, 6, 5), targets, frames, sizes, blank, reduction, True)


@pytest.mark.parametrize("reduction", ["none", "mean", "sum"])
def test_ctc_takes_pytorchs_other_forms(reduction):
    target = torch.tensor([1, 1, 3], dtype=torch.int32)
    assert_same_ctc(randn(6, 4), target, torch.tensor(6), torch.tensor(3), reduction=reduction)
    assert_same_ctc(randn(6, 4), target[:0], (5,), (0,), reduction=reduction)
    assert_same_ctc(randn(6, 1, 4).float(), target[None], (6,), (2,), reduction=reduction)
    arguments = randn(6, 1, 4), target[None], (6,), (3,)
    assert_close(*(it(2, reduction)(*arguments) for it in (wt.CTCLoss, torch.nn.CTCLoss)))


@pytest.mark.filterwarnings("ignore:reduction='elementwise_mean' is deprecated")
def test_ctc_takes_pytorchs_rare_forms():
    targets, frames, sizes = (
        torch.tensor([[1, 2], [3, 1]]),
        torch.tensor([6, 5]),
        torch.tensor([2, 1]),
    )
    assert_same_ctc(randn(6, 2, 4), targets, frames[:, None], sizes[:, None])
    assert_same_ctc(randn(6, 2, 4), targets.byte(), list(frames), list(sizes), torch.tensor(0))
    assert_same_ctc(randn(6, 2, 4), targets.bool(), frames, sizes, 0, "elementwise_mean")


def test_ragged_targets_go_with_their_lengths():
    log_probs, rows = randn(6, 2, 4), [[1, 2], [3]]
    expected = F.ctc_loss(log_probs, torch.tensor([1, 2, 3]), [6, 6], [2, 1])
    for targets in rows, [torch.tensor(row) for row in rows]:
        assert_close(wt.ctc_loss(log_probs, targets, [6, 6], [2, 1]), expected)
    with pytest.raises(wfsa.Error, match=r"have lengths \[2, 1\]"):
        wt.ctc_loss(log_probs, rows, [6, 6], [1, 2])


def test_an_empty_batch_has_a_sum_and_no_mean():
    assert wt.ctc_loss(randn(6, 0, 4), [], [], [], reduction="sum") == 0
    with pytest.raises(wfsa.Error, match="no mean"):
        wt.ctc_loss(randn(6, 0, 4), [], [], [])


def test_a_numerator_never_stands_in_for_a_missing_denominator():
    with pytest.raises(TypeError, match="not NoneType"):
        wt.lf_mmi_loss([loop(), loop()], None, randn(1, 3, 3))


def test_ctc_gives_the_true_derivatives():
    def loss(log_probs):
        return wt.ctc_loss(log_probs, torch.tensor([1]), (2,), (1,))

    uniform = torch.full((2, 2), math.log(0.5))
    assert_close(loss(uniform), torch.tensor(0.287682072))
    assert_close(torch.autograd.functional.jacobian(loss, uniform), -torch.tensor([[1, 2]] * 2) / 3)
    hessian = torch.autograd.functional.hessian(loss, uniform).reshape(4, 4)
    rows = [[-2, 2, 1, -1], [2, -2, -1, 1], [1, -1, -2, 2], [-1, 1, 2, -2]]
    assert_close(hessian, torch.tensor(rows) / 9)


def test_ctc_is_differentiable_twice():
    targets = torch.tensor([[1, 2], [2, 2], [1, 1]])
    check_twice(
        lambda it: wt.ctc_loss(it, targets, [3, 4, 2], [2, 2, 2], 0, "none", True), [randn(4, 3, 3)]
    )


def test_an_impossible_target_and_padding_leave_the_batch_alone():
    log_probs = torch.full((3, 2, 2), math.log(0.5))
    log_probs[2] = math.nan
    losses = wt.ctc_loss(log_probs.requires_grad_(), torch.ones(2, 2), [2, 2], [1, 2], 0, "none")
    assert_close(losses, torch.tensor([0.287682072, math.inf]))
    losses.sum().backward()
    expected = torch.zeros(3, 2, 2)
    expected[:2, 0] = -torch.tensor([1, 2]) / 3
    assert_close(log_probs.grad, expected)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"targets": [[1, 1], [1, 3]]}, "sequence 1 has class 3 at position 1"),
        ({"targets": [[1, 1], [0, 1]]}, "sequence 1 has class 0 at position 0, which is the blank"),
        ({"targets": [1, 1, -1, 1]}, "sequence 1 has class -1 at position 0"),
        ({"targets": [1, 1, 1]}, r"or \(4,\) for these lengths"),
        ({"target_lengths": [2, 3]}, r"\(2, 3 or more\)"),
        ({"input_lengths": [4, 5]}, "sequence 1 has length 5"),
        ({"blank": 3}, "the blank is class 3"),
        ({"reduction": "max"}, "choose from none, mean, sum"),
    ],
)
def test_ctc_refuses_bad_input(change, message):
    arguments = {"targets": [1, 1, 1, 1], "input_lengths": [4, 4], "target_lengths": [2, 2]}
    with pytest.raises(wfsa.Error, match=message):
        wt.ctc_loss(randn(4, 2, 3), **arguments | change)


def test_lf_mmi_against_a_free_denominator_is_ctc():
    free = wfsa.Automaton([0] * 3, [0] * 3, [1, 2, 3], [0.0] * 3, {0: 0.0}, {0: 0.0})
    scores, targets = randn(2, 5, 3), torch.tensor([[1, 2], [2, 2]])
    ours = wt.lf_mmi_loss(
        [wfsa.ctc_graph(it) for it in targets], free, scores, [5, 4], reduction="sum"
    )
    theirs = F.ctc_loss(scores.log_softmax(-1).transpose(0, 1), targets, [5, 4], [2, 2], 0, "sum")
    assert_close(ours, theirs)
    assert_close(torch.autograd.grad(ours, scores), torch.autograd.grad(theirs, scores))


@pytest.mark.parametrize("shared", [True, False])
def test_lf_mmi_is_differentiable_twice(shared):
    def losses(scores, arcs):
        numerator = loop(seed=1).with_weights(arcs)
        numerators = numerator if shared else [numerator, wfsa.ctc_graph([1, 1])]
        graphs = numerators, loop().with_weights(arcs)
        return wt.lf_mmi_loss(*graphs, scores, [3, 2], reduction="none", zero_infinity=True)

    check_twice(losses, [randn(2, 3, 3), randn(5)])


def test_crf_matches_enumeration_and_is_differentiable_twice():
    tags, lengths = torch.tensor([[0, 1, 1], [1, 0, -1]]), [3, 2]

    def losses(emissions, *scores):
        return wt.crf_loss(wfsa.crf_graph(*scores), emissions, tags, lengths, reduction="none")

    inputs = emissions, transitions, start, end = [randn(2, 3, 2), randn(2, 2), randn(2), randn(2)]

    def score(rows, path):
        steps = sum(transitions[step] for step in itertools.pairwise(path))
        return start[path[0]] + steps + rows[range(len(path)), path].sum() + end[path[-1]]

    for loss, rows, path, length in zip(losses(*inputs), emissions, tags, lengths, strict=True):
        every = [score(rows, it) for it in itertools.product(range(2), repeat=length)]
        assert_close(loss, torch.stack(every).logsumexp(0) - score(rows, path[:length].tolist()))
    check_twice(losses, inputs)


def transducer_score(grid, target, t, u):
    """The log-sum of the ways on from (t, u), with class 2 as the blank."""
    if t == len(grid):
        return grid.new_tensor(0 if u == len(target) else -math.inf)
    waiting = grid[t, u, 2] + transducer_score(grid, target, t + 1, u)
    if u == len(target):
        return waiting
    return waiting.logaddexp(grid[t, u, target[u]] + transducer_score(grid, target, t, u + 1))


def test_rnnt_matches_the_recursion_and_is_differentiable_twice():
    targets, lengths, log_probs = [[0, 1], [1], []], [3, 2, 1], randn(3, 3, 3, 3)

    def losses(log_probs):
        return wt.rnnt_loss(log_probs, targets, lengths, blank=2, reduction="none")

    cases = zip(log_probs, targets, lengths, strict=True)
    expected = [-transducer_score(grid[:length], target, 0, 0) for grid, target, length in cases]
    assert_close(losses(log_probs), torch.stack(expected))
    check_twice(losses, [log_probs])


def test_a_changed_ctc_graph_is_a_loss_too():
    log_probs, graph = randn(1, 5, 3).log_softmax(-1), wfsa.ctc_graph([1, 2])
    penalised = graph.with_weights(-0.5 * (graph.input_labels == 1))
    shifted = (log_probs - torch.tensor([0.5, 0, 0])).transpose(0, 1)
    expected = F.ctc_loss(shifted, torch.tensor([[1, 2]]), [5], [2], reduction="none")
    assert_close(-wt.dense_total_weight(LOG, penalised, log_probs), expected)
