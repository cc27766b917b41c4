"""Times the same work in this checkout and in an earlier commit, in turn, within one run.

Each side has a process of its own, which runs this file and times what it is asked to.
"""

import contextlib
import dataclasses
import functools
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[2]
# Each side repeats a piece of work for about this many seconds in a turn.
TURN = 0.3


@contextlib.contextmanager
def timer(source):
    """Yield a function that returns the shortest time of the named work under that source."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    environment = os.environ | {"PYTHONPATH": str(source)}
    with subprocess.Popen([sys.executable, __file__], env=environment, **pipes) as process:

        def seconds(name, samples):
            print(samples or 0, name, file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield seconds


@contextlib.contextmanager
def source_of(commit):
    archive = subprocess.check_output(["git", "archive", commit, "src"], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
        yield Path(folder, "src")


def speedups(commit, names, samples, turns):
    """Yield each name with the two times. The fastest turn of each side counts."""
    with source_of(commit) as earlier, timer(ROOT / "src") as now, timer(earlier) as then:
        for name in names:
            times = [(now(name, samples), then(name, samples)) for _ in range(turns)]
            yield name, *map(min, zip(*times, strict=True))


def verdict(source, name):
    """The seconds that a case of verdicts.py takes under that source, and its outcome."""
    command = [sys.executable, Path(__file__).with_name("verdicts.py"), name]
    environment = os.environ | {"PYTHONPATH": str(source), "OPENBLAS_NUM_THREADS": "1"}
    return json.loads(subprocess.check_output(command, env=environment))


@functools.cache
def compiled_work(name, samples):
    import styles

    from strongorder.paper import EXPERIMENTS

    if name in styles.CASES:
        work = styles.CASES[name]()[0]
    else:
        suite = EXPERIMENTS[name].published_suite
        suite = dataclasses.replace(suite, samples=min(suite.samples, samples or suite.samples))
        work = functools.partial(suite.run, threads=1)
    work()
    return work


def serve():
    for line in sys.stdin:
        samples, name = line.rstrip("\n").split(" ", 1)
        work, times = compiled_work(name, int(samples)), []
        while sum(times) < TURN:
            started = time.perf_counter()
            work()
            times.append(time.perf_counter() - started)
        print(min(times), flush=True)


if __name__ == "__main__":
    serve()
