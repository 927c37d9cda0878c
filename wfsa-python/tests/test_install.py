"""The ways that users install the package. The git URL gives the last commit, not the work tree."""

import os
import subprocess
import sys
import venv

import pytest

from support import ROOT, samples

pytestmark = pytest.mark.install


def check_install(requirement, folder):
    venv.create(folder / "venv", with_pip=True)
    # Optimising takes many minutes, and has no bearing on how the package is put together.
    defaults = {"CARGO_TARGET_DIR": str(ROOT / "target"), "MATURIN_PEP517_ARGS": "--profile dev"}
    environment = defaults | dict(os.environ)

    def python(*arguments):
        command = [folder / "venv/bin/python", "-I", *arguments]
        subprocess.run(command, cwd=folder, env=environment, check=True)

    python("-m", "pip", "install", "--quiet", requirement)
    python("-c", "import importlib.util as it; assert it.find_spec('torch') is None")
    examples = [block for block in samples("README.md") if "torch" not in block]
    assert examples
    for example in examples:
        python("-c", example)


def test_the_wheel_runs_the_readme(tmp_path):
    command = [sys.executable, "-m", "maturin", "build", "--out", tmp_path]
    subprocess.run(command, cwd=ROOT, check=True)
    [wheel] = tmp_path.glob("*-abi3-*.whl")
    check_install(wheel, tmp_path)


def test_a_git_url_runs_the_readme(tmp_path):
    check_install(f"git+{ROOT.as_uri()}", tmp_path)
