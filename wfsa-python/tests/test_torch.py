import numpy as np
import pytest
import torch
from torch.autograd import gradcheck, gradgradcheck
from torch.testing import assert_close

import wfsa
import wfsa.torch as wt
from support import LOG, SEMIRINGS, lattice, loop, random_weights


def leaves(*arrays):
    return [torch.tensor(array, requires_grad=True) for array in arrays]


def check_twice(function, inputs):
    assert gradcheck(function, inputs)
    assert gradgradcheck(function, inputs)


@pytest.mark.parametrize("semiring", SEMIRINGS, ids=repr)
def test_the_total_weight_is_differentiable_twice(semiring):
    automaton = lattice(semiring)

    def total(*weights):
        return wt.total_weight(semiring, automaton.with_weights(*weights))

    inputs = leaves(*automaton.weights)
    assert_close(total(*inputs), torch.tensor(wfsa.total_weight(semiring, automaton)))
    check_twice(total, inputs)


@pytest.mark.parametrize("semiring", [LOG, wfsa.Real(), wfsa.Complex()], ids=repr)
def test_so_is_that_of_a_cycle(semiring):
    automaton = loop(semiring)
    arcs = automaton.weights.arcs - 2 if semiring == LOG else automaton.weights.arcs / 5
    check_twice(lambda it: wt.total_weight(semiring, automaton.with_weights(it)), leaves(arcs))


@pytest.mark.parametrize("semiring", SEMIRINGS, ids=repr)
@pytest.mark.parametrize("shared", [True, False])
def test_dense_totals_are_differentiable_twice(semiring, shared):
    graph = loop(semiring)

    def totals(scores, *weights):
        graphs = graph.with_weights(*weights)
        graphs = graphs if shared else [loop(semiring, seed=1), graphs]
        return wt.dense_total_weight(semiring, graphs, scores.transpose(0, 1), [1, 2])

    scores = leaves(random_weights(semiring, (2, 2, 3), seed=3))
    check_twice(totals, scores + leaves(*graph.weights))
    assert gradcheck(totals, scores)


OPERATIONS = {
    "compose": lambda a: wfsa.compose(LOG, a, lattice(seed=1)),
    "intersect": lambda a: wfsa.intersect(LOG, a, a),
    "concat": lambda a: wfsa.concat(LOG, [a, lattice(seed=1), a]),
    "union": lambda a: wfsa.union([a, lattice(seed=1), a]),
    "closure": lambda a: wfsa.closure(LOG, a),
    "reverse": lambda a: wfsa.reverse(LOG, a),
    "invert": wfsa.invert,
    "project": lambda a: wfsa.project(a, "output"),
    "relabel": lambda a: wfsa.relabel(a, "input", {1: 2}),
    "connect": wfsa.connect,
    "sort_states": wfsa.sort_states,
    "sort_arcs": lambda a: wfsa.sort_arcs(a, "input"),
    "remove_epsilons": lambda a: wfsa.remove_epsilons(LOG, a),
    "push_weights": lambda a: wfsa.push_weights(LOG, a),
    "normalize": lambda a: wfsa.normalize(LOG, a, toward="final"),
    "prune_by_beam": lambda a: wfsa.prune_by_beam(LOG, a, 1.0),
    "prune_by_posterior": lambda a: wfsa.prune_by_posterior(LOG, a, 0.1),
    "select_paths": lambda a: wfsa.select_paths(a, wfsa.n_best(LOG, a, 3)),
}


@pytest.mark.parametrize("name", OPERATIONS)
def test_operations_are_differentiable_twice(name):
    automaton, operation = lattice(), OPERATIONS[name]

    def weights(*inputs):
        return torch.cat(operation(automaton.with_weights(*inputs)).weights)

    inputs = leaves(*automaton.weights)
    assert_close(weights(*inputs), torch.tensor(np.concatenate(operation(automaton).weights)))
    check_twice(weights, inputs)


@pytest.mark.parametrize("semiring", SEMIRINGS, ids=repr)
def test_a_chain_is_differentiable_twice(semiring):
    graph = loop(semiring)

    def total(arcs, scores):
        product = wfsa.compose(semiring, graph.with_weights(arcs), wfsa.linear(semiring, scores))
        return wt.total_weight(semiring, wfsa.remove_epsilons(semiring, product))

    check_twice(total, leaves(graph.weights.arcs, random_weights(semiring, (2, 3), seed=3)))


def test_real_tensors_go_with_complex_weights():
    semiring = wfsa.Complex()
    automaton = lattice(semiring)

    def total(arcs):
        return wt.total_weight(semiring, wfsa.sort_states(automaton.with_weights(arcs)))

    inputs = leaves(automaton.weights.arcs.real)
    check_twice(total, inputs)
    check_twice(lambda arcs: wt.total_weight(semiring, automaton.with_weights(arcs)), inputs)


@pytest.mark.parametrize("dtype", [torch.float16, torch.bfloat16, torch.float32])
def test_narrow_types_get_their_gradients_back(dtype):
    scores = torch.randn(2, 4, 3, dtype=dtype, requires_grad=True)
    arcs = torch.randn(5, dtype=dtype, requires_grad=True)
    results = []
    for convert in (lambda it: it), torch.Tensor.double:
        graph = wfsa.reverse(LOG, loop().with_weights(convert(arcs)))
        totals = wt.dense_total_weight(LOG, graph, convert(scores))
        results.append((totals, torch.autograd.grad(totals.sum(), [scores, arcs])))
    (totals, gradients), (expected_totals, expected) = results
    assert_close(totals, expected_totals.float())
    assert_close(gradients, expected)


def test_half_precision_does_not_narrow_a_constant_to_infinity():
    automaton = lattice().with_weights(torch.zeros(7).half(), finals=[-1e6, 0])
    assert_close(wfsa.connect(automaton).weights.finals, torch.tensor([-1e6, 0]))
    with pytest.raises(wfsa.Error, match="overflow float32"):
        wfsa.connect(automaton.with_weights(finals=[-1e300, 0]))


@pytest.mark.parametrize("semiring", [LOG, wfsa.Expectation()], ids=repr)
def test_a_builder_takes_tensors(semiring):
    automaton = lattice(semiring)

    def total(arcs, weight):
        builder = wfsa.Builder(automaton.with_weights(arcs))
        builder.add_arc(3, 4, 1, 2 * weight)
        builder.add_arc(2, 4, 1, semiring.one)
        builder.set_final(4, [weight[0], 0.5] if semiring.shape else weight)
        return wt.total_weight(semiring, builder.build())

    inputs = leaves(automaton.weights.arcs, random_weights(semiring, ()))
    assert_close(total(*inputs), total(*(it.detach().numpy() for it in inputs)))
    check_twice(total, inputs)


def test_edit_costs_can_be_learnt():
    tropical, cost = wfsa.Tropical(), torch.tensor(0.5, requires_grad=True)
    edits = wfsa.edit_transducer(tropical, [1, 2], [1, 2], lambda a, b: 0 if a == b else cost)
    ways = wfsa.compose(tropical, wfsa.string(tropical, [1, 1, 2]), edits)
    distance = wt.total_weight(tropical, wfsa.compose(tropical, ways, wfsa.string(tropical, [2])))
    distance.backward()
    assert (distance, cost.grad) == (1, 2)


def test_a_retained_graph_can_be_differentiated_again():
    [arcs] = leaves(lattice().weights.arcs)
    total = wt.total_weight(LOG, lattice().with_weights(arcs))
    first, second = (torch.autograd.grad(3 * total, arcs, retain_graph=True)[0] for _ in range(2))
    assert_close(first, 3 * torch.tensor(wfsa.value_and_grad(LOG, lattice())[1].arcs))
    assert_close(second, first)


def test_no_gradient_is_silently_lost():
    [arcs] = leaves(lattice().weights.arcs)
    automaton = lattice().with_weights(arcs)
    with pytest.raises(TypeError, match=r"wfsa\.torch\.total_weight"):
        wfsa.total_weight(LOG, automaton)
    with pytest.raises(TypeError, match="drop a tensor's gradient"):
        automaton.astype(np.float32)
    with pytest.raises(TypeError, match=r"wfsa\.torch\.dense_total_weight"):
        wfsa.dense_total_weight(LOG, loop(), [[arcs]])
    assert wfsa.compose(LOG, automaton, lattice()).weights.arcs.requires_grad
    total = wt.total_weight(LOG, automaton)
    [gradient] = torch.autograd.grad(total, arcs, create_graph=True)
    [second] = torch.autograd.grad(gradient[0], arcs, create_graph=True)
    with pytest.raises(RuntimeError, match="third"):
        (second.sum() + total).backward()


@pytest.mark.parametrize(
    "mark",
    [
        pytest.param(torch.compiler.disable, marks=pytest.mark.filterwarnings("error:Dynamo does")),
        pytest.param(lambda it: it, marks=pytest.mark.filterwarnings("ignore:Dynamo does")),
    ],
    ids=["disabled", "traced"],
)
def test_it_works_inside_torch_compile(mark):
    graph, targets = loop(), torch.tensor([[1, 2], [2, 2]])
    torch.compiler.reset()

    @mark
    def make_product(learnt, log_probs):
        return wfsa.compose(LOG, learnt, wfsa.linear(LOG, log_probs))

    def loss(logits, arcs):
        log_probs = (2 * logits).log_softmax(-1)
        learnt = graph.with_weights(arcs.tanh())
        product = make_product(learnt, log_probs[0])
        return (
            wt.ctc_loss(log_probs.transpose(0, 1), targets, [4, 4], [2, 2])
            + wt.dense_total_weight(LOG, learnt, log_probs).sum()
            + wt.total_weight(LOG, product)
        )

    inputs = leaves(random_weights(LOG, (2, 4, 3)), graph.weights.arcs)
    compiled, expected = torch.compile(loss)(*inputs), loss(*inputs)
    assert_close(compiled, expected)
    assert_close(torch.autograd.grad(compiled, inputs), torch.autograd.grad(expected, inputs))


def make_graph(target):
    return wfsa.compose(LOG, wfsa.ctc_graph(target), loop())


def test_data_loader_workers_can_make_automata():
    targets = [[1], [2, 1], [1, 1, 2]]
    expected = [wfsa.dumps(LOG, make_graph(target)) for target in targets]
    loader = torch.utils.data.DataLoader(
        targets, batch_size=None, collate_fn=make_graph, num_workers=1, timeout=120
    )
    assert [wfsa.dumps(LOG, graph) for graph in loader] == expected
