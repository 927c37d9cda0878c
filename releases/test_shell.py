"""A release's shell samples, with today's command."""

import os
import re
import shutil
import subprocess
import sys

import pytest

# The manual's last sample wants some model with these words.
MODEL = "\\data\\\nngram 1=4\n\n\\1-grams:\n-99 <s>\n-1 a\n-1 b\n-2 </s>\n\n\\end\\\n"
NUMBER = r"(-?\d+\.\d+)"

pytestmark = pytest.mark.skipif(
    not (shutil.which("dot") or os.environ.get("CI")), reason="needs Graphviz"
)


@pytest.fixture
def shell(release, today, tmp_path):
    for folder in ("docs", "wfsa-python/examples"):
        shutil.copytree(release.folder / folder, tmp_path / folder)
    (tmp_path / "model.arpa").write_text(MODEL)
    path = f"{today.command.parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "WFSA": "wfsa", "WFSA_PYTHON": sys.executable}

    def run(script):
        command = ["bash", "-euo", "pipefail", "-c", script]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, encoding="utf-8")

    assert run("command -v wfsa").strip() == str(today.command)
    return run


def assert_prints(found, shown):
    """The last bits of a number depend on the processor."""
    found, shown = re.split(NUMBER, found), re.split(NUMBER, shown)
    assert found[::2] == shown[::2]
    numbers = [*map(float, shown[1::2])]
    assert [*map(float, found[1::2])] == pytest.approx(numbers, rel=1e-14, abs=0)


def test_the_samples_run_and_print_what_they_show(release, shell):
    # The others install, build or measure, or start an example that is run elsewhere.
    calls_wfsa = re.compile(r"(^|\$ |\| )wfsa ", re.MULTILINE).search
    samples = [it for it in release.manual_samples("sh", "console") if calls_wfsa(it.text)]
    assert {sample.language for sample in samples} == {"sh", "console"}
    for sample in samples:
        if sample.language == "sh":
            shell(sample.text)
            continue
        for exchange in re.split(r"^\$ ", sample.text, flags=re.MULTILINE)[1:]:
            command, shown = exchange.split("\n", 1)
            assert_prints(shell(command), shown)


def test_the_gallery_is_drawn(release, shell, tmp_path):
    shell("mkdir drawn && docs/gallery/make drawn")
    shown = {path.name for path in release.folder.glob("docs/gallery/*.svg")}
    assert {path.name for path in (tmp_path / "drawn").iterdir()} == shown
