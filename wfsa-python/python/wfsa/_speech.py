"""The parts of a recogniser. A network's class c has the label c + 1 in all of them."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from . import _native
from ._arrays import Array, NumPyArray, refuse_gradients, to_count, to_ids, to_limit
from ._automaton import Automaton, Derived, Symbols, assemble, take_apart, to_names
from ._batch import to_targets
from ._codec import Codec, Graph
from ._construct import unweighted
from ._files import FilePath
from ._native import Error
from ._network import constant
from ._operations import weighed
from ._semirings import Semiring
from ._sums import encoded

Tokens: TypeAlias = Sequence[str] | Mapping[int, str] | Mapping[str, int]
"""The names of a network's classes: in order, by class, or as a tokenizer's vocabulary."""


class Pronunciation(NamedTuple):
    """One way to say or spell a word."""

    word: str
    """The word, as a language model names it."""
    tokens: Sequence[str]
    """Its phones, letters or pieces."""
    probability: float = 1.0
    """How likely the word is to be said this way."""


class Lexicon:
    """A pronouncing dictionary, as text. It is checked when an automaton is made of it."""

    entries: list[Pronunciation]
    """The pronunciations, in the order of adding."""

    def __init__(self) -> None:
        self.entries = []

    @classmethod
    def from_spellings(cls, words: Iterable[str], *, separator: str | None = None) -> Lexicon:
        """Each of `words` as its characters, followed by any `separator`."""
        lexicon, ending = cls(), [] if separator is None else [separator]
        for word in _listed(words, "words"):
            lexicon.add(word, [*word, *ending])
        return lexicon

    def add(self, word: str, tokens: Iterable[str], probability: float = 1.0) -> None:
        """Adds a pronunciation. A word may have several."""
        self.entries.append(Pronunciation(word, _listed(tokens, "tokens"), probability))

    def __repr__(self) -> str:
        return f"<wfsa.Lexicon: {len(self.entries)} pronunciations>"


def _listed(names: Iterable[str], what: str) -> tuple[str, ...]:
    if isinstance(names, str):
        raise TypeError(f"the {what} must be a list of strings, not one string")
    return tuple(names)


def load_lexicon(path: FilePath, *, encoding: str | None = None) -> Lexicon:
    """A dictionary in CMUdict's or Kaldi's layout. Raises `OSError` or `Error` as `load` does."""
    lexicon = Lexicon()
    for entry in _native.load_lexicon(os.fsdecode(path), encoding):
        lexicon.add(*entry)
    return lexicon


def ctc_topology(
    semiring: Semiring, classes: int, *, blank: int = 0, compact: bool = False
) -> Automaton:
    """The transducer that merges repeats and then drops blanks, with all weights one.

    It has an arc for each pair of classes. The `compact` form has the same paths, in about
    2 log₂ `classes` arcs for each. Raises `Error` if the blank is not a class, or past 50 million
    arcs.
    """
    numbers = [to_count(classes, "the number of classes"), to_count(blank, "the blank")]
    return unweighted(semiring, "compact_ctc_topology" if compact else "ctc_topology", numbers)


def _doubled(semiring: Semiring) -> Codec:
    return Codec(semiring, np.dtype(float))


def token_ngram(semiring: Semiring, transcripts: Sequence[Array], order: int) -> Automaton:
    """The n-gram of `transcripts`, which are lists of classes, with no smoothing or back-off.

    Compose a `ctc_topology` with it for LF-MMI's denominator. Raises `Error` if the semiring's
    weights are not scores or costs, the order is 0, or there is no transcript.
    """
    targets, order = to_targets(transcripts, None, 0), to_count(order, "the order")
    return assemble(*_native.token_ngram(_doubled(semiring).choice, targets, order))


class Parts(NamedTuple):
    tokens: list[str]
    entries: list[Pronunciation]
    blank: int = 0
    model: Graph | None = None
    words: dict[int, str] | None = None
    disambiguate: bool = False
    limit: int | None = None


def _parts(tokens: Tokens, lexicon: Lexicon) -> Parts:
    if not isinstance(lexicon, Lexicon):
        raise TypeError(f"expected a wfsa.Lexicon, not {type(lexicon).__name__}")
    if not isinstance(tokens, Mapping):
        return Parts(list(tokens), lexicon.entries)
    names = {
        b if isinstance(a, str) else a: a if isinstance(a, str) else b for a, b in tokens.items()
    }
    if lacking := [number for number in range(len(tokens)) if number not in names]:
        raise Error(f"class {lacking[0]} has no name among the tokens")
    return Parts([str(names[number]) for number in range(len(tokens))], lexicon.entries)


def lexicon_transducer(
    semiring: Semiring,
    tokens: Tokens,
    lexicon: Lexicon,
    *,
    words: Symbols | None = None,
    disambiguate: bool = False,
) -> Automaton:
    """The transducer from tokens to any number of the lexicon's words, each on its first arc.

    A token that `tokens` lacks is tried without its stress. With a table of `words`, such as a
    model's symbols, others are left out. To `disambiguate` is to add Kaldi's `#1`, `#2` and so on,
    and a loop for `#0` if the words have it, so that the result can be determinised.

    Raises `Error` if the semiring's weights are not scores or costs, two tokens have one name, an
    entry has no tokens, an unknown one or a bad probability, or no word is left.
    """
    parts = _parts(tokens, lexicon)._replace(words=to_names(words), disambiguate=disambiguate)
    return assemble(*_native.from_lexicon(_doubled(semiring).choice, parts, False))


def _graph(
    semiring: Semiring, parts: Parts, model: Automaton, blank: int, holds_model: bool
) -> Automaton:
    codec, graph = encoded(semiring, model)
    parts = parts._replace(model=graph, blank=to_count(blank, "the blank"))
    topology, weights = _native.from_lexicon(codec.choice, parts, holds_model)
    return assemble(topology, map(codec.decode, weights))


def decoding_graph(
    semiring: Semiring,
    tokens: Tokens,
    lexicon: Lexicon,
    model: Automaton,
    *,
    blank: int = 0,
    limit: int | None = None,
) -> Automaton:
    """The graph from a CTC network's classes to words, weighted by a language `model`.

    It is determinised and minimised, and back-off arcs become ε arcs, as in Kaldi and k2. For exact
    back-off, or millions of n-grams, take `lexicon_graph`. `limit` is as in `compose`.

    Raises `Error` as `lexicon_transducer` does, past the limit, if the model has no symbols, and if
    the blank is not a class or is in a word. Raises `TypeError` if a tensor needs its gradient.
    """
    refuse_gradients(take_apart([model])[1], "pass the model to decode, with a lexicon_graph")
    parts = _parts(tokens, lexicon)._replace(limit=to_limit(limit))
    return _graph(semiring, parts, model, blank, True)


def lexicon_graph(
    semiring: Semiring, tokens: Tokens, lexicon: Lexicon, model: Automaton, *, blank: int = 0
) -> Automaton:
    """`decoding_graph` without the model, which `decode` is to take as its `language_model`.

    Each word's tokens pay its unigram early, and the arc that writes it gives that back. So paths
    have only the lexicon's weights, but a beam sees what is rare. Raises `Error` as that does.
    """
    return _graph(semiring, _parts(tokens, lexicon), _detached(model), blank, False)


def _detached(automaton: Automaton) -> Automaton:
    weights = take_apart([automaton])[1]
    return automaton.with_weights(*map(constant, weights))


def word_errors(
    semiring: Semiring,
    lattice: Automaton,
    reference: str | Sequence[str] | Array,
    *,
    n_best: int | None = None,
    limit: int | None = None,
) -> tuple[Derived, NumPyArray]:
    """An acyclic `lattice` with its states split, and costs that add up to each path's word errors.

    There is a cost for each arc, so `expected_risk` of the two is the expected number of errors.
    `reference` is a sentence, a list of words or a list of output labels. With `n_best`, only the
    paths of that many of the best strings stay; without, the result can grow exponentially.

    Raises `Error` if the lattice has a cycle, and as `n_best_strings` does.
    """
    words = reference.split() if isinstance(reference, str) else reference
    if not (isinstance(words, list | tuple) and all(isinstance(it, str) for it in words)):
        words = to_ids(words, "the reference").tolist()
    codec, graph = encoded(semiring, _detached(lattice))
    n = None if n_best is None else to_count(n_best, "n_best", 1)
    structure, costs = _native.word_errors(codec.choice, graph, words, n, to_limit(limit))
    return weighed(semiring, [lattice], *structure), costs
