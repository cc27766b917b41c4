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


NAMES = ["linear-all", "earthquake", "population"]
GENERIC = f"""
import dataclasses, pathlib, sys, pytest
from strongorder.paper import EXPERIMENTS
for name in {NAMES}:
    suite = dataclasses.replace(EXPERIMENTS[name].published_suite, samples=40, target_steps=4096)
    pathlib.Path(name).write_text(suite.run().to_json())
sys.exit(pytest.main(["-q", "-p", "no:cacheprovider", *sys.argv[1:]]))
"""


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
