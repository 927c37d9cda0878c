import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pytest import approx

import wfsa
from support import LOG, SEMIRINGS, language, lattice

TEXT = "0 1 1 1 0.5\n0 1 2 2\n1\n"


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "format", ["openfst-text", "openfst-binary", "slf", "kaldi", "k2", "gtn", "json"]
)
def test_every_format_keeps_the_paths_weights(format, tmp_path):
    path = tmp_path / "lattice.gz"
    wfsa.save(LOG, lattice(), path, format=format)
    loaded = wfsa.load(LOG, path, format=format)
    assert sorted(language(loaded).values()) == approx(sorted(language(lattice()).values()))


@pytest.mark.parametrize("semiring", SEMIRINGS[:-1], ids=repr)
def test_json_is_exact(semiring):
    loaded = wfsa.loads(semiring, wfsa.dumps(semiring, lattice(semiring)))
    assert_array_equal(np.concatenate(loaded.weights), np.concatenate(lattice(semiring).weights))


@pytest.mark.parametrize(
    ("semiring", "options", "expected"),
    [
        (LOG, {}, [-0.5, 0]),
        (LOG, {"convention": "scores"}, [0.5, 0]),
        (wfsa.Log.costs(), {}, [0.5, 0]),
        (wfsa.Tropical(), {}, [0.5, 0]),
        (wfsa.Real(), {}, [0.5, 1]),
        (wfsa.Expectation(), {}, [[-0.5, 0], [0, 0]]),
    ],
)
def test_the_semiring_decides_signs_and_omitted_weights(semiring, options, expected):
    assert_array_equal(wfsa.loads(semiring, TEXT, **options).weights.arcs, expected)


def test_a_language_model_scores_a_sentence():
    unigrams = "\\data\\\nngram 1=3\n\n\\1-grams:\n-99 <s>\n-1 a\n-2 </s>\n\n\\end\\\n"
    sentence = wfsa.string(LOG, [1, 1]).with_symbols(["<eps>", "a"], ["<eps>", "a"])
    scored = wfsa.compose(LOG, sentence, wfsa.loads(LOG, unigrams))
    assert wfsa.total_weight(LOG, scored) == approx(-4 * np.log(10))


def test_symbols_name_the_labels(tmp_path):
    (tmp_path / "words").write_text("<eps> 0\nyes 4\n")
    words = wfsa.load_symbols(tmp_path / "words")
    automaton = wfsa.loads(LOG, "0 1 yes\n1\n", input_symbols=words)
    assert list(automaton.input_labels) == [4]
    assert b"yes" in wfsa.dumps(LOG, automaton, format="openfst-text")
    assert b"yes" not in wfsa.dumps(LOG, automaton, format="openfst-text", numeric_labels=True)


@pytest.mark.parametrize("format", ["json", "kaldi"])
def test_archives(format, tmp_path):
    entries = {"one": wfsa.string(LOG, [1]), "two": wfsa.string(LOG, [1, 2])}
    wfsa.save_archive(LOG, entries, tmp_path / "archive", format=format)
    loaded = wfsa.load_archive(LOG, tmp_path / "archive")
    assert [(name, it.num_arcs) for name, it in loaded] == [("one", 1), ("two", 2)]
    with pytest.raises(wfsa.Error, match="archive"):
        wfsa.load(LOG, tmp_path / "archive")
    with pytest.raises(wfsa.Error, match="holds one automaton, not 2"):
        wfsa.save_archive(LOG, entries.items(), tmp_path / "other", format="k2")


def test_guesses_and_changes_are_warnings_at_the_caller():
    with pytest.warns(UserWarning, match="transducer") as reading:
        wfsa.loads(LOG, "0 1 1 2\n1\n")
    with pytest.warns(UserWarning, match="not written to gtn") as writing:
        wfsa.dumps(LOG, lattice().with_symbols("εabc", "εabc"), format="gtn")
    assert reading[0].filename == writing[0].filename == __file__
    with pytest.warns(UserWarning, match="semiring is real"):
        wfsa.loads(LOG, wfsa.dumps(wfsa.Real(), lattice()))


def test_errors_name_their_place(tmp_path):
    with pytest.raises(FileNotFoundError, match="missing"):
        wfsa.load(LOG, tmp_path / "missing")
    with pytest.raises(wfsa.Error, match="line 2"):
        wfsa.loads(LOG, "0 1 1 1 0.5\n1 x 1 1 0.5\n", format="openfst-text")
    with pytest.raises(wfsa.Error, match="choose from openfst-text"):
        wfsa.loads(LOG, TEXT, format="xml")
    with pytest.raises(TypeError, match="no option 'scale'"):
        wfsa.loads(LOG, TEXT, scale=2)


def test_a_path_of_bytes_is_not_taken_for_content(tmp_path):
    path = bytes(tmp_path / "lattice")
    wfsa.save(LOG, lattice(), path)
    assert language(wfsa.load(LOG, path)) == language(lattice())


def test_a_failed_save_leaves_the_old_file(tmp_path):
    (tmp_path / "kept").write_text("old")
    with pytest.raises(wfsa.Error, match="arpa files are read, but not written"):
        wfsa.save(LOG, lattice(), tmp_path / "kept", format="arpa")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
