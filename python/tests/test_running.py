"""Threads, signals, forks and panics."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import optc

FIT = "param y = 1:200; var x[len(y)]; minimize norm1(x - y) + norm2(x)\nsubject to sum(x) == 1"
# Subgradient steps never reach this tolerance. The limit only ends a test that has failed.
ENDLESS = {"method": "n-al", "tol": 1e-15, "max_iter": 10**9, "time_limit": 120}


class Enough(Exception):
    pass


def test_ctrl_c_from_another_thread_stops_a_solve_and_leaves_the_model_usable():
    model, has_begun = optc.Model(FIT), threading.Event()

    def interrupt():
        has_begun.wait()
        signal.raise_signal(signal.SIGINT)

    # That thread can run only if the solve lets go of the GIL.
    threading.Thread(target=interrupt, daemon=True).start()
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            model.solve(**ENDLESS, progress=lambda _: has_begun.set())
    finally:
        signal.signal(signal.SIGINT, previous)
    assert model.solve().objective == pytest.approx(optc.Model(FIT).solve().objective, rel=1e-5)


def test_two_solves_run_at_once():
    both = threading.Barrier(2, timeout=60)

    def meet(_):
        both.wait()
        raise Enough

    with ThreadPoolExecutor(2) as pool:
        solves = [pool.submit(optc.Model(FIT).solve, **ENDLESS, progress=meet) for _ in range(2)]
    assert [type(solve.exception()) for solve in solves] == [Enough, Enough]


def test_threads_that_share_a_model_take_turns():
    model = optc.Model(FIT)
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(lambda _: model.solve(warm_start=False).status, range(8))) == {"optimal"}


def test_progress(capsys):
    seen = []
    optc.Model(FIT).solve(progress=seen.append)
    assert seen[0].round == 1 and np.isfinite(seen[0].objective)
    assert capsys.readouterr() == ("", "")
    optc.Model(FIT).solve(progress=True)
    assert "round 1  objective" in capsys.readouterr().err


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="this system cannot fork")
@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
def test_a_forked_process_solves_after_its_parent_has():
    model = optc.Model(FIT)
    expected = model.solve().objective
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        assert pool.submit(model.solve).result(timeout=120).objective == pytest.approx(expected, rel=1e-5)


def test_a_panic_is_an_ordinary_exception():
    with pytest.raises(optc.InternalError, match="report it"):
        optc._optc.panic()
    assert optc.Model(FIT).solve().is_solved


TOO_LARGE = """
import optc, resource
model = optc.Model("param n; var x[n]; minimize sum_squares(x - 1) + tv(x)")
model.set(n=5).solve()
with open("/proc/self/statm") as sizes:
    limit = int(sizes.read().split()[0]) * resource.getpagesize() + 10**8
resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
try:
    model.set(n=2_000_000).solve()
except optc.Error as error:
    print(error)
print(model.set(n=5).solve().status)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the limit is Linux's")
def test_a_model_too_large_for_the_memory_raises_and_python_goes_on():
    ran = subprocess.run([sys.executable, "-c", TOO_LARGE], capture_output=True, text=True, check=True)
    assert "B of memory" in ran.stdout
    assert ran.stdout.endswith("optimal\n")


MANY_THREADS = """
import resource
resource.setrlimit(resource.RLIMIT_AS, (6 << 30, 6 << 30))
import optc, threading
from concurrent.futures import ThreadPoolExecutor
FIT = "param A = randn(400, 150, seed=1); param B = A' * A; var x[150]; minimize sum_squares(B * x - 1) + norm1(x)"
together = threading.Barrier(32)
def solve(_):
    together.wait()
    return optc.Model(FIT).solve().status
with ThreadPoolExecutor(32) as pool:
    print(*set(pool.map(solve, range(32))))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the limit is Linux's")
def test_many_threads_take_turns_in_a_limited_address_space():
    # The C library and OpenBLAS reserve address space for each core, whatever optc does.
    env = {**os.environ, "MALLOC_ARENA_MAX": "16", "OPENBLAS_NUM_THREADS": "1"}
    ran = subprocess.run([sys.executable, "-c", MANY_THREADS], capture_output=True, text=True, check=True, env=env)
    assert ran.stdout == "optimal\n"


# Its products would take minutes.
SLOW = "param A = randn(3000, 3000, seed=1) / 60; var x; minimize (x - sum(" + " * ".join(["A"] * 200) + "))^2"


def test_the_time_limit_reaches_into_compiling():
    solution = optc.Model(SLOW).solve(time_limit=0)
    assert (solution.status, solution.variables) == ("time_limit", {})


@pytest.mark.parametrize("work", [optc.Model.solve, optc.Model.check, lambda model: optc.solve_many(model, [{}, {}])])
def test_ctrl_c_reaches_into_compiling(work):
    model, previous = optc.Model(SLOW), signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            work(model)
    finally:
        signal.signal(signal.SIGINT, previous)
    # It would solve at once if compiling had been left to finish.
    assert model.solve(time_limit=0).variables == {}
