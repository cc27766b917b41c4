"""Measures ``check_solver`` on sound solvers, broken ones, and mutants of published ones."""

import itertools
import statistics
import time

from calibration import solvers

import strongorder as so
from strongorder.report.tables import render

SETS = {"sound": solvers.SOUND, "broken": solvers.BROKEN, "mutants": solvers.mutants()}


def trial(kind, name, seed):
    (method, claims), started = SETS[kind][name], time.process_time()
    try:
        passed = bool(so.check_solver(method, seed=seed, **claims))
    except AssertionError:
        passed = False
    if passed != (kind == "sound"):
        print(f"{name} {'passed' if passed else 'failed'} on seed {seed}", flush=True)
    return passed, time.process_time() - started


def judge(pool, only, seeds):
    rows, all_met = [], True
    for kind, cases in SETS.items():
        if not (names := [name for name in cases if name in (only or cases)]):
            continue
        jobs = zip(*itertools.product([kind], names, seeds), strict=True)
        passed, seconds = zip(*pool.map(trial, *jobs), strict=True)
        all_met &= set(passed) == {kind == "sound"}
        times = (f"{each(seconds):.1f}" for each in (statistics.median, max))
        rows.append([kind, *map(str, (len(names), len(passed), sum(passed))), *times])
        print(*rows[-1], flush=True)
    header = ["solvers", "count", "runs", "passed", "median s", "most s"]
    print(render(header, rows, "markdown", left=(0,)))
    return all_met
