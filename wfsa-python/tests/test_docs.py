import inspect
import os
import shutil

import pytest

import wfsa
import wfsa.jax
import wfsa.torch
from support import ROOT, samples


@pytest.mark.parametrize(
    "place",
    [
        ["README.md"],
        ["docs/decoding.md"],
        ["docs/semirings.md"],
        ["docs/python.md"],
        ["docs/python.md", "PyTorch"],
    ],
    ids=" ".join,
)
def test_the_samples_run(place, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks, names = samples(*place), {}
    assert blocks
    for block in blocks:
        exec(block, names)


@pytest.mark.skipif(not (shutil.which("dot") or os.environ.get("CI")), reason="needs Graphviz")
def test_the_tutorial_runs_and_draws_its_pictures(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(samples("docs/tutorial.md")), {})
    assert sorted(os.listdir()) == sorted(os.listdir(ROOT / "docs/tutorial"))


@pytest.mark.parametrize(
    "module", [wfsa, wfsa.torch, wfsa.torch.functional, wfsa.jax], ids=lambda it: it.__name__
)
def test_every_public_name_is_documented(module):
    manual = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    assert [name for name in module.__all__ if name not in manual] == []
    assert [name for name in module.__all__ if not inspect.getdoc(getattr(module, name))] == []


def test_options_are_keywords():
    """So they can grow. PyTorch fixes `ctc_loss`, and lengths are data, not options."""
    names = [(module, name) for module in (wfsa, wfsa.torch, wfsa.jax) for name in module.__all__]
    functions = filter(inspect.isfunction, (getattr(*name) for name in names))
    positional = [
        (function.__name__, it.name)
        for function in set(functions) - {wfsa.torch.ctc_loss}
        for it in inspect.signature(function).parameters.values()
        if it.kind is it.POSITIONAL_OR_KEYWORD and it.default is not it.empty
    ]
    assert [it for it in positional if not it[1].endswith("lengths")] == []
