"""Judges verdicts against true limiting orders, on sound problems and on planted defects."""

import collections
import dataclasses
import re
import time
from typing import NamedTuple

import numpy as np
from calibration import defects, held_out, problems, textbook

from strongorder._report.tables import render
from strongorder.paper import EXPERIMENTS, test_methods, test_orders
from strongorder.paper.models import further

WRONG_BY = 0.2
#: Meshes as a user might guess them. Each seed takes the next.
GUESSES = [(64, 128, 256, 512), (10, 20, 40, 80), (100, 200, 400), (32, 128, 512, 2048)]
#: A refutation that takes longer than this many seconds does not count.
PATIENCE = 30


class Cases(NamedTuple):
    """Suites with their claims, by name, and the least share of runs for each good outcome."""

    sound: dict
    defects: dict
    covered: float = 0.0
    confirmed: float = 0.0
    refuted: float = 0.0


PAPER = {name: (each.suite, each.expected) for name, each in EXPERIMENTS.items()}
PAPER |= {name: (suite, 1) for name, suite in further.suites.items()}
METHODS = {name: (test_methods.test_method(name), c[2]) for name, c in test_methods.CASES.items()}
SETS = {
    "held-out": Cases(held_out.SOUND, held_out.DEFECTS, 0.93, 0.95, 0.9),
    "held-out-weak": Cases(held_out.WEAK_SOUND, held_out.WEAK_DEFECTS, 0.93, 0.9, 0.9),
    "verify": Cases(PAPER | METHODS, {}, 0.92, 1),
    "limits": Cases(problems.SOUND, defects.DEFECTS, confirmed=0.97),
    "guesses": Cases(problems.SOUND, defects.DEFECTS, confirmed=0.97),
    "textbook": Cases(textbook.SOUND, textbook.DEFECTS),
    "textbook-weak": Cases(textbook.WEAK_SOUND, textbook.WEAK_DEFECTS),
}


class Trial(NamedTuple):
    name: str
    seed: int
    status: str
    #: Whether the interval for the limit holds the order, and whether ``tol=0`` confirms it.
    covers: bool
    strict: bool
    #: Whether a wrong claim was confirmed.
    fooled: bool
    seconds: float
    message: str


def suggested_steps(message):
    found = re.search(r"steps=\[([\d, ]+)\]", message)
    return found and [int(n) for n in found[1].split(",")]


def trial(name, seed, part="limits"):
    """One run. With a guess of meshes, a sound case may follow the message once."""
    cases = SETS[part]
    suite, order = (cases.sound | cases.defects)[name]
    if part == "guesses":
        suite = dataclasses.replace(suite, steps=GUESSES[seed % len(GUESSES)])
    precision = 0.05
    if part == "verify" and name in PAPER:
        precision = EXPERIMENTS[name].precision if name in EXPERIMENTS else test_orders.PRECISION
    started = time.process_time()
    result = suite.run(seed, precision, threads=1)
    seconds = time.process_time() - started
    verdict, (_, low, high) = result.check(order, precision=precision), result.limiting_order()
    status, fooled = verdict.status, verdict.passed
    if name in cases.sound:
        fooled = any(result.check(order + off).passed for off in (-WRONG_BY, WRONG_BY))
        if (
            part == "guesses"
            and status == "inconclusive"
            and (steps := suggested_steps(verdict.message))
        ):
            verdict = dataclasses.replace(suite, steps=steps).run(seed, threads=1).check(order)
            status = "confirmed on the suggested steps" if verdict.passed else verdict.status
    strict = result.check(order, tol=0, precision=precision).passed
    return Trial(name, seed, status, low <= order <= high, strict, fooled, seconds, verdict.message)


def judge(pool, part, only, seeds):
    """Print the table of one set. Return whether it meets the targets."""
    cases, trials = SETS[part], []
    names = [name for name in cases.sound | cases.defects if not only or name in only]
    for future in [pool.submit(trial, name, seed, part) for seed in seeds for name in names]:
        trials.append(t := future.result())
        if t.fooled or not t.status.startswith("confirmed" if t.name in cases.sound else "refuted"):
            print(f"{t.name}, seed {t.seed}, fooled: {t.fooled}. {t.message}", flush=True)
    rows = []
    for name in names:
        own = [t for t in trials if t.name == name]
        covers = str(sum(t.covers for t in own)) if name in cases.sound else "-"
        rows.append([name, _verdicts(own), covers, f"{np.median([t.seconds for t in own]):.2f}"])
    print(render(["case", "verdicts", "covered", "seconds"], rows, "markdown", left=(0, 1)))

    is_met = not any(t.fooled for t in trials)
    if sound := [t for t in trials if t.name in cases.sound]:
        covered, strict = np.mean([(t.covers, t.strict) for t in sound], axis=0)
        print(f"Sound: {_totals(sound)} {covered:.1%} covered, {strict:.1%} confirmed with tol=0.")
        confirmed = np.mean([t.status.startswith("confirmed") for t in sound])
        is_met &= covered >= cases.covered and confirmed >= cases.confirmed
        is_met &= not any(t.status == "refuted" for t in sound)
    if broken := [t for t in trials if t.name in cases.defects]:
        refuted = np.mean([t.status == "refuted" and t.seconds <= PATIENCE for t in broken])
        print(f"Defects: {_totals(broken)} {refuted:.1%} refuted within {PATIENCE} s.")
        is_met &= refuted >= cases.refuted
    print(f"The targets are {'met' if is_met else 'NOT met'}.", flush=True)
    return bool(is_met)


def _verdicts(trials):
    counts = collections.Counter(t.status for t in trials)
    return ", ".join(f"{count} {status}" for status, count in counts.most_common())


def _totals(trials):
    seconds = [t.seconds for t in trials]
    return (
        f"{_verdicts(trials)}, {sum(t.fooled for t in trials)} false passes, "
        f"median {np.median(seconds):.2f} s, longest {max(seconds):.1f} s."
    )
