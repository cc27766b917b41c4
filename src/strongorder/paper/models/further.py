"""Noises that the theorem covers and the paper's experiments leave out."""

import math

import numpy as np
from scipy import stats

import strongorder as so
from strongorder.arrays import Array


def f(t: float, x: float, y: float) -> float:
    return -x + math.sin(y)


def two_drivers(t: float, x: float, y: Array) -> float:
    return -x + math.sin(y[0]) * math.cos(y[1])


noises = {
    "time-changed-brownian": so.TimeChangedBrownian(
        so.CompoundPoisson(20, stats.expon(scale=0.05))
    ),
    "variance-gamma": so.VarianceGamma(sigma=1, nu=0.1, theta=0.2),
    "inhomogeneous-poisson": so.InhomogeneousPoisson(lambda t: 10 + 8 * np.sin(2 * np.pi * t)),
    "renewal-reward": so.RenewalReward(stats.gamma(2, scale=0.05), stats.norm(scale=0.5)),
    "ito-diffusion": so.ItoDiffusion(lambda t, y: y - y**3, lambda t, y: 1 / (1 + y * y)),
    "jump-diffusion": so.Wiener() + so.CompoundPoisson(5, stats.norm(scale=0.5)),
    "modulated-wiener": so.Wiener() * so.PoissonStep(10, stats.uniform(0.5, 1)),
    "correlated-wiener": so.CorrelatedWiener([[1, 0.7], [0.7, 1]]),
}
suites = {
    name: so.ConvergenceSuite(
        so.RODE(two_drivers if name == "correlated-wiener" else f, stats.norm(), noise),
        steps=[32, 128, 512],
        target_steps=2**13,
    )
    for name, noise in noises.items()
}
