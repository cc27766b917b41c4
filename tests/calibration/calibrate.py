"""Repeats suites over many seeds, and measures how the interval and the verdict behave."""

import argparse
import dataclasses
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from calibration.cases import CASES, EXTREMES

from strongorder.report.tables import render

SAMPLE_COUNTS = (200, 1000, None)
BIAS, WRONG_BY = 0.02, 0.2
REFERENCE_SEED = 2**40  # no trial has it


def true_slope(name, samples):
    if name == "exact":
        return 1.0
    return dataclasses.replace(CASES[name], samples=samples).run(REFERENCE_SEED, threads=1).order


def trials(name, samples, slope, seeds):
    """A row for each seed: covered, width, share of Bonferroni's, samples, failed, passed wrongly.

    Claims are off the slope by the full bias, up on even seeds and down on odd ones. A wrong
    claim is off in the direction in which that bias helps it.
    """
    suite, rows = dataclasses.replace(CASES[name], samples=samples), []
    for seed in seeds:
        result, sign = suite.run(seed, threads=1), (-1) ** seed
        (low, high), box = result.interval(), result.interval(method="bonferroni")
        right, wrong = (result.check(slope + sign * off) for off in (BIAS, WRONG_BY - BIAS))
        if samples is None and not right.passed:
            print(f"{name}, seed {seed}: {right}", flush=True)
        share = (high - low) / (box[1] - box[0])
        covered = low <= slope <= high
        rows.append((covered, high - low, share, result.samples, not right.passed, wrong.passed))
    return np.array(rows, dtype=float)


def report(name, samples, slope, rows):
    """A line of the table, and whether it is acceptable."""
    coverage, (width, share, drawn) = rows[:, 0].mean(), np.median(rows[:, 1:4], axis=0)
    failed, fooled = rows[:, 4:].sum(axis=0)
    covers = 0.93 <= coverage <= 0.98
    errors = fooled if samples else max(failed, fooled)  # a fixed count may just be too few
    is_sound = share <= 0.5 and errors <= len(rows) / 1000
    line = [name, f"{slope:.3f}", str(samples or f"adaptive, {drawn:.0f}"), f"{coverage:.1%}"]
    line += [f"{width:.3f}", f"{share:.2f}", "-" if samples else f"{failed:.0f}", f"{fooled:.0f}"]
    return [*line, "yes" if covers and is_sound else "NO"], is_sound and (
        covers or name in EXTREMES
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(CASES))
    parser.add_argument("--seeds", type=int, default=2000)
    parser.add_argument("--reference-samples", type=int, default=1_000_000)
    options = parser.parse_args()
    chunks = [
        chunk.tolist() for chunk in np.array_split(np.arange(options.seeds), 20) if len(chunk)
    ]
    lines, all_met = [], True
    with ProcessPoolExecutor() as pool:
        slopes = {n: pool.submit(true_slope, n, options.reference_samples) for n in options.names}
        for name, reference in slopes.items():
            slope = reference.result()
            for samples in SAMPLE_COUNTS:
                parts = [pool.submit(trials, name, samples, slope, chunk) for chunk in chunks]
                rows = np.concatenate([part.result() for part in parts])
                line, is_met = report(name, samples, slope, rows)
                print(*line, sep="  ", flush=True)
                lines.append(line)
                all_met &= is_met
    header = ["case", "true slope", "samples", "coverage", "width", "share of Bonferroni"]
    header += ["false failures", "false passes", "targets met"]
    caption = f"{options.seeds:,} seeds a row."
    print("", render(header, lines, "markdown", caption=caption, left=(0,)), sep="\n")
    return not all_met


if __name__ == "__main__":
    sys.exit(main())
