"""Logistic growth at a random rate, with a random harvest."""

import math
from dataclasses import replace

from scipy import stats

import strongorder as so
from strongorder.arrays import Array

GAMMA, EPSILON, CAPACITY = 0.8, 0.3, 1.0
ALPHA = GAMMA * CAPACITY**2


def f(t: float, x: float, y: Array) -> float:
    growth = GAMMA * (1 + EPSILON * math.sin(y[0])) * x * (1 - x / CAPACITY)
    harvest = ALPHA * y[1] * x / (CAPACITY + x)
    return growth - harvest if x >= 0 else 0.0


def noise(mu: float) -> so.Noise:
    environment = so.GeometricBrownian(mu, sigma=0.8, y0=1)
    return so.Product(environment, so.PoissonStep(rate=15, values=stats.beta(5, 7)))


problem = so.RODE(f, x0=stats.beta(7, 5), noise=noise(mu=1))
suite = so.ConvergenceSuite(problem, steps=[64, 256, 1024], target_steps=2**14)

# Behind the printed table: a drift raised by the variance.
published_suite = so.ConvergenceSuite(
    replace(problem, noise=noise(mu=1 + 0.8**2)),
    steps=[16, 32, 64, 128, 256, 512],
    target=so.Euler(),
    target_steps=2**18,
    samples=100,
)
