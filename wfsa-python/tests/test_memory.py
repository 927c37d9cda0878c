"""Under any cap on memory a call gives its result or an exception, and the interpreter lives."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on memory")

# Each call runs in a fork, with so many megabytes to spare, and its exit status says how it went.
SCRIPT = """
import gzip, os, resource, sys, numpy as np, wfsa
log, best = wfsa.Log(), wfsa.Arctic()
def loops(count, weight=-20.0):
    zeros = np.zeros(count, int)
    return wfsa.Automaton(zeros, zeros, zeros + 1, zeros + weight, {0: 0.0}, {0: 0.0})
def scattered(count, is_cyclic=False):
    sources, skips = divmod(np.random.default_rng(0).permutation(count), 2)
    targets = sources + 1 + skips
    targets = targets % (count // 2) if is_cyclic else targets
    return wfsa.Automaton(sources, targets, 1 + sources % 3, 0.0 * sources - 1, {0: 0.0}, {9: 0.0})
def stored(name):
    return wfsa.dumps(log, scattered(N), format=name)
def long():
    return wfsa.ctc_graph([1, 2] * 20_000)
N = 1_000_000
x = eval(sys.argv[1])
for spare in map(int, sys.argv[3:]):
    if (child := os.fork()) == 0:
        wfsa.set_num_threads(2)
        wfsa.total_weight(log, loops(1))
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + spare * 2**20,) * 2)
        try:
            eval(sys.argv[2])
        except MemoryError:
            os._exit(10)
        os._exit(0)
    print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
"""
FITS, LACKS = 0, 10


def outcomes(setup, call, spares):
    # A heap for each thread would hold address space in reserve, and hide the cap.
    environment = os.environ | {"MALLOC_ARENA_MAX": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", SCRIPT, setup, call, *map(str, spares)]
    found = subprocess.run(
        command, check=True, timeout=600, env=environment, stdout=subprocess.PIPE
    )
    return [int(status) for status in found.stdout.split()]


@pytest.mark.parametrize(
    ("setup", "call"),
    [
        ("0", "wfsa.Automaton([0], [2 * 10**9], [1], [0], {0: 0}, {})"),
        ("0", "wfsa.rnnt_graph(2 * 10**9)"),
        ("np.broadcast_to(0.0, (10**5, 10**4))", "wfsa.linear(log, x)"),
        ("np.broadcast_to(0.0, (10**4, 10**4))", "wfsa.crf_graph(x, x[0], x[0])"),
        ("range(1, 7000)", "wfsa.edit_transducer(log, x, x, max)"),
        ("np.zeros((1, 10**6, 3))", "wfsa.dense_value_and_grad(log, long(), x)"),
        ("np.zeros((1, 10**6, 3))", "wfsa.align(best, long(), x)"),
        ("np.zeros((1, 10**6, 3))", "wfsa.forced_align(x, [[1, 2] * 20_000])"),
        ("np.zeros((10**4, 1, 1))", "wfsa.dense_value_and_grad(log, loops(10**5), x)"),
        ("np.zeros((1, 10**9, 0))", "wfsa.dense_value_and_grad(log, wfsa.string(log, []), x)"),
        ("loops(10**5)", "wfsa.compose(log, x, x, limit=2**31)"),
        ("loops(10**5)", "wfsa.union([x] * 10**4)"),
        ("loops(10)", "wfsa.n_best(log, x, 10**9, limit=2**31)"),
        ("loops(10)", "wfsa.sample_paths(log, x, 10**9, seed=0, limit=2**31)"),
        ("gzip.compress(b'0 0 1 1\\n' * 10**6) * 100", "wfsa.loads(log, x)"),
    ],
)
def test_a_small_input_that_asks_for_too_much(setup, call):
    assert outcomes(setup, call, [200]) == [LACKS]


LARGE = [
    ("scattered(N)", "wfsa.value_and_grad(log, x)"),
    ("scattered(N)", "wfsa.kl_divergence(log, x, x)"),
    ("scattered(N // 4, True)", "wfsa.value_and_grad(log, x)"),
    ("scattered(N)", "wfsa.reverse(log, x)"),
    ("scattered(N)", "wfsa.best_path(log, x)"),
    ("loops(1500)", "wfsa.compose(log, x, x)"),
    ("scattered(N // 4)", "wfsa.dense_value_and_grad(log, x, np.zeros((2, 3, 3)))"),
    ("stored('openfst-text')", "wfsa.loads(log, x)"),
    ("stored('openfst-binary')", "wfsa.loads(log, x)"),
]


@pytest.mark.parametrize(("setup", "call"), LARGE)
def test_a_large_input_under_each_cap(setup, call):
    found = outcomes(setup, call, [20, 45, 100, 600])
    assert set(found) == {LACKS, FITS} and found[-1] == FITS
