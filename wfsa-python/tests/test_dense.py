import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import wfsa
from support import LOG, SEMIRINGS, enumerated_total, loop, random_weights

SCORES = random_weights(LOG, (2, 3, 3), seed=3)


@pytest.mark.parametrize("semiring", SEMIRINGS, ids=repr)
def test_totals_are_those_of_the_product(semiring):
    graphs = [loop(semiring), loop(semiring, seed=1)]
    scores, lengths = random_weights(semiring, (2, 3, 3), seed=3), [3, 2]
    totals, gradient = wfsa.dense_value_and_grad(semiring, graphs, scores, lengths)
    for total, graph, rows, length in zip(totals, graphs, scores, lengths, strict=True):
        product = wfsa.compose(semiring, graph, wfsa.linear(semiring, rows[:length]))
        assert_allclose(total, enumerated_total(product, semiring), rtol=1e-10)
    assert len(gradient.graphs) == 2
    assert gradient.scores[0].any() and not gradient.scores[1, 2].any()


@pytest.mark.parametrize(
    "layout",
    [
        lambda x: x.swapaxes(0, 1).copy().swapaxes(0, 1),
        np.asfortranarray,
        lambda x: np.repeat(x, 2, axis=2)[:, :, ::2],
        lambda x: x[::-1].copy()[::-1],
        np.ndarray.tolist,
    ],
)
def test_any_layout_gives_the_same_gradient(layout):
    expected_totals, expected = wfsa.dense_value_and_grad(
        LOG, loop(), SCORES, [3, 2], cotangents=[1, 2]
    )
    totals, gradient = wfsa.dense_value_and_grad(
        LOG, loop(), layout(SCORES), [3, 2], cotangents=[1, 2]
    )
    assert_array_equal(totals, expected_totals)
    assert_array_equal(gradient.scores, expected.scores)
    assert_allclose(gradient.scores.sum(axis=(1, 2)), [3, 4])


def test_scores_are_not_copied_in_either_order():
    scores, graph = np.zeros((10, 10, 2000), np.float32), loop()
    tracemalloc.start()
    for view in scores, scores.swapaxes(0, 1):
        assert wfsa.dense_total_weight(LOG, graph, view).dtype == np.float32
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < scores.nbytes / 10


def test_alignment():
    log_probs = np.log(np.eye(3) * 0.7 + 0.1)[[[1, 1, 0, 1, 2]] * 2]
    found, impossible = wfsa.forced_align(log_probs, [[1, 1, 2], [1, 1, 1, 1]])
    assert impossible is None
    spans = [(span.class_, list(span.frames)) for span in found.spans]
    assert spans == [(1, [0, 1]), (1, [3]), (2, [4])]
    assert_allclose(found.weight, 5 * np.log(0.8))
    [with_blanks] = wfsa.align(wfsa.Arctic(), wfsa.ctc_graph([1, 1, 2]), log_probs[:1])
    assert [span.class_ for span in with_blanks.spans] == [1, 0, 1, 2]
    assert with_blanks.arcs == found.arcs


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((loop(), SCORES[0]), r"shape \(sequences, frames, classes\)"),
        ((loop(), SCORES, [3, 4]), "sequence 1 has length 4"),
        ((loop(), SCORES, [3, -1]), "entry 1 is -1"),
        (([loop()], SCORES), "expected 2 graphs"),
        ((loop(), SCORES[:, :, :2]), "arc 2 has label 3"),
        ((loop(), SCORES * [1, np.nan, 1]), "sequence 0, frame 0, class 1 has score NaN"),
    ],
)
def test_bad_batches_are_refused(arguments, message):
    with pytest.raises(wfsa.Error, match=message):
        wfsa.dense_total_weight(LOG, *arguments)
