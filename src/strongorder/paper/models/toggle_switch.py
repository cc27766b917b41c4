"""Two genes that repress each other, under random activation."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import stats

import strongorder as so
from strongorder.arrays import Array

ACTIVATION, REPRESSION, DECAY = 0.25**4, 0.4**4, 0.75  # the thresholds enter as fourth powers


def f(t: float, x: Array, y: Array, own: float, cross: float) -> tuple[float, float]:
    first, second = x[0] ** 4, x[1] ** 4
    make_first = (y[0] + first / (ACTIVATION + first)) * REPRESSION / (REPRESSION + second)
    make_second = (y[1] + second / (ACTIVATION + second)) * REPRESSION / (REPRESSION + first)
    return make_first - DECAY * x[0], make_second - own * x[1] - cross * x[0]


def growth(t: Array) -> Array:
    return 0.7 + 0.3 * np.sin(3 * np.pi * t)


def volatility(t: Array) -> Array:
    return 0.3 * np.sin(3 * np.pi * t)


def noise(drift: Callable[[Array], Array]) -> so.Noise:
    bursts = so.CompoundPoisson(rate=5, jumps=stats.uniform(0, 0.5))
    return so.Product(bursts, so.LinearIto(drift, volatility, y0=0.2))


problem = so.RODE(f, x0=[4, 4], noise=noise(growth), t_span=(0, 5), args=(DECAY, 0.0))
suite = so.ConvergenceSuite(problem, steps=[256, 512, 1024, 2048], target_steps=2**15)

# Behind the printed table: the second gene decays with the first, and the drift is raised.
published_suite = so.ConvergenceSuite(
    replace(problem, noise=noise(lambda t: growth(t) + volatility(t) ** 2), args=(0.0, DECAY)),
    steps=[32, 64, 128, 256, 512],
    target=so.Euler(),
    target_steps=2**18,
    samples=100,
    norm="l1",
)
