"""The way that scores on an accelerator take, with CPU tensors standing in for them."""

import pytest
import torch
from torch.testing import assert_close

import wfsa
import wfsa.torch as wt
from support import LOG, loop
from wfsa.torch import _devices, _plugin

SEQUENCES, FRAMES, CLASSES = 3, 6, 500
TARGETS, LENGTHS, SIZES = torch.tensor([[7, 7], [400, -1], [3, 9]]), [6, 3, 5], [2, 1, 2]
GRAPHS = [wfsa.ctc_graph(it) for it in ([7, 7], [400], [3, 9])]
DENOMINATOR = wfsa.union(GRAPHS)


def joint(x):
    return torch.stack([x, 2 * x, x.sin()], 2)


# Each with the number of scores in a frame that must reach the CPU.
ROUTINES = {
    "ctc": (lambda x: wt.ctc_loss(x.transpose(0, 1), TARGETS, LENGTHS, SIZES, 499), 3),
    "ctc drop-in": (
        lambda x: wt.functional.ctc_loss(
            x.transpose(0, 1), torch.tensor([7, 7, 400, 3, 9]), LENGTHS, SIZES
        ),
        3,
    ),
    "rnnt": (lambda x: wt.rnnt_loss(joint(x).log_softmax(-1), TARGETS, LENGTHS, SIZES), 6),
    "rnnt drop-in": (lambda x: wt.functional.rnnt_loss(joint(x), TARGETS, LENGTHS, SIZES), 6),
    "own graphs": (lambda x: wt.dense_total_weight(wfsa.Tropical(), GRAPHS, x, LENGTHS), 3),
    "shared graph": (lambda x: wt.dense_total_weight(LOG, loop(), x), 3),
    "lf-mmi": (lambda x: wt.lf_mmi_loss(GRAPHS, DENOMINATOR, x, LENGTHS), 5),
    "divergence": (lambda x: wt.dense_kl_divergence(LOG, GRAPHS, x, x.sin(), LENGTHS), 6),
}


def scores():
    return torch.randn(SEQUENCES, FRAMES, CLASSES, generator=torch.Generator().manual_seed(0))


@pytest.mark.parametrize(("routine", "width"), ROUTINES.values(), ids=list(ROUTINES))
def test_only_the_columns_that_are_read_cross(routine, width, monkeypatch):
    x, crossed, on_cpu = scores().requires_grad_(), [], _plugin.on_cpu

    def counted(tensor, codec):
        crossed.append(tensor.nbytes)
        tensor.register_hook(lambda gradient: crossed.append(gradient.nbytes))
        return on_cpu(tensor, codec)

    expected = routine(x)
    monkeypatch.setattr(_devices, "is_remote", lambda it: isinstance(it, torch.Tensor))
    monkeypatch.setattr(_plugin, "on_cpu", counted)
    found = routine(x)
    assert_close(*((it, *torch.autograd.grad(it.sum(), x)) for it in (found, expected)))
    assert sum(crossed) == 2 * SEQUENCES * FRAMES * width * 4


def test_an_error_names_its_true_place(monkeypatch):
    monkeypatch.setattr(_devices, "is_remote", lambda it: isinstance(it, torch.Tensor))
    x = scores()
    with pytest.raises(wfsa.Error, match="sequence 1 has class 400 at position 0"):
        wt.ctc_loss(x[..., :300].transpose(0, 1), TARGETS, LENGTHS, SIZES)
    with pytest.raises(wfsa.Error, match="has label 401"):
        wt.dense_total_weight(LOG, GRAPHS, x[..., :300])
    x[2, 1, 123] = torch.nan
    for name in ("ctc", "own graphs", "lf-mmi"):
        with pytest.raises(wfsa.Error, match="sequence 2, frame 1, class 123"):
            ROUTINES[name][0](x)
