"""X' = W X, against a solution that is exact in distribution."""

from dataclasses import replace

import numpy as np
from scipy import stats

import strongorder as so
from strongorder.arrays import Array


def f(t: float, x: float, y: float) -> float:
    return y * x


def exact(t: Array, x0: float, w: Array, rng: np.random.Generator) -> Array:
    """Given its ends, the integral of W over a step is the trapezoid plus a normal."""
    dt = np.diff(t)
    areas = (w[:-1] + w[1:]) / 2 * dt + dt * np.sqrt(dt / 12) * rng.standard_normal(len(dt))
    return x0 * np.exp(np.append(0, areas.cumsum()))


problem = so.RODE(f, x0=stats.norm(), noise=so.Wiener())
suite = so.ConvergenceSuite(
    problem, steps=[32, 128, 512, 2048], target=so.PathMethod(exact), target_steps=2048
)
published_suite = replace(
    suite, steps=[2**n for n in range(4, 15)], target_steps=2**16, samples=200
)
