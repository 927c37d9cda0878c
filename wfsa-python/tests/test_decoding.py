import importlib.util
import itertools
import math
import pickle
import time

import jax
import numpy as np
import pytest
import torch

import wfsa
import wfsa.jax
import wfsa.torch
from support import LOG, ROOT, SEMIRINGS, random_weights

TOKENS = ["_", "|", "a", "b"]
ARPA = """\\data\\
ngram 1=5
ngram 2=2
\\1-grams:
-9 <s> -0.3
-0.7 </s>
-0.6 a -0.2
-0.8 ab -0.4
-0.9 b -0.1
\\2-grams:
-0.1 <s> ab
-2.0 ab b
\\end\\
"""
UNPRUNED = {"beam": math.inf, "lattice_beam": None}


@pytest.fixture(scope="module")
def model():
    return wfsa.loads(LOG, ARPA.encode())


@pytest.fixture(scope="module")
def graph(model):
    lexicon = wfsa.Lexicon.from_spellings(["a", "ab", "b"], separator="|")
    return wfsa.lexicon_graph(LOG, TOKENS, lexicon, model)


def spoken(text, margin=4.0):
    return np.array([[0.0 if token == it else -margin for token in TOKENS] for it in text])


def noise(*shape, seed=0):
    return torch.from_numpy(np.random.default_rng(seed).normal(size=shape)).requires_grad_()


@pytest.mark.parametrize("semiring", SEMIRINGS, ids=repr)
def test_infinite_beams_give_the_dense_total(semiring):
    graph = wfsa.ctc_topology(semiring, 4, compact=True)
    graph = graph.with_weights(random_weights(semiring, [graph.num_arcs]))
    scores = random_weights(semiring, (2, 4, 4), seed=1)
    lattices = wfsa.decode(semiring, graph, scores, [4, 2], **UNPRUNED)
    totals = [wfsa.total_weight(semiring, lattice) for lattice in lattices]
    np.testing.assert_allclose(totals, wfsa.dense_total_weight(semiring, graph, scores, [4, 2]))


def test_gradients_reach_the_scores_the_graph_and_the_model(graph, model):
    arrays = noise(2, 7, 4), noise(graph.num_arcs, seed=1), noise(model.num_arcs, seed=2)

    def searched(scores, own, theirs):
        options = UNPRUNED | {"language_model": model.with_weights(theirs)}
        lattices = wfsa.decode(LOG, graph.with_weights(own), scores, [7, 4], **options)
        return sum(wfsa.torch.total_weight(LOG, lattice) for lattice in lattices)

    def composed(scores, own, theirs):
        whole = wfsa.compose(LOG, graph.with_weights(own), model.with_weights(theirs))
        return wfsa.torch.dense_total_weight(LOG, whole, scores, [7, 4]).sum()

    found, expected = searched(*arrays), composed(*arrays)
    torch.testing.assert_close(found, expected)
    torch.testing.assert_close(*(torch.autograd.grad(it, arrays) for it in (found, expected)))


def test_gradients_reach_jax(graph):
    scores = jax.numpy.asarray(noise(1, 6, 4).detach().numpy(), "float32")
    found = jax.grad(
        lambda it: wfsa.jax.total_weight(LOG, wfsa.decode(LOG, graph, it, **UNPRUNED)[0])
    )
    expected = wfsa.dense_value_and_grad(LOG, graph, np.asarray(scores))[1].scores
    np.testing.assert_allclose(found(scores), expected, atol=1e-5)


def test_a_search_refuses_to_be_traced_or_mapped_over(graph):
    def search(scores):
        return wfsa.decode(LOG, graph, scores[None])[0].weights.arcs

    for call in lambda: torch.vmap(search)(noise(2, 6, 4)), lambda: jax.jit(search)(spoken("a|")):
        with pytest.raises(wfsa.Error, match="cannot be traced"):
            call()


def test_a_determinised_lattice_has_one_path_for_each_string_with_its_gradient(graph, model):
    scores = noise(1, 8, 4)
    [lattice] = wfsa.decode(LOG, graph, scores, language_model=model)
    expected = wfsa.n_best_strings(LOG, lattice, 5, "output")
    words = wfsa.determinize(LOG, lattice, beam=20)
    assert [it.outputs for it in wfsa.n_best(LOG, words, 5)] == [it.outputs for it in expected]
    totals = [wfsa.torch.total_weight(wfsa.Arctic(), it) for it in (words, lattice)]
    torch.testing.assert_close(
        *(torch.autograd.grad(it, scores, retain_graph=True) for it in totals)
    )


def test_a_lattice_is_an_automaton_that_knows_its_frames_and_arcs(graph):
    scores = spoken("a_b|b|")
    [lattice] = wfsa.decode(LOG, [graph], scores[None], beam=9, lattice_beam=5, max_active=50)
    assert isinstance(lattice, wfsa.Derived) and lattice.is_complete
    read = scores[lattice.frames, lattice.input_labels - 1]
    np.testing.assert_allclose(lattice.weights.arcs, graph.weights.arcs[lattice.arc_map()] + read)
    for copy in pickle.loads(pickle.dumps(lattice)), wfsa.loads(LOG, wfsa.dumps(LOG, lattice)):
        words = [copy.output_symbols[it] for it in wfsa.best_path(LOG, copy).outputs]
        assert words == ["ab", "b"]
    assert wfsa.decode(LOG, graph, scores[None][:0]) == []


def test_a_large_graph_is_read_in_place_and_never_in_full_again():
    def seconds(size):
        states = np.arange(size)
        graph = wfsa.Automaton(
            states, (states + 1) % size, 1 + states % 4, np.zeros(size), {0: 0}, {20: 0}
        )
        scores, times = np.zeros((1, 20, 4), np.float32), []
        for change in range(6):
            graph.weights.arcs[3] = -change
            start = time.perf_counter()
            [lattice] = wfsa.decode(LOG, graph, scores)
            times.append(time.perf_counter() - start)
            assert wfsa.total_weight(LOG, lattice) == pytest.approx(-change)
        graph.weights.arcs[3] = np.nan
        with pytest.raises(wfsa.Error, match="arc 3"):
            wfsa.decode(LOG, graph, scores)
        return times

    first, *later = seconds(3_000_000)
    assert min(later) < first / 20


def test_a_lost_beam_warns_and_can_give_a_partial_path(graph):
    scores = np.stack([spoken("a|ab"), spoken("a|b|")])
    with pytest.warns(UserWarning, match="for sequence 0: the beam") as caught:
        lost, kept = wfsa.decode(LOG, graph, scores, beam=2)
    assert caught[0].filename == __file__
    assert (lost.is_complete, lost.num_states, kept.is_complete) == (False, 0, True)
    with pytest.warns(UserWarning, match="allow_partial"):
        assert wfsa.align(LOG, graph, scores, beam=2)[0] is None
    partial = wfsa.align(LOG, graph, scores, beam=2, allow_partial=True)[0]
    assert not partial.is_complete and len(partial.arcs) == 4


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"beam": -1}, wfsa.Error),
        ({"beam": "wide"}, TypeError),
        ({"lattice_beam": math.nan}, wfsa.Error),
        ({"max_active": 0}, wfsa.Error),
        ({"max_active": 2.5}, TypeError),
    ],
)
def test_a_bad_beam_or_cap_is_named(graph, options, error):
    with pytest.raises(error, match=next(iter(options))):
        wfsa.decode(LOG, graph, spoken("a|")[None], **options)
    with pytest.raises(error, match=next(iter(options))):
        wfsa.Decoder(LOG, graph, **options)


def test_alignments_with_a_beam_are_the_exact_ones_and_give_word_frames():
    lexicon = wfsa.Lexicon.from_spellings(["ab", "b"], separator="|")
    words = wfsa.lexicon_transducer(LOG, dict(zip(TOKENS, range(4), strict=True)), lexicon)
    graph, scores = wfsa.compose(LOG, wfsa.ctc_topology(LOG, 4), words), spoken("_aab|_b|")[None]
    for options in {}, {"beam": 5}, {"max_active": 3}:
        [found] = wfsa.align(wfsa.Arctic(), graph, scores, **options)
        timed = [(graph.output_symbols[it.label], it.frames) for it in found.outputs]
        assert timed == [("ab", range(1, 6)), ("b", range(6, 8))]
    targets = [[2, 3, 1, 3, 1]]
    assert wfsa.forced_align(scores, targets, beam=5) == wfsa.forced_align(scores, targets)


def test_a_decoder_fed_in_chunks_ends_as_the_whole_search_does(graph, model):
    scores, options = spoken("a_b|b|a|", 9), {"language_model": model, "beam": 12}
    decoder, counts = wfsa.Decoder(LOG, graph, **options), []
    for chunk in np.split(scores.astype(np.float32), [0, 4, 6]):
        decoder.advance(torch.from_numpy(chunk))
        counts.append(len(decoder.best_so_far().outputs))
    assert (counts, decoder.num_frames) == ([0, 1, 2, 3], 8)
    assert decoder.best_path() == wfsa.align(LOG, graph, scores[None], **options)[0]
    [whole] = wfsa.decode(LOG, graph, scores[None], **options)
    np.testing.assert_array_equal(decoder.lattice().weights.arcs, whole.weights.arcs)
    with pytest.raises(wfsa.Error, match=r"\(frames, classes\)"):
        decoder.advance(scores[None])


def test_a_dictionary_and_an_arpa_file_make_a_graph(model, tmp_path):
    (tmp_path / "words").write_text(";;; comment\na  a1 |\nab  a b |\nab(2)  b a |\n")
    graph = wfsa.decoding_graph(LOG, TOKENS, wfsa.load_lexicon(tmp_path / "words"), model)
    [best] = wfsa.align(wfsa.Arctic(), graph, spoken("ba|")[None])
    assert best.weight == pytest.approx((-0.1 - 0.4 - 0.7) * math.log(10))
    with pytest.raises(wfsa.Error, match='a token is "c", in the word "a"'):
        lexicon = wfsa.Lexicon()
        lexicon.add("a", ["c"])
        wfsa.decoding_graph(LOG, TOKENS, lexicon, model)


def edit_distance(a, b):
    row = list(range(len(b) + 1))
    for word in a:
        above, row = row, [row[0] + 1]
        for index, other in enumerate(b):
            row.append(min(row[-1] + 1, above[index + 1] + 1, above[index] + (word != other)))
    return row[-1]


@pytest.mark.parametrize("n_best", [None, 4])
def test_mwer_is_the_mean_over_all_frame_sequences(n_best):
    logits, reference, strings = noise(1, 5, 3), [2, 3, 2], {}
    for classes in itertools.product(range(3), repeat=5):
        string = tuple(it + 1 for it, _ in itertools.groupby(classes) if it)
        strings.setdefault(string, []).append(logits[0, range(5), classes].sum())
    best = sorted(strings, key=lambda it: -max(strings[it]).item())[:n_best]
    shares = torch.stack([torch.stack(strings[it]).logsumexp(0) for it in best]).softmax(0)
    expected = shares @ shares.new_tensor([edit_distance(it, reference) for it in best])

    lattices = wfsa.decode(LOG, wfsa.ctc_topology(LOG, 3), logits, **UNPRUNED)
    found = wfsa.torch.mwer_loss(lattices, [reference], n_best=n_best)
    torch.testing.assert_close(found, expected)
    torch.testing.assert_close(*(torch.autograd.grad(it, logits) for it in (found, expected)))


def test_mwer_takes_sentences_and_an_empty_lattice(graph):
    scores = torch.tensor(np.stack([spoken("a|b|", 30), spoken("a|ab", 30)]), requires_grad=True)
    with pytest.warns(UserWarning):
        lattices = wfsa.decode(LOG, graph, scores)
    losses = wfsa.torch.mwer_loss(lattices, ["a zebra b", ["a"]], reduction="none")
    assert losses.tolist() == [1, math.inf]
    losses.sum().backward()
    assert scores.grad.isfinite().all()


def test_pruned_lf_mmi_is_exact_with_infinite_beams():
    targets, scores = [[1, 2, 2], [3, 1], [1] * 9], noise(3, 10, 4)
    ngram = wfsa.token_ngram(LOG, targets, 2)
    assert wfsa.total_weight(LOG, ngram) == pytest.approx(0, abs=1e-12)
    denominator = wfsa.compose(LOG, wfsa.ctc_topology(LOG, 4), ngram)
    weights = noise(denominator.num_arcs)
    graphs = [wfsa.ctc_graph(it) for it in targets], denominator.with_weights(weights)
    options = {"reduction": "sum", "zero_infinity": True}
    exact = wfsa.torch.lf_mmi_loss(*graphs, scores, [10, 7, 10], **options)
    found = wfsa.torch.pruned_lf_mmi_loss(*graphs, scores, [10, 7, 10], **options, **UNPRUNED)
    torch.testing.assert_close(found, exact)
    torch.testing.assert_close(
        *(torch.autograd.grad(it, [scores, weights]) for it in (found, exact))
    )
    assert (
        wfsa.torch.pruned_lf_mmi_loss(*graphs, scores, [10, 7, 10], **options, lattice_beam=2)
        < exact
    )

    spoilt = scores.detach().index_fill(0, torch.tensor([1]), math.nan)
    losses = wfsa.torch.pruned_lf_mmi_loss(*graphs, spoilt, reduction="none", allow_nan=True)
    assert losses[0].isfinite() and losses[1].isnan() and losses[2] == math.inf


def test_the_example_times_words_and_lowers_their_errors(model):
    place = importlib.util.spec_from_file_location(
        "example", ROOT / "wfsa-python/examples/decode_speech.py"
    )
    place.loader.exec_module(example := importlib.util.module_from_spec(place))
    recogniser, scores = example.Recogniser(TOKENS, model), torch.tensor(spoken("_ab|__b|_", 7))
    [lattice] = recogniser.decode(scores[None], [9])
    words = recogniser.best_words(lattice, scores)
    assert [it[:2] for it in words] == [("ab", range(1, 3)), ("b", range(6, 7))]
    assert all(0.9 < it.confidence < 1 for it in words)

    head = torch.nn.Linear(4, 4, dtype=torch.float64)
    torch.nn.init.eye_(head.weight), torch.nn.init.zeros_(head.bias)
    errors = example.train(recogniser, head, scores[None] / 2, [9], ["ab b"], 3)
    assert errors[0] > errors[1] > errors[2] > errors[3]
