import inspect

import pytest

import wfsa
import wfsa.jax
import wfsa.torch
from support import ROOT, samples


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_samples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks, names = samples(page), {}
    assert blocks
    for block in blocks:
        exec(block, names)


@pytest.mark.parametrize("module", [wfsa, wfsa.torch, wfsa.jax], ids=lambda it: it.__name__)
def test_every_public_name_is_documented(module):
    manual = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    assert [name for name in module.__all__ if name not in manual] == []
    assert [name for name in module.__all__ if not inspect.getdoc(getattr(module, name))] == []
