"""Files of this library and of other toolkits.

The semiring says what the weights are in memory. So a file of costs is negated on its way to
`Log()` or `Arctic()`, and one of scores on its way to `Log.costs()` or `Tropical()`.
"""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Literal, TypeAlias, TypedDict

import numpy as np

from . import _native
from ._automaton import Automaton, Symbols, assemble, to_names
from ._codec import Codec
from ._semirings import Semiring
from ._sums import encoded

if TYPE_CHECKING:
    from typing_extensions import Unpack

FilePath: TypeAlias = str | os.PathLike[str]
Convention: TypeAlias = Literal["costs", "scores"]
Format: TypeAlias = Literal[
    "openfst-text", "openfst-binary", "slf", "kaldi", "k2", "gtn", "arpa", "json", "far"
]


class ReadOptions(TypedDict, total=False):
    """The keywords of the readers: what cannot be told from a file.

    - `format`: by default it is told from the content.
    - `convention`: what the file's numbers really are. By default, what its format says.
    - `acceptor`: whether a fourth column of text is a weight, and not an output label.
    - `input_symbols`, `output_symbols`: the labels' names. An acceptor needs only the first.
    - `acoustic_scale`, `lm_scale`: the factors on a lattice's two scores. They are multiplied into
      the weights, so what is saved afterwards is to be read without them.
    - `encoding`: that of text, of bytes that SLF escapes, and of a binary file's words. By default
      UTF-8, or Windows-1252 with a warning where that fails.
    """

    format: Format
    convention: Convention
    acceptor: bool
    input_symbols: Symbols
    output_symbols: Symbols
    acoustic_scale: float
    lm_scale: float
    encoding: str


class WriteOptions(TypedDict, total=False):
    """The keywords of the writers.

    - `format`: by default "json", whatever the file's name.
    - `convention`: by default, whichever the format's own tools expect.
    - `acceptor`: whether an acceptor gets one label column in OpenFst's text.
    - `numeric_labels`: whether text has numbers for labels even where they have names.
    - `arc_type`: that of an OpenFst binary file. By default it suits the semiring.
    """

    format: Format
    convention: Convention
    acceptor: bool
    numeric_labels: bool
    arc_type: Literal["standard", "log", "log64", "tropical64"]


class _Table(dict[int, str]):
    """The first name of each label, from a file that gives some labels more."""

    aliases: list[tuple[int, str]]


def _entries(symbols: Symbols | None) -> list[tuple[int, str]] | None:
    if (names := to_names(symbols)) is None:
        return None
    aliases = symbols.aliases if isinstance(symbols, _Table) else []
    return [*names.items(), *((label, name) for label, name in aliases if label in names)]


def _completed(options: Mapping[str, object], known: Mapping[str, object]) -> dict[str, object]:
    if unknown := options.keys() - known.keys():
        raise TypeError(f"there is no option {min(unknown)!r}; choose from {', '.join(known)}")
    return {name: options.get(name) for name in known}


def _warn(notes: Iterable[str]) -> None:
    for note in dict.fromkeys(notes):
        warnings.warn(note, stacklevel=4)


def _open(source: bytes | str, options: ReadOptions) -> _native.Reader:
    """`source` is the content, or the path."""
    symbols = {
        "input_symbols": _entries(options.get("input_symbols")),
        "output_symbols": _entries(options.get("output_symbols")),
    }
    return _native.Reader(source, _completed(options, ReadOptions.__annotations__) | symbols)


def _read(
    semiring: Semiring, reader: _native.Reader, only: bool
) -> Iterator[tuple[str | None, Automaton]]:
    codec = Codec(semiring, np.dtype(float))
    while entry := reader.read(codec.choice, only):
        name, (topology, weights), notes = entry
        _warn(notes)
        yield name, assemble(topology, codec.decode_all(weights))


def load(semiring: Semiring, path: FilePath, **options: Unpack[ReadOptions]) -> Automaton:
    """The one automaton of a file in any format, gzipped or not, with arcs in the file's order.

    An omitted weight is the semiring's one. What the reader had to guess or skip is a warning.

    Raises `OSError` if it cannot be read; and `Error` if it is malformed or holds several automata,
    a weight is outside the semiring, or the semiring has no file form.
    """
    return next(_read(semiring, _open(os.fsdecode(path), options), only=True))[1]


def loads(semiring: Semiring, content: str | bytes, **options: Unpack[ReadOptions]) -> Automaton:
    """`load`, from the content of a file. Raises `Error` as that does."""
    if isinstance(content, str):
        # The byte-order mark leaves `encoding` to the bytes that SLF escapes.
        content = content.removeprefix("\ufeff").encode("utf-8-sig")
    return next(_read(semiring, _open(bytes(memoryview(content)), options), only=True))[1]


def load_archive(
    semiring: Semiring, path: FilePath, **options: Unpack[ReadOptions]
) -> Iterator[tuple[str | None, Automaton]]:
    """The name and the automaton of each entry of a file, read one at a time.

    Raises `OSError` or `Error` as `load` does, on reaching the entry at fault.
    """
    return _read(semiring, _open(os.fsdecode(path), options), only=False)


def load_symbols(path: FilePath, *, encoding: str | None = None) -> dict[int, str]:
    """A symbol table in OpenFst's text form. Raises `OSError` or `Error` as `load` does.

    A label that has several names shows the first. A reader that is given the table knows them all.
    """
    table = _Table()
    entries = _native.load_symbols(os.fsdecode(path), encoding)
    table.aliases = [entry for entry in entries if table.setdefault(*entry) != entry[1]]
    return table if table.aliases else dict(table)


def _write(
    semiring: Semiring,
    entries: Iterable[tuple[str | None, Automaton]],
    path: str | None,
    options: WriteOptions,
) -> bytes:
    writing = _completed(options, WriteOptions.__annotations__)
    named = ((name, *encoded(semiring, automaton, has_single=True)) for name, automaton in entries)
    documents = [(name, codec.choice, graph) for name, codec, graph in named]
    content, notes = _native.write(documents, path, options.get("format", "json"), writing)
    _warn(notes)
    return content


def save(
    semiring: Semiring,
    automaton: Automaton,
    path: FilePath,
    **options: Unpack[WriteOptions],
) -> None:
    """Writes a file atomically, and gzipped if `path` ends in `.gz`.

    JSON holds any automaton exactly. What another format changes or loses is a warning.

    Raises `OSError` if it cannot be written, and `Error` if the format cannot hold the automaton or
    the semiring. Either way an old file stays as it was.
    """
    _write(semiring, [(None, automaton)], os.fsdecode(path), options)


def dumps(
    semiring: Semiring,
    automaton: Automaton,
    **options: Unpack[WriteOptions],
) -> bytes:
    """What `save` would write. Raises `Error` as that does."""
    return _write(semiring, [(None, automaton)], None, options)


def save_archive(
    semiring: Semiring,
    entries: Mapping[str, Automaton] | Iterable[tuple[str | None, Automaton]],
    path: FilePath,
    **options: Unpack[WriteOptions],
) -> None:
    """`save`, for automata by name, or pairs of a name and an automaton: JSON lines or Kaldi's.

    Raises `OSError` or `Error` as `save` does, and `Error` if the format holds just one.
    """
    pairs = entries.items() if isinstance(entries, Mapping) else entries
    _write(semiring, pairs, os.fsdecode(path), options)
