"""A release's Python tests and examples, with today's package.

Those tests run its manual's Python samples and its distributed example.
"""

import re
import runpy
import subprocess
import sys
import wave
from pathlib import Path
from unittest.mock import MagicMock

import pytest
import torch

import wfsa
from history import ROOT

PACKAGE = ROOT / "wfsa-python/python/wfsa"


def python(release, *arguments):
    subprocess.run([sys.executable, *arguments], cwd=release.folder, check=True)


def test_it_is_today_s_package_that_is_imported(release, capfd):
    python(release, "-c", "import wfsa; print(wfsa.__file__, wfsa._native.__file__, sep='\\n')")
    files = [*capfd.readouterr().out.splitlines(), wfsa.__file__]
    assert [Path(file).resolve().parent for file in files] == [PACKAGE] * 3


def test_the_tests_pass(release):
    # One of them looks for every public name in the manual, and only today's has the newer names.
    # So its prose follows the release's page, whose samples stay the only ones.
    manual = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    with open(release.folder / "docs/python.md", "a", encoding="utf-8") as page:
        page.write(f"\n## Today\n{manual.replace('```', '')}")
    python(release, "-m", "pytest", "-q", *(f"--deselect={name}" for name in release.left_out))


def test_speech_is_aligned(release, tmp_path, monkeypatch, capsys):
    """The example downloads a network and plots, so it gets stand-ins for both."""
    example = "wfsa-python/examples/align_speech.py"
    if not release.files(example):
        pytest.skip("left out")
    vocabulary, heard = {letter: index for index, letter in enumerate("_|AEHSW")}, "_HHE|_WAAS__"
    transformers, matplotlib = MagicMock(), MagicMock()
    tokenizer = transformers.AutoProcessor.from_pretrained().tokenizer
    tokenizer.get_vocab.return_value = vocabulary
    tokenizer.pad_token_id, tokenizer.word_delimiter_token = 0, "|"
    network = transformers.Wav2Vec2ForCTC.from_pretrained()
    network().logits = 20 * torch.eye(len(vocabulary))[None, [vocabulary[it] for it in heard]]
    network.config.inputs_to_logits_ratio = 1600
    figure, sound, grid = MagicMock(), MagicMock(), MagicMock()
    matplotlib.pyplot.subplots.return_value = figure, (sound, grid)
    monkeypatch.setitem(sys.modules, "transformers", transformers)
    monkeypatch.setitem(sys.modules, "matplotlib", matplotlib)
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", matplotlib.pyplot)
    with wave.open(str(tmp_path / "clip.wav"), "wb") as clip:
        clip.setparams((1, 2, 16_000, 0, "NONE", ""))
        clip.writeframes(bytes(2 * 1600 * len(heard)))

    monkeypatch.setattr(sys, "argv", [example, str(tmp_path / "clip.wav"), "he was"])
    runpy.run_path(str(release.folder / example), run_name="__main__")
    words = re.findall(r"([\d.]+) +([\d.]+) +1\.00 +(\w+)", capsys.readouterr().out)
    assert words == [("0.10", "0.40", "he"), ("0.60", "1.00", "was")]
    frames_of_each_letter = grid.imshow.call_args.args[0].sum(axis=1)
    assert frames_of_each_letter == pytest.approx([2, 1, 1, 1, 2, 1], abs=1e-5)
