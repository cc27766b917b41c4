"""Two equations from the authors' repository that the paper prints no table for."""

import math
from dataclasses import replace

from scipy import stats

import strongorder as so


def relaxation(t: float, x: float, y: float) -> float:
    return -x + y


def sine_growth(t: float, x: float, y: float) -> float:
    return math.sin(y) * x


problems = {
    "wiener-nonhomogeneous": so.RODE(relaxation, stats.norm(), so.Wiener()),
    "sine-gbm": so.RODE(sine_growth, stats.norm(), so.GeometricBrownian(mu=1, sigma=0.2, y0=1)),
}
suites = {
    name: so.ConvergenceSuite(problem, steps=[64, 256, 1024], target_steps=2**14)
    for name, problem in problems.items()
}
published_suites = {
    name: replace(
        suite, steps=[16, 32, 64, 128, 256, 512], target=so.Euler(), target_steps=2**18, samples=200
    )
    for name, suite in suites.items()
}
