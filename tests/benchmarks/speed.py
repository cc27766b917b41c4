"""Times each published suite against the plain Numba baseline, in one run."""

import argparse
import dataclasses
import importlib
import time
from concurrent.futures import ThreadPoolExecutor

import baseline
import numpy as np

from strongorder.arrays import LANES, aligned
from strongorder.compiler.jit import kernel
from strongorder.paper import EXPERIMENTS
from strongorder.random.normals import _autoregress, step_law
from strongorder.random.streams import Stream
from strongorder.report.tables import render

TARGETS = {
    8: ["linear-wiener", "linear-ou", "wiener-nonhomogeneous", "wiener-homogeneous"],
    5: ["linear-gbm", "linear-ito", "linear-compound-poisson", "linear-poisson-step"],
    3: ["population", "toggle-switch", "risk", "earthquake", "linear-all", "linear-transport"],
}
TARGETS[5] += ["linear-hawkes", "sine-gbm"]


def timed(work):
    started = time.perf_counter()
    result = work()
    return time.perf_counter() - started, result


def measure(name, repeats, peer):
    suite = EXPERIMENTS[name].published_suite
    tiny = dataclasses.replace(suite, samples=2)
    compiling = timed(lambda: tiny.run(threads=1))[0] - timed(lambda: tiny.run(threads=1))[0]
    baseline_compiling = timed(lambda: baseline.run(tiny))[0] - timed(lambda: baseline.run(tiny))[0]
    one, two, plain = [], [], []
    for _ in range(repeats):  # in turn, so that a busy machine slows all three alike
        seconds, result = timed(lambda: suite.run(threads=1))
        one.append(seconds)
        two.append(timed(lambda: suite.run(threads=2))[0])
        seconds, errors = timed(lambda: baseline.run(suite))
        plain.append(seconds)
    if (np.abs(np.log(errors / result.errors)) > 8 * result.stderrs / result.errors + 0.2).any():
        raise SystemExit(f"{name}: the baseline's errors {errors} are not ours, {result.errors}")
    target = next((ratio for ratio, names in TARGETS.items() if name in names), 1.5)
    row = [
        name,
        f"{max(compiling, 0):.1f} / {max(baseline_compiling, 0):.1f}",
        f"{min(one):.3f}",
        f"{min(plain):.3f}",
        f"{min(plain) / min(one):.1f}",
        f"{target:g}",
        f"{min(one) / min(two):.2f}",
    ]
    if peer:
        seconds = peer.steady_seconds(name, suite)
        row.append("-" if seconds is None else f"{seconds / min(one):.0f}")
    return row


def machine_scaling():
    """The gain from a second thread on a kernel that shares nothing and never takes the GIL."""

    def work(_):
        out, law = aligned(2048, LANES), step_law(2048, keep=0, spread=1)
        spin(out, np.zeros(LANES), Stream(0).lane_states(), law)

    work(0)
    with ThreadPoolExecutor(2) as pool:
        times = [
            (timed(lambda: work(0))[0], timed(lambda: list(pool.map(work, range(2))))[0])
            for _ in range(9)
        ]
    return np.percentile([2 * one / two for one, two in times], [0, 50, 100])


@kernel
def spin(out, levels, states, law):
    for _ in range(3000):
        _autoregress(out, levels, states, law)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(EXPERIMENTS))
    parser.add_argument("--diffrax", action="store_true", help="time diffrax too")
    parser.add_argument("--repeats", type=int, default=3, help="the fastest one counts")
    options = parser.parse_args()
    peer = importlib.import_module("peer") if options.diffrax else None
    header = ["suite", "compile s, ours / plain", "ours s", "plain s", "ratio", "target"]
    header += ["two threads", *["ratio to diffrax"] * bool(peer)]
    rows = []
    for name in options.names:
        rows.append(measure(name, options.repeats, peer))
        print(*rows[-1], sep="  ", flush=True)
    print("", render(header, rows, "markdown", left=(0,)), sep="\n")
    print("\nTwo threads on a bare kernel, least, median and most:", machine_scaling().round(2))


if __name__ == "__main__":
    main()
