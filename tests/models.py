"""Problems that several test files share, so that each process compiles them once."""

import numpy as np
import pytest
from scipy import stats

import strongorder as so


def relaxation(t, x, y):
    return -x + y


def problem(noise=None, f=relaxation, x0=stats.norm(), **options):  # noqa: B008
    return so.RODE(f, x0, noise or so.Wiener(), **options)


def suite(noise=None, f=relaxation, x0=stats.norm(), **options):  # noqa: B008
    return so.ConvergenceSuite(problem(noise, f, x0), **{"steps": [16, 32, 64]} | options)


def slope(f, **options):
    """One Euler step of length 1 from 0."""
    return so.solve(problem(f=f, x0=0, **options), 1).x[0, 1]


def assert_mean(values, expected):
    """Within five standard errors, which holds for all but one seed in a million."""
    values = np.asarray(values)
    stderr = values.std(axis=0) / np.sqrt(len(values))
    assert np.all(np.abs(values.mean(axis=0) - expected) <= 5 * stderr + 1e-12)


def slow_among(names, slow):
    """The names as parameters of a test. Those in ``slow`` are left to ``nox -s slow``."""
    return [pytest.param(name, marks=pytest.mark.slow) if name in slow else name for name in names]
