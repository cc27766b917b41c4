"""The Fisher-KPP equation with a random influx at its left end, by the method of lines."""

from dataclasses import replace

import numpy as np
from scipy import stats

import strongorder as so
from strongorder.arrays import Array

DIFFUSION, GROWTH, TIME_SCALE = 0.009, 10.0, 0.005


def f(t: float, u: Array, y: Array, out: Array) -> None:
    cells = len(u) - 1
    coupling = DIFFUSION * cells**2
    for i in range(1, cells):
        out[i] = coupling * (u[i - 1] - 2 * u[i] + u[i + 1]) + GROWTH * u[i] * (1 - u[i])
    # Ghost points give the slope -influx at the left end, and 0 at the right.
    influx, first, last = max(0.0, y[0] * y[1]), u[0], u[cells]
    out[0] = 2 * coupling * (u[1] - first + influx / cells) + GROWTH * first * (1 - first)
    out[cells] = 2 * coupling * (u[cells - 1] - last) + GROWTH * last * (1 - last)


noise = so.Product(
    so.Hawkes(initial=5, base=1.4, decay=8, jumps=stats.expon(scale=2.5)),
    so.OrnsteinUhlenbeck(rate=1 / TIME_SCALE, sigma=TIME_SCALE**-0.5),
)
problem = so.RODE(f, x0=np.zeros(513), noise=noise, t_span=(0, 2), inplace=True)

# Halving the cells' width quarters the time step, which keeps Euler's method stable.
suite = so.ConvergenceSuite(
    problem, steps=[512, 2048, 8192], strides=[16, 8, 4], target_steps=2**15, norm="rms"
)

# The theorem itself is about one system of equations, so about one grid.
one_grid_suite = so.ConvergenceSuite(replace(problem, x0=np.zeros(17)), norm="rms")

# Behind the printed table: the norm is the stride times the sum of absolute values.
published_suite = replace(
    suite,
    steps=[32, 128, 512],
    strides=[64, 32, 16],
    target=so.Euler(),
    target_steps=2**18,
    samples=40,
    norm=lambda difference: 512 / (len(difference) - 1) * np.abs(difference).sum(),
)
