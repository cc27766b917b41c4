"""Times the published suites, and other models and methods, beside plain Numba in one run."""

import argparse
import dataclasses
import importlib
import time

import against
import baseline
import first_call
import numpy as np
import styles
import verdicts

from strongorder._report.tables import render
from strongorder.paper import EXPERIMENTS

COMPARISONS = "harness", "milstein", "markov", "complex", "verdicts"
RELEASE = "601077a"


def timed(work):
    started = time.perf_counter()
    result = work()
    return time.perf_counter() - started, result


def fastest(works, repeats):
    """In turn, so that a busy machine slows all alike."""
    return np.min([[timed(work)[0] for work in works] for _ in range(repeats)], axis=0)


def published(name, options, peer):
    suite = EXPERIMENTS[name].published_suite
    suite = dataclasses.replace(suite, samples=min(suite.samples, options.samples or suite.samples))
    tiny = dataclasses.replace(suite, samples=min(suite.samples, 8 if suite.strides else 32))
    result, errors = tiny.run(), baseline.run(tiny)  # this also compiles
    if (np.abs(np.log(errors / result.errors)) > 8 * result.stderrs / result.errors + 0.5).any():
        raise SystemExit(f"{name}: the baseline's errors {errors} are not ours, {result.errors}")
    works = lambda: suite.run(threads=1), lambda: suite.run(threads=2), lambda: baseline.run(suite)
    one, two, plain = fastest(works, options.repeats)
    seconds = peer and peer.steady_seconds(name, suite)
    against_peer = f"{seconds / one:.0f}" if seconds else "-"
    return [name, f"{one:.2f}", f"{plain / one:.1f}", f"{one / two:.1f}", against_peer]


def styled(name, options, peer):
    works = styles.CASES[name]()
    fastest(works, 1)
    ours, plain = fastest(works, options.repeats)
    per_step = 1e9 / styles.STEPS / styles.SAMPLES
    row = [name, f"{ours * per_step:.0f}", f"{plain * per_step:.0f}", f"{plain / ours:.1f}", "-"]
    if peer and name == "Euler-Maruyama":
        row[-1] = f"{peer.sde_seconds(styles.GEOMETRIC, styles.STEPS, styles.SAMPLES) / ours:.0f}"
    return row


def first(name, options, peer):
    ours, plain = (first_call.seconds(name, side) for side in ("ours", "plain"))
    return [name, f"{ours:.1f}", f"{plain:.1f}", "-"]


def against_a_commit(options):
    names = [name for name in options.names if name in styles.CASES or name in EXPERIMENTS]
    rows = []
    for name, now, then in against.speedups(
        options.against, names, options.samples, options.repeats
    ):
        rows.append([name, f"{1e3 * now:.1f}", f"{1e3 * then:.1f}", f"{then / now:.2f}"])
        print(*rows[-1], sep="  ", flush=True)
    header = ["work", "now, ms", f"{options.against}, ms", "times as fast"]
    print("", render(header, rows, "markdown", left=(0,)), sep="\n")


def times_to_a_verdict(repeats):
    rows = []
    with against.source_of(RELEASE) as release:
        for name in verdicts.CASES:
            sources = against.ROOT / "src", release
            runs = [[against.verdict(source, name) for source in sources] for _ in range(repeats)]
            (now, outcome), (then, before) = map(min, zip(*runs, strict=True))
            outcome += f", and was {before}" * (before != outcome)
            rows.append([name, f"{now:.1f}", f"{then:.1f}", f"{now / then:.2f}", outcome])
            print(*rows[-1], sep="  ", flush=True)
    header = ["case", "now, s", f"{RELEASE}, s", "ratio", "verdict"]
    print("", render(header, rows, "markdown", left=(0, 4)), sep="\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "names",
        nargs="*",
        default=[*styles.CASES, *first_call.MODELS, *EXPERIMENTS, *COMPARISONS],
    )
    parser.add_argument("--diffrax", action="store_true", help="time diffrax too")
    parser.add_argument("--repeats", type=int, default=3, help="the fastest one counts")
    parser.add_argument("--samples", type=int, help="at most this many paths a published suite")
    parser.add_argument("--against", metavar="COMMIT", help="compare with it, and not with Numba")
    options = parser.parse_args()
    if options.against:
        return against_a_commit(options)
    peer = importlib.import_module("peer") if options.diffrax else None
    parts = [
        (styles.CASES, styled, ["work", "ours, ns", "plain, ns", "ratio"]),
        (first_call.MODELS, first, ["first call", "ours, s", "Numba on f alone, s"]),
        (EXPERIMENTS, published, ["suite", "ours, s", "ratio", "two threads"]),
    ]
    for names, measure, header in parts:
        if names.keys().isdisjoint(options.names):
            continue
        rows = []
        for name in filter(names.__contains__, options.names):
            rows.append(measure(name, options, peer))
            print(*rows[-1], sep="  ", flush=True)
        print("", render([*header, "ratio to diffrax"], rows, "markdown", left=(0,)), "", sep="\n")
    if "harness" in options.names:
        ours, written_out = fastest(styles.harness(), 3 * options.repeats)
        print(f"A BatchMethod takes {ours / written_out:.2f} times as long as a written-out test.")
    if "milstein" in options.names:
        built_in, step, batch = fastest(styles.milsteins(), 3 * options.repeats)
        print(
            f"Milstein() takes {built_in:.2f} s. A plain step takes {step / built_in:.2f} times as "
            f"long, and a BatchMethod {batch / built_in:.1f} times."
        )
    if "markov" in options.names:
        works = styles.cir_noises()
        cold = timed(works[0])[0]
        markov, loop = fastest(works, options.repeats)
        print(
            f"A loop in Python takes {loop:.1f} s. A Markov noise takes {markov / loop:.2f} times "
            f"as long, or {cold / loop:.2f} times with its compilation."
        )
    if "complex" in options.names:
        as_complex, as_real = fastest(styles.oscillators(), 3 * options.repeats)
        print(f"A complex oscillator takes {as_complex / as_real:.2f} times as long as a real one.")
    if "verdicts" in options.names:
        times_to_a_verdict(options.repeats)


if __name__ == "__main__":
    main()
