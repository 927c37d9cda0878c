"""A release's Rust programs. The compiler gets only them, and today's libraries."""

import re
import subprocess

import pytest

from history import ROOT

CRATES = ["semiring", "wfsa", "wfsa-ops", "wfsa-autodiff"]
# What else its examples and samples name.
HELPERS = ["candle-core", "tempfile", "wfsa-testkit"]


@pytest.fixture
def options(release, today):
    edition = re.search(r'^edition = "(\d+)"', release.read("Cargo.toml"), re.MULTILINE)[1]
    names = [crate.replace("-", "_") for crate in CRATES + HELPERS]
    externs = [f"--extern={name}={today.libraries[name]}" for name in names]
    folders = {f"-Ldependency={library.parent}" for library in today.libraries.values()}
    return [f"--edition={edition}", *externs, *folders]


def test_the_examples_and_their_tests_run(release, options, tmp_path):
    examples, program = release.files("*/examples/*.rs"), tmp_path / "example"
    assert examples
    for example in examples:
        for mode in [[], ["--test"]] if "#[test]" in release.read(example) else [[]]:
            command = ["rustc", release.folder / example, "-o", program]
            subprocess.run([*command, "-Copt-level=1", *mode, *options], cwd=ROOT, check=True)
            subprocess.run([program], cwd=tmp_path, check=True)


def test_the_samples_of_the_manual_and_the_reference_run(release, options, tmp_path):
    samples = release.manual_samples("rust")
    assert samples
    samples += [sample for crate in CRATES for sample in release.reference_samples(crate)]
    # On one page, they compile as one program.
    page = tmp_path / "samples.md"
    page.write_text("".join(f"# {it.name}\n```rust\n{it.text}```\n" for it in samples), "utf-8")
    command = ["rustdoc", "--test", page, *options]
    report = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, text=True)
    assert report.returncode == 0, report.stdout
    assert sum(map(int, re.findall(r"(\d+) passed", report.stdout))) == len(samples)
