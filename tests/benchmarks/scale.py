"""Measures start-up, and time and peak memory as suites grow. Each run has its own process."""

import argparse
import dataclasses
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import strongorder as so
from strongorder._report.tables import render
from strongorder.paper import EXPERIMENTS

GROWN = ["linear-wiener", "linear-hawkes", "toggle-switch", "linear-fbm"]
FIRST_TEST = """
from scipy import stats
import strongorder as so

@so.convergence_order(expected=1.0)
def test_euler():
    return so.RODE(lambda t, x, y: -y * y * x + y, stats.norm(), so.Wiener())
"""
NO_TEST = "from scipy import stats\nimport numba\ndef test_nothing(): pass"


def run(name, samples, steps):
    suite = EXPERIMENTS[name].published_suite
    dataclasses.replace(suite, samples=1).run()
    suite = dataclasses.replace(
        suite, samples=samples * suite.samples, target_steps=steps * suite.target_steps
    )
    return measured(suite)[1]


def measured(suite):
    started = time.perf_counter()
    result = suite.run(threads=2)
    return result, f"{time.perf_counter() - started:.1f} s, {peak_bytes() / 1e6:.0f} MB"


def peak_bytes():
    if sys.platform == "win32":
        import psutil

        return psutil.Process().memory_info().peak_wset
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def ring(size, diagonal=True):
    def drift(t, x):
        return np.roll(x, 1) + np.roll(x, -1) - 2 * x

    diffusion = (lambda t, x: 0.4 * x) if diagonal else lambda t, x: np.diag(0.4 * x)
    return so.ConvergenceSuite(so.SDE(drift, diffusion, np.ones(size), diagonal=diagonal))


def catalogued(name, samples):
    return so.ConvergenceSuite(so.sdes.CATALOGUE[name], [64, 128, 256, 512], samples=samples)


SDES = {
    "geometric, 2,000 samples": lambda: catalogued("geometric", 2000),
    "geometric, 20,000 samples": lambda: catalogued("geometric", 20_000),
    "merton, 2,000 samples": lambda: catalogued("merton", 2000),
    "merton, 20,000 samples": lambda: catalogued("merton", 20_000),
    "a ring of 40, with np.diag": lambda: ring(40, diagonal=False),
    "a ring of 250, diagonal": lambda: ring(250),
    "a ring of 1,000, diagonal": lambda: ring(1000),
    "a ring of 2,000, with np.diag": lambda: ring(2000, diagonal=False),
}


def run_sde(name):
    started = time.perf_counter()
    try:
        result, cost = measured(SDES[name]())
    except ValueError:
        return [name, f"{time.perf_counter() - started:.1f} s", "refused"]
    return [name, cost, result.check(0.5).status]


def in_new_process(work, *arguments):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(work, arguments)


def pytest_seconds(source):
    """A whole pytest process with empty caches, and then again."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "test_first.py").write_text(source)
        environment = os.environ | {"NUMBA_CACHE_DIR": folder, "STRONGORDER_CACHE_DIR": folder}
        for _ in range(2):
            started = time.perf_counter()
            command = [sys.executable, "-m", "pytest"]
            subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
            yield time.perf_counter() - started


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[*EXPERIMENTS, "sdes"])
    names = parser.parse_args().names
    for label, source in [("A first order test", FIRST_TEST), ("Its imports alone", NO_TEST)]:
        cold, warm = map(min, zip(*[pytest_seconds(source) for _ in range(3)], strict=True))
        print(f"{label}: {cold:.1f} s cold, {warm:.1f} s the next time.", flush=True)
    if "sdes" in names:
        rows = [in_new_process(run_sde, name) for name in SDES]
        print(render(["Euler on", "cost", "order 1/2"], rows, "markdown", left=(0,)), flush=True)
    rows = []
    for name in filter(EXPERIMENTS.__contains__, names):
        growths = [(1, 1), (10, 1), (1, 16)] if name in GROWN else [(1, 1)]
        cells = [in_new_process(run, name, *growth) for growth in growths]
        rows.append([name, *cells, "-", "-"][:4])
    header = ["suite", "as published", "10 times the samples", "16 times the target steps"]
    print(render(header, rows, "markdown", left=(0,)))


if __name__ == "__main__":
    main()
