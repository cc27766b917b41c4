"""Repeats suites over many seeds, and measures how the interval and the verdict behave."""

import dataclasses

import numpy as np
from calibration.cases import CASES, WEAK_CASES, weak_slope

from strongorder._report.tables import render

SAMPLE_COUNTS = (200, 1000, None)
BIAS, WRONG_BY = 0.02, 0.2
REFERENCE_SEED = 2**40  # no trial has it


def true_slope(name, samples):
    if name == "exact":
        return 1.0
    suite = dataclasses.replace(CASES[name], samples=samples, look_further=False)
    return suite.run(REFERENCE_SEED, threads=1).order


def trials(name, samples, slope, seeds):
    """A row for each seed: covered, width, share of Bonferroni's, samples, failed, passed wrongly.

    Claims are off the slope by the full bias, up on even seeds and down on odd ones. A wrong
    claim is off in the direction in which that bias helps it.
    """
    # The look changes no interval, and without it a false pass is only likelier.
    suite = dataclasses.replace(CASES[name], samples=samples, look_further=samples is None)
    rows = []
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
    return [*line, "yes" if covers and is_sound else "NO"]


def chunks(seeds):
    return [chunk.tolist() for chunk in np.array_split(seeds, 20) if len(chunk)]


def judge(pool, names, seeds, counts, reference_samples):
    """Print the table. Return whether every row meets the targets."""
    lines = []
    slopes = {name: pool.submit(true_slope, name, reference_samples) for name in names}
    for name, reference in slopes.items():
        slope = reference.result()
        for samples in counts:
            parts = [pool.submit(trials, name, samples, slope, chunk) for chunk in chunks(seeds)]
            rows = np.concatenate([part.result() for part in parts])
            lines.append(report(name, samples, slope, rows))
            print(*lines[-1], sep="  ", flush=True)
    header = ["case", "true slope", "samples", "coverage", "width", "share of Bonferroni"]
    header += ["false failures", "false passes", "targets met"]
    print("", render(header, lines, "markdown", left=(0,)), sep="\n")
    return all(line[-1] == "yes" for line in lines)


def weak_trials(name, seeds):
    """For each seed, whether the interval covers the slope of the closed form, and its width."""
    slope = weak_slope(name)
    intervals = [WEAK_CASES[name][0].run(seed, threads=1).interval() for seed in seeds]
    return np.array([(low <= slope <= high, high - low) for low, high in intervals])


def judge_weak(pool, seeds):
    lines = []
    for name in WEAK_CASES:
        parts = [pool.submit(weak_trials, name, chunk) for chunk in chunks(seeds)]
        rows = np.concatenate([part.result() for part in parts])
        coverage, width = rows[:, 0].mean(), np.median(rows[:, 1])
        met = "yes" if 0.93 <= coverage <= 0.98 else "NO"
        lines.append([name, f"{weak_slope(name):.3f}", f"{coverage:.1%}", f"{width:.3f}", met])
    header = ["case", "true slope", "coverage", "width", "target met"]
    print(render(header, lines, "markdown", left=(0,)), flush=True)
    return all(line[-1] == "yes" for line in lines)
