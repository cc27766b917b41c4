"""A small version of ``nox -s calibrate``."""

import numpy as np
import pytest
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
