import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

import wfsa
from support import LOG, language, lattice, paths

A, B = lattice(), lattice(seed=1)
OF_A, OF_B = language(A), language(B)


def test_composition_multiplies_and_maps_its_arcs():
    for result in wfsa.compose(LOG, A, B), wfsa.intersect(LOG, A, B):
        assert language(result) == approx({text: OF_A[text] + OF_B[text] for text in OF_A})
        first, second = (
            np.append(source.weights.arcs, 0)[result.arc_map(index)]
            for index, source in enumerate([A, B])
        )
        assert_allclose(result.weights.arcs, first + second)
    with pytest.raises(wfsa.Error, match="more than 3 states and arcs"):
        wfsa.compose(LOG, A, B, limit=3)


def test_composition_follows_failure_arcs():
    model = wfsa.Automaton(
        [0, 0, 1, 1], [2, 1, 2, 2], [1, wfsa.FAILURE, 1, 2], [1, 10, 100, 1000], {0: 0}, {2: 0}
    )
    totals = [
        wfsa.total_weight(LOG, wfsa.compose(LOG, wfsa.string(LOG, [x]), model)) for x in (1, 2)
    ]
    assert totals == approx([1, 1010])


def test_union_concat_and_closure():
    assert language(wfsa.union([A, B])) == approx({x: np.logaddexp(OF_A[x], OF_B[x]) for x in OF_A})
    longer = wfsa.concat(LOG, iter([A, wfsa.string(LOG, [7])]))
    assert language(longer) == approx({(*text, 7): weight for text, weight in OF_A.items()})
    real = wfsa.Real()
    quarter = wfsa.string(real, [1]).with_weights([0.25])
    assert wfsa.total_weight(real, wfsa.closure(real, quarter)) == approx(4 / 3)
    assert wfsa.total_weight(real, wfsa.closure(real, quarter, repeat="plus")) == approx(1 / 3)
    assert wfsa.total_weight(real, wfsa.union([])) == 0
    assert wfsa.total_weight(real, wfsa.concat(real, [])) == 1


@pytest.mark.parametrize(
    ("operation", "holds"),
    [
        (wfsa.sort_states, lambda a: (a.sources < a.targets).all()),
        (
            lambda a: wfsa.sort_arcs(a, "input"),
            lambda a: (np.diff(4 * a.sources + a.input_labels) >= 0).all(),
        ),
        (lambda a: wfsa.remove_epsilons(LOG, a), lambda a: a.input_labels.all()),
        (
            lambda a: wfsa.push_weights(LOG, a),
            lambda a: np.allclose(wfsa.backward_distances(LOG, a), 0),
        ),
        (
            lambda a: wfsa.push_weights(LOG, a, toward="final"),
            lambda a: np.allclose(wfsa.forward_distances(LOG, a), 0),
        ),
    ],
)
def test_rewrites_keep_the_language(operation, holds):
    assert not holds(A)
    assert holds(operation(A))
    assert language(operation(A)) == approx(OF_A)


def test_connect_drops_dead_ends():
    builder = wfsa.Builder(A)
    builder.add_arc(3, 4, 1, 0.0)
    assert wfsa.dumps(LOG, wfsa.connect(builder.build())) == wfsa.dumps(LOG, A)


def test_reverse_and_normalize():
    assert language(wfsa.reverse(LOG, A)) == approx({x[::-1]: w for x, w in OF_A.items()})
    total = np.logaddexp.reduce(list(OF_A.values()))
    assert language(wfsa.normalize(LOG, A)) == approx({x: w - total for x, w in OF_A.items()})
    with pytest.raises(wfsa.Error, match="no complete path"):
        wfsa.normalize(LOG, A.with_weights(finals=[-np.inf] * 2))
    with pytest.raises(wfsa.Error, match="can divide"):
        wfsa.push_weights(wfsa.Counting(), wfsa.string(wfsa.Counting(), [1]))


def test_labels_change_sides():
    transducer = wfsa.relabel(wfsa.string(LOG, [1, 2]), "output", {1: 5})
    assert_array_equal(transducer.output_labels, [5, 2])
    assert_array_equal(wfsa.invert(transducer).input_labels, [5, 2])
    assert_array_equal(wfsa.project(transducer, "input").output_labels, [1, 2])
    with pytest.raises(wfsa.Error, match="choose from input, output"):
        wfsa.project(transducer, "left")


@pytest.mark.parametrize("operation", [wfsa.connect, lambda it: wfsa.reverse(LOG, it)])
def test_the_arcs_decide_the_precision(operation):
    single = operation(A.with_weights(A.weights.arcs.astype(np.float32)))
    assert {part.dtype.name for part in single.weights} == {"float32"}
    assert_allclose(np.concatenate(single.weights), np.concatenate(operation(A).weights), 1e-6)


def test_edit_distance():
    tropical, letters = wfsa.Tropical(), sorted(set(b"kittensitting"))
    edits = wfsa.edit_transducer(tropical, letters, letters, lambda a, b: float(a != b))
    kitten, sitting = (wfsa.string(tropical, list(word)) for word in (b"kitten", b"sitting"))
    ways = wfsa.compose(tropical, wfsa.compose(tropical, kitten, edits), sitting)
    assert wfsa.total_weight(tropical, ways) == 3


def test_decoders_match_enumeration():
    ranked = sorted(paths(A), key=lambda path: -path[1])
    found = wfsa.n_best(LOG, A, 100)
    assert [path.inputs for path in found] == [labels for labels, _ in ranked]
    assert [path.weight for path in found] == approx([weight for _, weight in ranked])
    assert wfsa.best_path(LOG, A) == found[0]
    assert wfsa.best_path(wfsa.Tropical(), A) == found[-1]
    assert wfsa.best_path(LOG, wfsa.union([])) is None
    distinct = list(dict.fromkeys(labels for labels, _ in ranked))
    assert [path.inputs for path in wfsa.n_best_strings(LOG, A, 100, "input")] == distinct
    chosen = paths(wfsa.select_paths(A, found[:3]))
    assert chosen == [(labels, approx(weight)) for labels, weight in ranked[:3]]
    with pytest.raises(wfsa.Error, match="real semiring cannot rank paths"):
        wfsa.best_path(wfsa.Real(), A)


def test_sampling_and_pruning():
    die = wfsa.linear(LOG, np.log([[0.1, 0.3, 0.6]]))
    rolls = wfsa.sample_paths(LOG, die, 4000, seed=1)
    assert rolls == wfsa.sample_paths(LOG, die, 4000, seed=1)
    assert rolls != wfsa.sample_paths(LOG, die, 4000, seed=2)
    assert_allclose(
        np.bincount([path.arcs[0] for path in rolls]) / 4000, [0.1, 0.3, 0.6], atol=0.03
    )
    assert_array_equal(wfsa.prune_by_beam(LOG, die, 0.5).input_labels, [3])
    assert_array_equal(wfsa.prune_by_posterior(LOG, die, 0.2).input_labels, [2, 3])
