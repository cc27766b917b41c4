"""What only a fresh process can show."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import strongorder as so
from strongorder.paper import EXPERIMENTS

ENDLESS = """
import strongorder as so
problem = so.RODE(lambda t, x, y: -x + y, 1, so.Wiener())
so.ConvergenceSuite(problem, samples=2).run()
import threading
threading.Timer(0.5, lambda: print("running", flush=True)).start()
so.ConvergenceSuite(problem, [64, 128], target_steps=2**30, samples=10**6).run(threads={threads})
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_stops_a_run_in_the_middle_of_a_batch(threads):
    """One batch here takes about a minute, so only a check between blocks ends it in time."""
    script = "import signal; signal.signal(2, signal.default_int_handler)" + ENDLESS
    command = [sys.executable, "-c", script.format(threads=threads)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            assert process.stdout.readline() == b"running\n"
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=10)[1]
        finally:
            process.kill()


STUCK = """
import signal, threading, numba, strongorder as so
signal.signal(2, signal.default_int_handler)

{decorator}
def f(t, x, y):
    excess = 1.0
    while excess > 1e-9:  # it never ends on the rare paths that rise above 3.3
        excess = excess / 2 + (y > 3.3)
    return y - x + excess

problem = so.RODE(f, 1, so.Wiener())
so.ConvergenceSuite(problem, [2, 4], target_steps=8, samples=2, look_further=False).run()
threading.Timer(2, lambda: print("running", flush=True)).start()
so.ConvergenceSuite(problem, [16, 32], samples=10**6, look_further=False).run(threads={threads})
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("threads, decorator", [(1, "@numba.njit"), (2, "")])
def test_ctrl_c_stops_an_endless_loop_in_a_compiled_function(threads, decorator):
    command = [sys.executable, "-c", STUCK.format(threads=threads, decorator=decorator)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            assert process.stdout.readline() == b"running\n"
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=30)[1]
        finally:
            process.kill()


NEWER_PYTHON = """
import warnings, numpy as np, pytest, strongorder as so

def f(t: float, x: Unimported) -> Unimported:
    return -x

def step(f: Unimported, t, dt, x):
    return x + dt * f(t, x)

def exact(t: Unimported):
    return np.exp(-t)

def phi(t, x: Unimported):
    return x.mean()

problem = so.ODE(f, 1, exact=exact)
so.ConvergenceSuite(problem, [4, 8], method=step, weak=phi, look_further=False).run()

def drops_a_part(t, x):
    out = np.zeros(1)
    out[:] = 1j * x
    return out

with warnings.catch_warnings(action="ignore"), pytest.raises(Exception, match="imaginary"):
    so.solve(so.ODE(drops_a_part, [1 + 0j]), 4)
"""


@pytest.mark.skipif(sys.version_info < (3, 14), reason="needs deferred annotations")
def test_deferred_annotations_and_context_aware_warnings():
    command = [sys.executable, "-X", "context_aware_warnings=1", "-c", NEWER_PYTHON]
    subprocess.run(command, check=True)


NAMES = ["linear-all", "earthquake", "population"]
GENERIC = f"""
import dataclasses, pathlib, sys, pytest
from strongorder.paper import EXPERIMENTS
for name in {NAMES}:
    suite = dataclasses.replace(EXPERIMENTS[name].published_suite, samples=40, target_steps=4096)
    pathlib.Path(name).write_text(suite.run().to_json())
sys.exit(pytest.main(["-q", "-p", "no:cacheprovider", *sys.argv[1:]]))
"""


@pytest.mark.slow
def test_a_cpu_without_vector_extensions_gets_the_same_results(tmp_path):
    import dataclasses

    folder = Path(__file__).parents[1]
    files = [folder / "jit/compiler/test_elementary.py", folder / "jit/sampling/test_normals.py"]
    environment = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run(
        [sys.executable, "-c", GENERIC, *files], cwd=tmp_path, env=environment, check=True
    )
    for name in NAMES:
        suite = dataclasses.replace(
            EXPERIMENTS[name].published_suite, samples=40, target_steps=4096
        )
        generic = so.ConvergenceResult.from_json((tmp_path / name).read_text("utf-8"))
        np.testing.assert_allclose(generic.errors, suite.run().errors, rtol=1e-8)
