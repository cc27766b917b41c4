"""A small version of ``nox -s calibrate``."""

import dataclasses

import numpy as np
import pytest
from calibration import generated
from calibration.intervals import trials, true_slope
from scipy import stats


@pytest.mark.parametrize("name", ["exact", "heavy-tailed", "flat maximum"])
def test_the_joint_interval_covers_and_is_narrow(name):
    rows = trials(name, 200, true_slope(name, 30_000), range(150))
    covered = rows[:, 0].sum()
    assert stats.binom(150, 0.93).ppf(1e-3) <= covered <= stats.binom(150, 0.98).ppf(0.95)
    assert np.median(rows[:, 2]) <= 0.5


def test_default_verdicts_are_steady_and_sharp():
    assert not trials("exact", None, 1.0, range(50))[:, 4:].any()


def test_generated_sound_problems_are_confirmed_and_never_refuted():
    """Twenty seeds in a row take every family. Four of them have a weak order."""
    statuses, covered = [], 0
    for seed in range(5000, 5020):
        *_, suite, order = generated.case(seed)
        result = dataclasses.replace(suite, max_work=4e9).run(seed)
        verdict, (_, low, high) = result.check(order), result.limiting_order()
        assert verdict.status != "refuted", (seed, verdict.message)
        assert not result.check(order + 0.5).passed, seed
        statuses.append(verdict.status)
        covered += low <= order <= high
    assert covered >= stats.binom(20, 0.93).ppf(0.01)
    assert statuses.count("confirmed") >= 14  # the runs have a fifth of the usual budget


@pytest.mark.parametrize("seed", range(5000, 5010))
def test_a_generated_defect_is_not_confirmed(seed):
    *_, suite, order = generated.case(seed, defect=True)
    assert not dataclasses.replace(suite, max_work=2e9).run(seed).check(order).passed
