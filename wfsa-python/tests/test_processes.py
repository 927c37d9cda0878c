"""Threads, forks and imports. Whatever could hang runs in a child process, under a timeout."""

import subprocess
import sys
import textwrap

import pytest

import wfsa

PRELUDE = """
import os, sys, threading, numpy as np, wfsa
graph = wfsa.ctc_graph([1, 2, 1])
scores = np.random.default_rng(0).normal(size=(8, 20, 3))
def work():
    return wfsa.dense_value_and_grad(wfsa.Log(), graph, scores)[1].graphs[0].arcs.tolist()
"""


def run(script):
    subprocess.run(
        [sys.executable, "-c", PRELUDE + textwrap.dedent(script)], check=True, timeout=120
    )


def test_importing_needs_no_framework():
    run("work(); assert not {'torch', 'jax'} & set(sys.modules)")


def test_the_number_of_threads_can_be_set_and_changes_no_result():
    run("""
        results = []
        for threads in 1, 3:
            wfsa.set_num_threads(threads)
            assert wfsa.get_num_threads() == threads
            results.append(work())
        assert results[0] == results[1]
    """)
    with pytest.raises(wfsa.Error, match="from 1"):
        wfsa.set_num_threads(0)


@pytest.mark.skipif(sys.platform == "win32", reason="needs fork")
def test_a_forked_child_gets_its_own_pool():
    run("""
        import signal
        wfsa.set_num_threads(3)
        expected = work()
        if (child := os.fork()) == 0:
            signal.alarm(60)
            os._exit(work() != expected or wfsa.get_num_threads() != 3)
        assert os.waitpid(child, 0)[1] == 0
        assert work() == expected
    """)


def test_the_gil_is_released():
    # With so long an interval, the main thread resumes only if the worker lets go of the GIL.
    run("""
        from wfsa import _native
        scores, native, ticks, during = np.zeros((1, 200_000, 3)), _native.dense_gradients, 0, []
        def counted(*arguments):
            before = ticks
            result = native(*arguments)
            during.append(ticks - before)
            return result
        _native.dense_gradients = counted
        sys.setswitchinterval(1000)
        worker = threading.Thread(target=work)
        worker.start()
        while worker.is_alive():
            ticks += 1
            worker.join(0.0001)
        assert during[0] > 0
    """)
