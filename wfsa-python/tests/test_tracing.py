"""How formulas are recorded, checked, printed and stored."""

import copy
import math
import pickle
import re

import numpy as np
import pytest
import scipy.special
from numpy.testing import assert_allclose

import wfsa
from morphisms import (
    CASES,
    Case,
    complex_product,
    dual_product,
    layers,
    random_like,
    routes,
    same,
    slope,
)
from wfsa import FromMorphism, _native

MEAN = {"mu": CASES["mean"].mu, "mu_inverse": CASES["mean"].mu_inverse, "size": 2}
PLAIN = {"mu": same, "mu_inverse": same, "size": 2}


@pytest.mark.parametrize("name", _native.Formulas.FUNCTIONS)
def test_each_function_has_numpys_value_and_its_slopes(name):
    function = getattr(np, name)

    def shear(x):
        # Any such shift of the second number by the first has an inverse.
        x = 1.5 + x * x if name == "arccosh" else 0.1 + x * x / (2 + 2 * x * x)
        return function(x) if function.nin == 1 else function(x, -0.7) * function(0.3, x)

    case = Case(
        lambda x, m: (x, m + shear(x)), lambda p, r: (p, r - shear(p)), (0.2, 0.9), dual_product, 2
    )
    for width in (2, 3):
        automaton = layers(case, width=width)
        along = random_like(automaton.weights)
        total = lambda *it, a=automaton: case.total(routes(a.with_weights(*it)))  # noqa: E731
        found, change = wfsa.jvp(case.semiring, automaton, along)
        assert_allclose(found, total(*automaton.weights), rtol=1e-12)
        assert_allclose(change, slope(total, automaton.weights, along), rtol=1e-6)


def test_a_function_runs_once():
    calls = []
    semiring = FromMorphism(lambda x: calls.append(x) or np.exp(x), np.log)
    wfsa.value_and_grad(semiring, layers(CASES["log"]))
    assert len(calls) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mu_inverse": np.log1p}, "mu_inverse does not invert mu: mu takes "),
        ({"mu_inverse": lambda y: np.log(y) * 1.000001}, "does not invert"),
        ({"mu_inverse": lambda y: abs(np.log(y))}, "does not invert mu: mu takes -"),
        ({"mu_inverse": lambda y: np.log(-y)}, "takes that to nan"),
        (
            {**MEAN, "mu_inverse": lambda p, r: (np.log(p), r), "product": dual_product},
            "does not invert",
        ),
        ({"mu": lambda x: np.sqrt(-1 - x * x)}, "mu is finite at none of the weights"),
        ({"product": lambda u, v: u[0] + v[0]}, "not bilinear: product("),
        ({"product": lambda u, v: u[0] * abs(v[0])}, "not bilinear"),
        ({"product": lambda u, v: u[0] * v[0] * (1 + 1e-12 * u[0])}, "not bilinear"),
        ({"product": lambda u, v: np.log(-u[0] * v[0])}, "not bilinear"),
        (
            {**PLAIN, "product": lambda u, v: (u[0] * v[0] + u[1] * v[1], u[0] * v[1])},
            "not associative: for u = (",
        ),
        ({"one": 2}, "one is wrong: 2.0 is not the identity"),
        ({**PLAIN, "product": lambda u, v: (u[0] * v[0], u[1] * v[1])}, "one is wrong: (1.0, 0.0)"),
        ({**PLAIN, "product": lambda u, v: (u[0] * v[0], u[0] * v[1])}, "one is wrong"),
        (
            {"mu": lambda x: -np.exp(x), "mu_inverse": lambda y: np.log(-y)},
            "is the image of no weight",
        ),
        ({"one": math.inf}, "one is wrong"),
        ({"one": (1, 0)}, "one must have 1 numbers"),
        ({"mu": lambda x: 0.5 + np.exp(x), "mu_inverse": lambda y: np.log(y - 0.5)}, "has no zero"),
        ({"mu": lambda x: np.exp(x) if 2 * x > 0 else x}, "mu compares 2 * x with 0, but"),
        ({"mu_inverse": lambda y: np.log(y) if y else 0}, "mu_inverse asks whether y is true"),
        ({"mu": lambda x: max(x, 0)}, "no `if`"),
        ({"mu": lambda x: np.where(np.float64(0) == x, 1, x)}, "no `if`"),
        ({"mu": np.floor}, "mu applies an unknown function, floor, to x"),
        ({"mu": lambda x: scipy.special.erf(x + 1)}, "unknown function, erf, to x + 1"),
        ({"mu": np.sinc}, "unknown function, np.sinc"),
        ({"mu": lambda x: x % 2}, "unknown function, mod"),
        ({"mu": math.exp}, "as those of `math` do; use NumPy's"),
        ({"mu": lambda x: x + math.nan}, "constant that is NaN"),
        ({"mu": lambda x: (x, x)}, "mu must return 1 numbers"),
        (MEAN, "size 2 needs a product"),
        ({"size": 17}, "the size is 17, but it must be from 1 to 16"),
    ],
)
def test_a_flaw_is_named(options, message):
    with pytest.raises(wfsa.Error, match=re.escape(message)):
        FromMorphism(**{"mu": np.exp, "mu_inverse": np.log, **options})


def test_the_numbers_in_an_error_show_it():
    with pytest.raises(wfsa.Error) as raised:
        FromMorphism(np.exp, np.log1p)
    weight, image, back = map(float, re.findall(r"-?\d+\.\d+", str(raised.value)))
    assert_allclose([image, back], [np.exp(weight), np.log1p(image)])


@pytest.mark.parametrize("result", ["1", None, 1j])
def test_a_result_must_be_a_real_number(result):
    with pytest.raises(TypeError, match="plain real numbers"):
        FromMorphism(lambda x: result, np.log)


@pytest.mark.parametrize(
    "pair",
    [
        (lambda x: np.arctanh(1e4 * x), lambda y: np.tanh(y) / 1e4),
        (lambda x: np.sqrt(x - 1e7), lambda y: y * y + 1e7),
        (np.arccosh, np.cosh),
        (lambda x: x / (1 - x), lambda y: y / (1 + y)),
        (lambda x: np.log1p(np.exp(x)), lambda y: np.log(np.exp(y) - 1)),
        (lambda x: (x / 2 + np.sqrt(1 + x * x / 4)) ** 2, lambda y: np.sqrt(y) - 1 / np.sqrt(y)),
    ],
)
def test_awkward_domains_are_found(pair):
    semiring, (mu, mu_inverse) = FromMorphism(*pair), pair
    weights = np.array([[mu_inverse(0.5), mu_inverse(0.75), semiring.zero]] * 20)
    total = wfsa.total_weight(semiring, wfsa.linear(semiring, weights[:2]))
    assert_allclose(mu(total), 1.25**2, rtol=1e-7)
    assert_allclose(wfsa.forward_distances(semiring, wfsa.linear(semiring, weights))[2], total)


def test_a_product_may_divide_by_what_cancels():
    product = lambda u, v: (u[0] * v[0], u[0] * v[0] * (u[1] / u[0] + v[1] / v[0]))  # noqa: E731
    automaton = layers(CASES["mean"])
    found = wfsa.total_weight(FromMorphism(**MEAN, product=product), automaton)
    assert_allclose(found, wfsa.total_weight(wfsa.Expectation(), automaton))


def repeated(step, times):
    def function(x):
        for _ in range(times):
            x = step(x)
        return x

    return function


def test_size_is_limited_and_shared_parts_count_once():
    with pytest.raises(wfsa.Error, match="mu is too large: a formula may have at most 1000"):
        FromMorphism(repeated(lambda x: x + 1, 10**12), np.log)
    # As a tree, this has 2⁴⁰⁰ leaves.
    doubled = FromMorphism(repeated(lambda x: (x + x) / 2, 400), repeated(lambda y: -y, 998))
    automaton = layers(CASES["real"])
    assert_allclose(
        wfsa.total_weight(doubled, automaton), wfsa.total_weight(wfsa.Real(), automaton)
    )
    assert len(repr(doubled)) < 20_000
    assert eval(repr(doubled), {"np": np, "FromMorphism": FromMorphism}) == doubled


def test_it_prints_its_formulas():
    assert (
        repr(CASES["costs in bits"].semiring)
        == "FromMorphism(mu=lambda x: 2 ** (-x), mu_inverse=lambda y: -np.log2(y))"
    )
    assert str(CASES["mean"].semiring) == (
        "FromMorphism(mu=lambda x0, x1: (np.exp(x0), np.exp(x0) * x1), "
        "mu_inverse=lambda y0, y1: (np.log(y0), y1 / y0), "
        "product=lambda u, v: (u[0] * v[0], u[0] * v[1] + u[1] * v[0]), size=2, one=(1.0, 0.0))"
    )


@pytest.mark.parametrize("case", CASES.values(), ids=list(CASES))
def test_copies_sum_alike(case):
    semiring, automaton = case.semiring, layers(case)
    printed = eval(repr(semiring), {"np": np, "FromMorphism": FromMorphism})
    pickled = pickle.loads(pickle.dumps(semiring))
    assert {pickled, copy.deepcopy(semiring)} == {semiring}
    for other in (printed, pickled):
        assert np.array_equal(
            wfsa.total_weight(other, automaton), wfsa.total_weight(semiring, automaton)
        )


def test_semirings_differ_by_their_formulas():
    assert len({case.semiring for case in CASES.values()}) == len(CASES)
    assert (
        FromMorphism(**PLAIN, product=complex_product)
        == CASES["complex"].semiring
        != wfsa.Complex()
    )


@pytest.mark.parametrize(
    "mu",
    [
        (1, (("exp", (5,)),), (1,)),
        (1, (("eval", (0,)),), (1,)),
        (1, (), (3,)),
        (2, (), (0,)),
        (1, (1.0,) * 1001, (0,)),
    ],
)
def test_a_damaged_pickle_is_refused(mu):
    state = CASES["log"].semiring.__getstate__()
    state["formulas"][0] = mu
    with pytest.raises(wfsa.Error):
        FromMorphism.__new__(FromMorphism).__setstate__(state)
