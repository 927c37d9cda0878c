import pickle
import shutil
import xml.etree.ElementTree as ElementTree

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import wfsa
from support import LOG, ROOT, language, lattice

ARGUMENTS = {
    "sources": [0, 0],
    "targets": [1, 1],
    "labels": [1, 2],
    "weights": [0.0, 1.0],
    "initial": {0: 0.0},
    "finals": {1: 0.0},
}


def test_a_builder_gives_what_arrays_give():
    builder = wfsa.Builder()
    p, q = builder.add_states(2)
    assert builder.add_arc(p, q, 1, 0.0) == 0
    assert builder.add_transducer_arc(p, q, 2, 1, 1.0) == 1
    builder.set_initial(p, 0.0)
    builder.set_final(q, 0.0)
    builder.set_symbols(["<eps>", "a", "b"])
    expected = wfsa.Automaton(
        **ARGUMENTS, output_labels=[1, 1], symbols={0: "<eps>", 1: "a", 2: "b"}
    )
    assert wfsa.dumps(LOG, builder.build()) == wfsa.dumps(LOG, expected)
    assert repr(expected) == "<wfsa.Automaton: transducer, 2 states, 2 arcs>"


def test_a_builder_extends_an_automaton():
    builder = wfsa.Builder(lattice())
    state = builder.add_state()
    builder.set_initial(state, 0.25)
    builder.add_arc(state, 0, 9, 0.5)
    extra = {(9,): 0.75 + lattice().weights.finals[0]}
    assert language(builder.build()) == pytest.approx(language(lattice()) | extra)


def test_a_builder_is_a_copy_and_names_each_side():
    original = wfsa.Automaton(**ARGUMENTS)
    builder = wfsa.Builder(original)
    original.weights.arcs[0] = 7
    builder.set_input_symbols("εab")
    builder.set_output_symbols("εxy")
    built = builder.build()
    assert (builder.num_states, builder.num_arcs) == (2, 2)
    assert (built.weights.arcs[0], built.input_symbols[1], built.output_symbols[1]) == (0, "a", "x")


def test_a_builder_refuses_a_mistake_where_it_is_made():
    builder = wfsa.Builder(lattice())
    with pytest.raises(wfsa.Error, match="count is -1"):
        builder.add_states(-1)
    with pytest.raises(wfsa.Error, match="state is 4294967295"):
        builder.set_final(np.uint32(2**32 - 1), 0.0)
    with pytest.raises(wfsa.Error, match="label is -1"):
        builder.add_arc(0, 9, -1, 0.0)
    assert wfsa.dumps(LOG, builder.build()) == wfsa.dumps(LOG, lattice())
    builder.add_arc(0, 1, 1, [0.0, 1.0])
    with pytest.raises(wfsa.Error, match="different shapes"):
        builder.build()


def test_a_class_never_becomes_the_failure_label():
    assert wfsa.ctc_graph([2**32 - 3]).input_labels.max() == wfsa.FAILURE - 1
    with pytest.raises(wfsa.Error, match="entry 0 is 4294967294"):
        wfsa.ctc_graph([2**32 - 2])
    with pytest.raises(wfsa.Error, match="blank is 4294967294"):
        wfsa.ctc_graph([1], blank=2**32 - 2)


@pytest.mark.parametrize("semiring", [LOG, wfsa.Expectation(), wfsa.Complex()], ids=repr)
def test_an_empty_automaton_weighs_zero(semiring):
    total, gradient = wfsa.value_and_grad(semiring, wfsa.Builder().build())
    assert_array_equal(total, semiring.zero)
    assert gradient.arcs.shape == (0, *semiring.shape)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sources": [0, -1]}, "sources must be whole numbers.*entry 1 is -1"),
        ({"labels": [1, 2**32]}, "entry 1 is 4294967296"),
        ({"labels": np.float32([1, 2**32])}, "entry 1 is 4"),
        ({"labels": np.float16([1, np.inf])}, "entry 1 is inf"),
        ({"labels": [1, np.nan]}, "entry 1 is nan"),
        ({"targets": [1, 0.5]}, "entry 1 is 0.5"),
        ({"targets": [1]}, "expected 2 targets, but found 1"),
        ({"targets": [[1, 1]]}, "one dimension"),
        ({"weights": [0.0]}, r"expected arc weights of shape \(2,\), but found \(1,\)"),
        ({"weights": [[0, 1], [0, 1]]}, r"expected initial weights of shape \(1, 2\)"),
        ({"num_states": 1}, "arc 0: there is no state 1"),
        ({"symbols": ["a", "a"]}, '"a" is both label 0 and 1'),
    ],
)
def test_bad_arrays_are_refused(change, message):
    with pytest.raises(wfsa.Error, match=message):
        wfsa.Automaton(**ARGUMENTS | change)


def test_weights_are_used_in_place():
    weights = np.zeros(2, np.float32)
    automaton = wfsa.Automaton(**ARGUMENTS | {"weights": weights})
    weights[1] = 7
    assert wfsa.total_weight(wfsa.Arctic(), automaton) == 7


def test_a_pickle_keeps_everything():
    names = ["<eps>", "ä", "b", "c"]
    original = wfsa.invert(lattice().astype(np.float32).with_symbols(names, None))
    copy = pickle.loads(pickle.dumps(original))
    assert wfsa.dumps(LOG, copy) == wfsa.dumps(LOG, original)
    assert copy.weights.arcs.dtype == np.float32
    assert (copy.input_symbols, copy.output_symbols) == (None, dict(enumerate(names)))
    assert pickle.loads(pickle.dumps(wfsa.Log(2.0))) == wfsa.Log(2.0)
    assert isinstance(pickle.loads(pickle.dumps(wfsa.Error("why"))), wfsa.Error)


def test_a_pickle_of_the_first_release_opens():
    stored = (ROOT / "wfsa-python/tests/samples/version-1.pickle").read_bytes()
    automaton, weights, semirings = pickle.loads(stored)
    expected = wfsa.Automaton(**ARGUMENTS, output_labels=[2, 0], symbols="εab")
    assert wfsa.dumps(LOG, automaton) == wfsa.dumps(LOG, expected)
    assert weights == wfsa.Weights([1], [2], [3])
    assert semirings == [wfsa.Log(2.0), wfsa.LogKappa(0.5), wfsa.LogKappa.costs(0.5), wfsa.Real()]


def test_a_cut_drawing_keeps_the_likeliest_arcs():
    automaton = wfsa.Automaton(**ARGUMENTS, symbols="εab")
    for convention, kept, dropped in ("scores", "b/", "a/"), ("costs", "a/", "b/"):
        dot = wfsa.Drawing(automaton, max_arcs=1, convention=convention).to_dot()
        assert kept in dot and dropped not in dot
    with pytest.raises(TypeError, match="three arrays"):
        wfsa.Drawing(automaton, [automaton.weights.arcs])


def test_a_drawing_shows_the_gradient():
    automaton = wfsa.Automaton(**ARGUMENTS | {"weights": np.log([1, 3])}, symbols="εab")
    dot = wfsa.Drawing(automaton, wfsa.value_and_grad(LOG, automaton)[1], title="odds").to_dot()
    assert all(text in dot for text in ["a/0.25", "b/0.75", "odds"])


@pytest.mark.skipif(not shutil.which("dot"), reason="needs Graphviz")
@pytest.mark.parametrize("semiring", [LOG, wfsa.Complex(), wfsa.Expectation()], ids=repr)
def test_a_notebook_gets_a_picture_in_which_names_stay_text(semiring):
    names = ["<eps>", "<script>", "b", "c"]
    picture = lattice(semiring).with_symbols(names, names)._repr_svg_()
    assert "<script>/" in "".join(ElementTree.fromstring(picture).itertext())


def test_a_notebook_falls_back_on_text_without_graphviz(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert lattice()._repr_svg_() is None
    with pytest.raises(OSError, match="Graphviz"):
        wfsa.Drawing(lattice()).render("png")
