"""Measures start-up, and time and peak memory as suites grow. Each run has its own process."""

import argparse
import dataclasses
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from strongorder.paper import EXPERIMENTS
from strongorder.report.tables import render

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
    started = time.perf_counter()
    suite.run(threads=2)
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    return f"{time.perf_counter() - started:.1f} s, {peak / 1e6:.0f} MB"


def in_new_process(name, samples=1, steps=1):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(run, (name, samples, steps))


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
    parser.add_argument("names", nargs="*", default=list(EXPERIMENTS))
    names = parser.parse_args().names
    for label, source in [("A first order test", FIRST_TEST), ("Its imports alone", NO_TEST)]:
        cold, warm = map(min, zip(*[pytest_seconds(source) for _ in range(3)], strict=True))
        print(f"{label}: {cold:.1f} s cold, {warm:.1f} s the next time.", flush=True)
    rows = []
    for name in names:
        grown = [{"samples": 10}, {"steps": 16}] if name in GROWN else []
        cells = [in_new_process(name, **growth) for growth in [{}, *grown]]
        rows.append([name, *cells, "-", "-"][:4])
    header = ["suite", "as published", "10 times the samples", "16 times the target steps"]
    print(render(header, rows, "markdown", left=(0,)))


if __name__ == "__main__":
    main()
