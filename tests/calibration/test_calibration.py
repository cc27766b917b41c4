"""A small version of ``nox -s calibrate``."""

import dataclasses

import numpy as np
import pytest
from calibration import generated
from calibration.intervals import trials, true_slope
from scipy import stats


@pytest.mark.parametrize("name", ["exact", "heavy-tailed", "flat maximum"])
@pytest.mark.slow
def test_the_joint_interval_covers_and_is_narrow(name):
    rows = trials(name, 200, true_slope(name, 30_000), range(150))
    covered = rows[:, 0].sum()
    assert stats.binom(150, 0.93).ppf(1e-3) <= covered <= stats.binom(150, 0.98).ppf(0.95)
    assert np.median(rows[:, 2]) <= 0.5


@pytest.mark.slow
def test_default_verdicts_are_steady_and_sharp():
    assert not trials("exact", None, 1.0, range(50))[:, 4:].any()


@pytest.mark.parametrize("is_weak_2", [False, True])
@pytest.mark.slow
def test_generated_sound_problems_are_confirmed_and_never_refuted(is_weak_2):
    """Twenty seeds in a row take every family. Two of them have weak order 2."""
    statuses, covered = [], 0
    for seed in range(5000, 5020):
        family, _, suite, order = generated.case(seed)
        if (family == "weak 2") != is_weak_2:
            continue
        result = dataclasses.replace(suite, max_work=4e9).run(seed)
        verdict, (_, low, high) = result.check(order), result.limiting_order()
        assert verdict.status != "refuted", (seed, verdict.message)
        assert not result.check(order + 0.5).passed, seed
        statuses.append(verdict.status)
        covered += low <= order <= high
    assert covered >= stats.binom(len(statuses), 0.93).ppf(0.01)
    # The runs have a fifth of the usual budget, which is seldom enough for weak order 2.
    assert is_weak_2 or statuses.count("confirmed") >= 14


@pytest.mark.parametrize("seed", range(5000, 5010))
@pytest.mark.slow
def test_a_generated_defect_is_not_confirmed(seed):
    *_, suite, order = generated.case(seed, defect=True)
    assert not dataclasses.replace(suite, max_work=2e9).run(seed).check(order).passed
