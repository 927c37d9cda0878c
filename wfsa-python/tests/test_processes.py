"""Threads, forks and imports. Whatever could hang runs in a child process, under a timeout."""

import ast
import graphlib
import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import wfsa

PRELUDE = """
import os, sys, threading, numpy as np, wfsa
graph = wfsa.ctc_graph([1, 2, 1])
scores = np.random.default_rng(0).normal(size=(8, 20, 3))
def work():
    return wfsa.dense_value_and_grad(wfsa.Log(), graph, scores)[1].graphs[0].arcs.tolist()
"""


def run(script, environment=None):
    command = [sys.executable, "-c", PRELUDE + textwrap.dedent(script)]
    subprocess.run(command, check=True, timeout=120, env=environment)


def test_importing_needs_no_framework():
    run("work(); assert not {'torch', 'jax'} & set(sys.modules)")


def test_the_core_imports_in_no_circle_and_from_no_framework():
    def imported(path):
        nodes = (it for it in ast.walk(ast.parse(path.read_bytes())) if type(it) is ast.ImportFrom)
        return {it.module or name.name for it in nodes if it.level for name in it.names}

    modules = {path.stem: imported(path) for path in Path(wfsa.__file__).parent.glob("*.py")}
    # The sorter raises at a circle.
    order = graphlib.TopologicalSorter(modules).static_order()
    assert set(order) - set(modules) == {"_native"}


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


@pytest.mark.parametrize(
    ("settings", "threads"),
    [
        ({"OMP": "3"}, 3),
        ({"OMP": "5,2"}, 5),
        ({"OMP": "3", "RAYON": "4"}, 4),
        ({"OMP": "3", "RAYON": "x"}, 3),
    ],
)
def test_the_pool_follows_the_launcher(settings, threads):
    environment = {name: it for name, it in os.environ.items() if "_NUM_THREADS" not in name}
    environment |= {f"{name}_NUM_THREADS": it for name, it in settings.items()}
    run(f"assert wfsa.get_num_threads() == {threads}", environment)


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
@pytest.mark.parametrize(
    "call",
    [
        "wfsa.dense_value_and_grad(wfsa.Log(), long, frames)",
        "wfsa.align(wfsa.Arctic(), long, frames)",
        "wfsa.sample_paths(wfsa.Log(), sticky, 10**6, seed=0, limit=2**31)",
    ],
)
def test_ctrl_c_stops_a_long_call_and_no_other(call):
    run(f"""
        import signal, time
        long, frames = wfsa.ctc_graph([1, 2] * 100_000), np.zeros((1, 2_000_000, 3))
        sticky = wfsa.Automaton([0], [0], [1], [-1e-3], {{0: 0.0}}, {{0: 0.0}})
        expected, others, sent = work(), [], []
        def interrupt():
            time.sleep(1)
            sent.append(time.monotonic())
            os.kill(os.getpid(), signal.SIGINT)
            others.extend(work() for _ in range(100))
        signal.signal(signal.SIGINT, signal.default_int_handler)
        (other := threading.Thread(target=interrupt)).start()
        try:
            {call}
            sys.exit("it ran to its end")
        except KeyboardInterrupt:
            assert time.monotonic() - sent[0] < 1
        other.join()
        assert others == [expected] * 100 and work() == expected
    """)


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
@pytest.mark.parametrize(
    ("load", "content"),
    [
        ("wfsa.load(wfsa.Log(), path)", None),
        ("list(wfsa.load_archive(wfsa.Log(), path))", None),
        ("wfsa.load_symbols(path)", None),
        ("wfsa.load(wfsa.Log(), path)", "b'0 0 1 1 0.5' + b' ' * 9 + b'\\n'"),
    ],
)
def test_ctrl_c_stops_a_read(load, content, tmp_path):
    """With no content, the file is a pipe that nothing is written to."""
    run(f"""
        import gzip, signal, time
        path, content = {str(tmp_path / "file")!r}, {content}
        if content is None:
            os.mkfifo(path)
        else:
            open(path, "wb").write(gzip.compress(content * 10**5) * 200)
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        signal.setitimer(signal.ITIMER_REAL, 0.2)
        start = time.monotonic()
        try:
            {load}
            sys.exit("it ran to its end")
        except KeyboardInterrupt:
            assert time.monotonic() - start < 1.2
        # The reader does not go on behind the program's back.
        time.sleep(1)
        before = time.process_time()
        time.sleep(0.3)
        assert time.process_time() - before < 0.03
        assert wfsa.loads(wfsa.Log(), b"0 1 1 1\\n1").num_arcs == 1
    """)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on memory")
def test_a_huge_state_number_is_an_error():
    run("""
        import resource
        resource.setrlimit(resource.RLIMIT_AS, (6 * 2**30,) * 2)
        for last in 2 * 10**9, 10**8:
            try:
                wfsa.total_weight(wfsa.Log(), wfsa.Automaton([0], [last], [1], [0], {0: 0}, {}))
                sys.exit("it found the memory")
            except MemoryError as error:
                assert f"not enough memory for {last + 1} states" in str(error)
        sparse = wfsa.Automaton([0], [10**6], [1], [2.0], {0: 0.0}, {10**6: 0.0})
        assert np.isclose(wfsa.total_weight(wfsa.Log(), sparse), 2)
    """)
