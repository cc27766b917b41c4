"""Measures ``check_solver`` on sound solvers, broken ones, and mutants of both kinds."""

import itertools
import math
import time
from statistics import median

import numpy as np
from calibration import loops, mutation, solvers

import strongorder as so
from strongorder._report.tables import render

SETS = {
    "sound": solvers.SOUND,
    "broken": solvers.BROKEN,
    "mutants": solvers.mutants(),
    "sound loops": loops.SOUND,
    "broken loops": loops.BROKEN,
}


def outcome(method, claims, seed):
    """Whether it passed, whether that was decided, and the time."""
    started = time.process_time()
    try:
        decided = so.check_solver(method, seed=seed, strict=False, **claims).decided
        passed = decided
    except AssertionError:
        passed = decided = False
    return passed, decided, time.process_time() - started


def trial(kind, name, seed):
    passed, decided, seconds = outcome(*SETS[kind][name], seed)
    if passed != kind.startswith("sound"):
        print(f"{name} {'passed' if passed else 'failed'} on seed {seed}", flush=True)
    return passed, decided, seconds


def program_trial(name, seed):
    """Whether a mutant was caught, and whether it survived although its order is lower."""
    solve, claims = mutation.mutants()[name]
    try:
        passed, _, seconds = outcome(so.BatchMethod(solve), claims, seed)
    except Exception:
        return "raised", 0.0
    if not passed:
        return "failed", seconds
    order = mutation.order_of_the_change(name)
    is_harmless = order > claims["strong"] - 0.2
    change = "is at rounding level" if order == math.inf else f"has order {order:.2f}"
    print(f"{name} survives{'' if is_harmless else ', WRONGLY'}. Its change {change}.", flush=True)
    return "harmless" if is_harmless else "missed", seconds


def judge_programs(pool, only, seeds):
    """Each mutant takes one of the seeds, in turn."""
    names = [name for name in mutation.mutants() if not only or name.split()[0] in only]
    found = dict(zip(names, pool.map(program_trial, names, itertools.cycle(seeds)), strict=True))
    ends, rows = ("raised", "failed", "harmless", "missed"), []
    for program in [*dict.fromkeys(name.split()[0] for name in names), "all"]:
        own = [end for name, (end, _) in found.items() if program in (name.split()[0], "all")]
        rows.append([program, *map(str, (len(own), *map(own.count, ends)))])
    print(render(["program", "mutants", *ends], rows, "markdown", left=(0,)))
    return all(end != "missed" for end, _ in found.values())


def judge(pool, only, seeds):
    """``only`` may name solvers, sets of them, or programs."""
    rows, all_met, times = [], True, []
    for kind, cases in SETS.items():
        if not (names := [name for name in cases if not only or {name, kind} & {*only}]):
            continue
        jobs = zip(*itertools.product([kind], names, seeds), strict=True)
        passed, decided, seconds = zip(*pool.map(trial, *jobs), strict=True)
        all_met &= set(passed) == {kind.startswith("sound")}
        counts, times = (len(names), len(passed), sum(passed), sum(decided)), [*times, *seconds]
        rows.append([kind, *map(str, counts), *(f"{f(seconds):.1f}" for f in (median, max))])
        print(*rows[-1], flush=True)
    header = ["solvers", "count", "runs", "passed", "decided", "median s", "most s"]
    print(render(header, rows, "markdown", left=(0,)))
    usual, most = np.quantile(times or [math.nan], [0.5, 0.95])
    print(f"The median check took {usual:.1f} s, and 95% took under {most:.1f} s.", flush=True)
    return judge_programs(pool, only, seeds) and all_met
