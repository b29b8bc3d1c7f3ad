import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

from ordinal_pp.sampling import nuts, threads
from ordinal_pp.sampling.target import Options, Target


def sample(logp_grad, cores):
    target = Target(logp_grad, np.ones(2), lambda theta: {"x": theta})
    return nuts.sample(target, Options.checked(200, 2, 100, 1, "nutpie", None, cores, False)).variables["x"]


def normal(x):
    return -0.5 * x @ x, -x


def test_a_chain_keeps_one_thread_state_and_frees_it():
    local, made, freed = threading.local(), [], []

    class Mark:
        def __del__(self):
            freed.append(True)

    def marked(x):
        if threading.current_thread() is not threading.main_thread() and not hasattr(local, "mark"):
            local.mark = Mark()
            made.append(True)
        return normal(x)

    sample(marked, cores=2)
    # Without the hold, each of some thousand calls would have a state of its own.
    assert 0 < len(made) < 200
    assert len(freed) == len(made)


def test_the_draws_do_not_depend_on_the_cores_used(monkeypatch):
    monkeypatch.setattr(threads, "_CHEAP", 0.0)
    np.testing.assert_array_equal(sample(normal, cores=1), sample(normal, cores=2))


@pytest.mark.parametrize(("seconds", "cores"), [(1e-6, 1), (1e-3, 4)])
def test_only_a_cheap_density_runs_on_one_core(monkeypatch, seconds, cores):
    monkeypatch.setattr(threads.timeit, "repeat", lambda *_, **__: [seconds])
    assert threads.useful_cores(list, 4) == cores


INTERRUPTED = """
import signal
import numpy as np
from ordinal_pp.sampling import nuts
from ordinal_pp.sampling.target import Options, Target

signal.signal(signal.SIGINT, signal.default_int_handler)
calls = iter(range(10**9))
def normal(x):
    if next(calls) == 3000:
        print("sampling", flush=True)
    return -0.5 * x @ x, -x

target = Target(normal, np.ones(2), lambda theta: {"x": theta})
try:
    nuts.sample(target, Options.checked(500_000, 2, 100, 1, "nutpie", None, 2, False))
except KeyboardInterrupt:
    print(nuts.sample(target, Options.checked(50, 2, 100, 1, "nutpie", None, 2, False)).variables["x"].shape)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGINT")
def test_python_samples_again_and_exits_cleanly_after_an_interrupt():
    with subprocess.Popen([sys.executable, "-c", INTERRUPTED], stdout=subprocess.PIPE, text=True) as child:
        try:
            assert child.stdout.readline() == "sampling\n"
            time.sleep(0.2)
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=120)[0] == "(2, 50, 2)\n"
            assert child.returncode == 0
        finally:
            child.kill()
