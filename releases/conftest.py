"""Each release, and today's build to run it against."""

import json
import os
import subprocess
from dataclasses import dataclass
from pathlib import Path

import pytest

import history
from promises import RELEASES


@dataclass(frozen=True)
class Build:
    """The workspace's command, and its libraries by crate, as `cargo test` builds them."""

    command: Path
    libraries: dict[str, Path]


@pytest.fixture(scope="session", params=RELEASES)
def release(request, tmp_path_factory):
    version = request.param
    if not history.is_present(version):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"git's history lacks {version}")
    return history.unpack(version, tmp_path_factory.mktemp(version))


@pytest.fixture(scope="session")
def today():
    # The command's tests need every library. With the options of scripts/test, nothing is rebuilt.
    cargo = "cargo test --locked --all-features --test command --no-run"
    command = [*cargo.split(), "--message-format=json-render-diagnostics"]
    messages = map(json.loads, subprocess.check_output(command, cwd=history.ROOT).splitlines())
    artifacts = [message for message in messages if message["reason"] == "compiler-artifact"]
    [executable] = (it["executable"] for it in artifacts if it["target"]["kind"] == ["bin"])
    libraries = {
        it["target"]["name"]: Path(file)
        for it in artifacts
        for file in it["filenames"]
        if file.endswith(".rlib")
    }
    return Build(Path(executable), libraries)
