"""Files of this library and of other toolkits.

The semiring says what the weights are in memory. So a file of costs is negated on its way to
`Log()` or `Arctic()`, and one of scores on its way to `Log.costs()` or `Tropical()`.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator, Mapping
from os import PathLike
from typing import TYPE_CHECKING, Literal, TypeAlias, TypedDict

import numpy as np

from . import _native
from ._automaton import Automaton, Symbols, assemble, to_names
from ._codec import Codec
from ._semirings import Semiring
from ._sums import encoded

if TYPE_CHECKING:
    from typing_extensions import Unpack

FilePath: TypeAlias = str | PathLike[str]
Convention: TypeAlias = Literal["costs", "scores"]
Format: TypeAlias = Literal[
    "openfst-text", "openfst-binary", "slf", "kaldi", "k2", "gtn", "arpa", "json"
]


class ReadOptions(TypedDict, total=False):
    """The keywords of the readers: what cannot be told from a file."""

    format: Format
    """By default it is told from the content."""
    convention: Convention
    """What the file's numbers really are. By default, what its format says."""
    acceptor: bool
    """Whether a fourth column of text is a weight, and not an output label."""
    input_symbols: Symbols
    output_symbols: Symbols
    acoustic_scale: float
    lm_scale: float
    encoding: str


class WriteOptions(TypedDict, total=False):
    """The keywords of the writers."""

    convention: Convention
    """By default, whichever the format's own tools expect."""
    acceptor: bool
    """Whether an acceptor gets one label column in OpenFst's text."""
    numeric_labels: bool
    """Whether text has numbers for labels even where a symbol table names them."""
    arc_type: Literal["standard", "log", "log64", "tropical64"]


def _completed(options: Mapping[str, object], known: Mapping[str, object]) -> dict[str, object]:
    if unknown := options.keys() - known.keys():
        raise TypeError(f"there is no option {min(unknown)!r}; choose from {', '.join(known)}")
    return {name: options.get(name) for name in known}


def _warn(notes: Iterable[str]) -> None:
    for note in dict.fromkeys(notes):
        warnings.warn(note, stacklevel=4)


def _open(source: bytes | FilePath, options: ReadOptions) -> _native.Reader:
    symbols = {
        "input_symbols": to_names(options.get("input_symbols")),
        "output_symbols": to_names(options.get("output_symbols")),
    }
    return _native.Reader(source, _completed(options, ReadOptions.__annotations__) | symbols)


def _read(
    semiring: Semiring, reader: _native.Reader, only: bool
) -> Iterator[tuple[str | None, Automaton]]:
    codec = Codec(semiring, np.dtype(float))
    while entry := reader.read(codec.choice, only):
        name, (topology, weights), notes = entry
        _warn(notes)
        yield name, assemble(topology, codec.decode_triples(weights))


def load(semiring: Semiring, path: FilePath, **options: Unpack[ReadOptions]) -> Automaton:
    """The one automaton of a file in any format, gzipped or not, with arcs in the file's order.

    An omitted weight is the semiring's one. What the reader had to guess or skip is a warning.
    """
    return next(_read(semiring, _open(path, options), only=True))[1]


def loads(semiring: Semiring, content: str | bytes, **options: Unpack[ReadOptions]) -> Automaton:
    """`load`, from the content of a file."""
    if isinstance(content, str):
        content, options["encoding"] = content.encode(), "utf-8"
    return next(_read(semiring, _open(bytes(memoryview(content)), options), only=True))[1]


def load_archive(
    semiring: Semiring, path: FilePath, **options: Unpack[ReadOptions]
) -> Iterator[tuple[str | None, Automaton]]:
    """The name and the automaton of each entry of a file, read one at a time."""
    return _read(semiring, _open(path, options), only=False)


def load_symbols(path: FilePath, *, encoding: str | None = None) -> dict[int, str]:
    """A symbol table in OpenFst's text form."""
    return _native.load_symbols(path, encoding)


def _write(
    semiring: Semiring,
    entries: Iterable[tuple[str | None, Automaton]],
    path: FilePath | None,
    format: Format,
    options: WriteOptions,
) -> bytes:
    writing = _completed(options, WriteOptions.__annotations__)
    named = ((name, *encoded(semiring, automaton, has_single=True)) for name, automaton in entries)
    documents = [(name, codec.choice, graph) for name, codec, graph in named]
    content, notes = _native.write(documents, path, format, writing)
    _warn(notes)
    return content


def save(
    semiring: Semiring,
    automaton: Automaton,
    path: FilePath,
    format: Format = "json",
    **options: Unpack[WriteOptions],
) -> None:
    """Writes a file atomically, and gzipped if `path` ends in `.gz`.

    JSON holds any automaton exactly. What another format changes or loses is a warning.
    """
    _write(semiring, [(None, automaton)], path, format, options)


def dumps(
    semiring: Semiring,
    automaton: Automaton,
    format: Format = "json",
    **options: Unpack[WriteOptions],
) -> bytes:
    """What `save` would write."""
    return _write(semiring, [(None, automaton)], None, format, options)


def save_archive(
    semiring: Semiring,
    entries: Iterable[tuple[str | None, Automaton]],
    path: FilePath,
    format: Format = "json",
    **options: Unpack[WriteOptions],
) -> None:
    """`save`, for pairs of a name and an automaton, as JSON lines or a Kaldi archive."""
    _write(semiring, entries, path, format, options)
