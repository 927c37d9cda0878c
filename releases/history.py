"""A release's files, from git's history.

As a script, it succeeds if the history has every release. With --fetch, it first fetches any that
a shallow clone lacks.
"""

import re
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from promises import LEFT_OUT, RELEASES

ROOT = Path(__file__).resolve().parents[1]


@dataclass(frozen=True)
class Sample:
    """A fenced block of a page, or of a doc comment."""

    name: str
    language: str
    text: str


@dataclass(frozen=True)
class Release:
    """A release whose files are in `folder`."""

    version: str
    folder: Path

    @property
    def left_out(self) -> list[str]:
        """The names of what is not run."""
        return [name for version, name in LEFT_OUT if version == self.version]

    def files(self, *patterns: str) -> list[str]:
        """The names of the files that match, and are not left out."""
        paths = (path for pattern in patterns for path in sorted(self.folder.glob(pattern)))
        names = (path.relative_to(self.folder).as_posix() for path in paths)
        return [name for name in names if name not in self.left_out]

    def read(self, name: str) -> str:
        """The text of a file."""
        return (self.folder / name).read_text(encoding="utf-8")

    def manual_samples(self, *languages: str) -> list[Sample]:
        """The samples of the README and docs/ in those languages, in order."""
        pages = self.files("README.md", "docs/*.md")
        samples = (sample for page in pages for sample in self._samples(page, self.read(page)))
        return [sample for sample in samples if sample.language in languages]

    def reference_samples(self, crate: str) -> Iterator[Sample]:
        """The Rust samples in a crate's doc comments."""
        for source in self.files(f"{crate}/src/**/*.rs"):
            lines = (re.match(r"\s*//[/!] ?(.*)", line) for line in self.read(source).splitlines())
            comments = "\n".join(line[1] if line else "" for line in lines)
            yield from (it for it in self._samples(source, comments) if it.language in ("", "rust"))

    def _samples(self, file: str, markdown: str) -> Iterator[Sample]:
        for block in re.finditer(r"^```(\w*)\n(.*?)^```", markdown, re.DOTALL | re.MULTILINE):
            line = markdown.count("\n", 0, block.start()) + 1
            if (name := f"{file}:{line}") not in self.left_out:
                yield Sample(name, block[1], block[2])


def _git(*arguments: str) -> subprocess.CompletedProcess[bytes]:
    return subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True)


def is_present(version: str) -> bool:
    """Whether the history has that release."""
    try:
        return _git("cat-file", "-e", f"{RELEASES[version]}^{{commit}}").returncode == 0
    except FileNotFoundError:
        return False


def unpack(version: str, folder: Path) -> Release:
    """Writes out a release, without its Python package, so that only today's can be imported."""
    archive = _git("archive", RELEASES[version], "--", ".", ":(exclude)wfsa-python/python")
    archive.check_returncode()
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return Release(version, folder)


if __name__ == "__main__":
    if "--fetch" in sys.argv and not all(map(is_present, RELEASES)):
        sys.stderr.buffer.write(_git("fetch", "--unshallow").stderr)
    if missing := [version for version in RELEASES if not is_present(version)]:
        sys.exit(f"git's history lacks release {', '.join(missing)}: use a full clone")
