import math

import pytest
import torch

import wfsa
import wfsa.torch

TARGETS = torch.tensor([[1, 2, 3, 1, 4, 2, 2], [4, 4, 1, -1, -1, -1, -1], [9] * 7])
LENGTHS, SIZES = [12, 7, 3], [7, 3, 0]


def inputs(scale=1.0):
    torch.manual_seed(0)
    return [(scale * torch.randn(3, size, 5).double()).requires_grad_() for size in (12, 8)]


def by_recursion(scores):
    """Each sequence's loss, from the log-probabilities at every place of its grid."""
    losses = []
    for grid, target, frames, size in zip(scores, TARGETS, LENGTHS, SIZES, strict=True):
        alpha = {(0, 0): grid.new_zeros(())}
        for t in range(frames):
            for u in range(t == 0, size + 1):
                terms = [alpha[t - 1, u] + grid[t - 1, u, 0]] if t else []
                terms += [alpha[t, u - 1] + grid[t, u - 1, target[u - 1]]] if u else []
                alpha[t, u] = torch.stack(terms).logsumexp(0)
        losses.append(-alpha[frames - 1, size] - grid[frames - 1, size, 0])
    return torch.stack(losses)


def assert_agree(found, expected, arrays):
    torch.testing.assert_close(found, expected)
    gradients = (
        torch.autograd.grad(it.sum(), arrays, retain_graph=True) for it in (found, expected)
    )
    torch.testing.assert_close(*gradients)


def simple(am, lm, **options):
    return wfsa.torch.simple_rnnt_loss(am, lm, TARGETS, LENGTHS, SIZES, reduction="none", **options)


@pytest.mark.parametrize(("scale", "lm_only", "am_only"), [(1, 0, 0), (60, 0, 0), (1, 0.25, 0.1)])
def test_the_simple_loss_is_that_of_a_joiner_that_adds(scale, lm_only, am_only):
    am, lm = inputs(scale)
    unigram = torch.cat([it[: size + 1] for it, size in zip(lm, SIZES, strict=True)]).softmax(-1)
    scores = (
        (1 - lm_only - am_only) * (am[:, :, None] + lm[:, None]).log_softmax(-1)
        + lm_only * lm.log_softmax(-1)[:, None]
        + am_only * (am + unigram.mean(0).log()).log_softmax(-1)[:, :, None]
    )
    found, _ = simple(am, lm, lm_only_scale=lm_only, am_only_scale=am_only)
    assert_agree(found, by_recursion(scores), [am, lm])


@pytest.mark.parametrize("width", [2, 3, 5, 8, 20])
def test_the_pruned_loss_is_that_of_the_paths_within_its_ranges(width):
    am, lm = inputs()
    with torch.inference_mode():
        ranges = simple(am, lm, width=width)[1]
    ranges = ranges.clone()
    assert ranges.shape == (3, 12, min(width, 8))
    logits = (am[:, :, None] * lm[torch.arange(3)[:, None, None], ranges]).tanh()
    found = wfsa.torch.pruned_rnnt_loss(logits, TARGETS, ranges, LENGTHS, SIZES, reduction="none")

    scores = (am[:, :, None] * lm[:, None]).tanh().log_softmax(-1)
    is_kept = torch.zeros(3, 12, 8, dtype=torch.bool).scatter(2, ranges, True)
    assert_agree(found, by_recursion(scores.where(is_kept[..., None], -1e4)), [am, lm])
    assert (found[0] > by_recursion(scores)[0] + 1e-9) == (width < 8)


def test_the_ranges_follow_the_paths_and_not_the_diagonal():
    # The encoder is sure that the three tokens come in frames 8, 9 and 10.
    am, lm, targets = torch.zeros(1, 12, 5), torch.zeros(1, 4, 5), [[1, 2, 3]]
    am[0, :, 1:] = -30
    am[0, [8, 9, 10], [1, 2, 3]] = 0
    exact, ranges = wfsa.torch.simple_rnnt_loss(am, lm, targets, width=2)
    assert ranges[0, :, 0].tolist() == [0] * 9 + [1, 2, 2]
    logits = am[:, :, None] + lm[0, ranges]
    torch.testing.assert_close(wfsa.torch.pruned_rnnt_loss(logits, targets, ranges), exact)


def test_a_nan_spoils_its_own_sequence_and_padding_none():
    am, lm = (it.detach() for it in inputs())
    am[0, 2, 1] = am[1, 7:] = lm[1, 4:] = math.nan
    losses, ranges = simple(am.requires_grad_(), lm, allow_nan=True)
    logits = am[:, :, None] + lm[torch.arange(3)[:, None, None], ranges]
    options = {"reduction": "none", "allow_nan": True}
    pruned = wfsa.torch.pruned_rnnt_loss(logits, TARGETS, ranges, LENGTHS, SIZES, **options)
    assert (losses + pruned).isnan().tolist() == [True, False, False]
    assert torch.autograd.grad((losses + pruned).sum(), am)[0][1:].isfinite().all()


def test_bad_arguments_are_named():
    am, lm = inputs()
    ranges = simple(am, lm, width=3)[1]
    logits = torch.zeros(3, 12, 3, 5)
    for call, message in [
        (lambda: simple(am, lm, width=1), "the width is 1"),
        (lambda: simple(am, lm[:, :7]), r"decoder_logits of shape \(3, 8, 5\)"),
        (lambda: simple(am, lm, blank=4), "sequence 0 has class 4 at position 4"),
        (lambda: simple(am, lm, lm_only_scale=-1), "lm_only_scale"),
        (lambda: wfsa.torch.pruned_rnnt_loss(logits, TARGETS, ranges[:2], LENGTHS, SIZES), "shape"),
        (
            lambda: wfsa.torch.pruned_rnnt_loss(logits, TARGETS, 2 * ranges, LENGTHS, SIZES),
            "consec",
        ),
    ]:
        with pytest.raises(wfsa.Error, match=message):
            call()
