"""Judges verdicts against true limiting orders, on sound problems and on planted defects."""

import collections
import dataclasses
import re
import time

import numpy as np
from calibration.defects import DEFECTS
from calibration.problems import SOUND

from strongorder.report.tables import render

WRONG_BY = 0.2
#: Meshes as a user might guess them. Each seed takes the next.
GUESSES = [(64, 128, 256, 512), (10, 20, 40, 80), (100, 200, 400), (32, 128, 512, 2048)]
Trial = collections.namedtuple("Trial", "name seed status fooled seconds finest message")


def pasted(message):
    found = re.search(r"steps=\[([\d, ]+)\]", message)
    return found and [int(n) for n in found[1].split(",")]


def trial(name, seed, guess=False):
    """One run. With a guess of meshes, a sound case may follow the message once."""
    suite, order = (SOUND | DEFECTS)[name]
    if guess:
        suite = dataclasses.replace(suite, steps=GUESSES[seed % len(GUESSES)])
    started = time.process_time()
    result = suite.run(seed, threads=1)
    seconds = time.process_time() - started
    verdict = result.check(order)
    status, fooled = verdict.status, verdict.passed
    if name in SOUND:
        fooled = any(result.check(order + off).passed for off in (-WRONG_BY, WRONG_BY))
        if guess and status == "inconclusive" and (steps := pasted(verdict.message)):
            verdict = dataclasses.replace(suite, steps=steps).run(seed, threads=1).check(order)
            status = "confirmed after one paste" if verdict.passed else verdict.status
    return Trial(name, seed, status, fooled, seconds, result.steps[-1], verdict.message)


def judge(pool, names, seeds, guess):
    """Print the table of one way of choosing meshes. Return whether it meets the targets."""
    futures = [pool.submit(trial, name, seed, guess) for name in names for seed in seeds]
    trials = []
    for future in futures:
        trials.append(found := future.result())
        if found.fooled or (found.name in SOUND and not found.status.startswith("confirmed")):
            print(
                f"{found.name}, seed {found.seed}, fooled: {found.fooled}. {found.message}",
                flush=True,
            )
    rows = []
    for name in names:
        own = [t for t in trials if t.name == name]
        counts = collections.Counter(t.status for t in own)
        rows.append(
            [
                name,
                ", ".join(f"{count} {status}" for status, count in counts.most_common()),
                f"{np.median([t.finest for t in own]):.0f}",
                f"{np.median([t.seconds for t in own]):.2f}",
            ]
        )
    print(render(["case", "verdicts", "finest N", "seconds"], rows, "markdown", left=(0, 1)))
    sound = [t for t in trials if t.name in SOUND]
    for label, group in [("Sound", sound), ("Defects", [t for t in trials if t.name in DEFECTS])]:
        if group:
            seconds = [t.seconds for t in group]
            print(
                f"{label}, {'guessed' if guess else 'automatic'} meshes: "
                f"{dict(collections.Counter(t.status for t in group))}, "
                f"{sum(t.fooled for t in group)} false passes, median {np.median(seconds):.2f} s, "
                f"longest {max(seconds):.1f} s.",
                flush=True,
            )
    return (
        sum(t.status.startswith("confirmed") for t in sound) >= 0.97 * len(sound)
        and not any(t.status == "refuted" for t in sound)
        and not any(t.fooled for t in trials)
    )
