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


@pytest.mark.parametrize("seed", range(5000, 5020))
def test_a_generated_sound_problem_is_not_refuted(seed):
    """Twenty seeds in a row take every family."""
    *_, suite, order = generated.case(seed)
    result = dataclasses.replace(suite, max_work=4e9).run(seed)
    assert result.check(order).status != "refuted", result.check(order).message
    assert not result.check(order + 0.5).passed
    _, low, high = result.limiting_order(0.999)
    assert low < order < high


@pytest.mark.parametrize("seed", range(5000, 5010))
def test_a_generated_defect_is_not_confirmed(seed):
    *_, suite, order = generated.case(seed, defect=True)
    assert not dataclasses.replace(suite, max_work=2e9).run(seed).check(order).passed
