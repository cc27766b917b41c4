"""Small suites on which the interval and the verdict are calibrated."""

import math

import numpy as np
from scipy import stats

import strongorder as so


def integral_of_wiener(t, x0, w, rng):
    dt = t[1] - t[0]
    areas = (w[:-1] + w[1:]) / 2 * dt + math.sqrt(dt**3 / 12) * rng.standard_normal(len(t) - 1)
    return x0 + np.append(0, areas.cumsum())


def relaxation(t, x, y, rate):
    return -rate * x + y


def oscillator(t, x, y):
    return x[1], -x[0] - x[1] + y[0] * y[1]


def fading(t, x, y):
    return -3 * x + math.cos(2 * t) * y


def pulse(t, r):
    return math.exp(-(((t - r) / 0.1) ** 2))


def suite(f, x0, noise, args=(), steps=(16, 32, 64, 128)):
    problem = so.RODE(f, x0, noise, args=args)
    return so.ConvergenceSuite(problem, steps, target_steps=16 * steps[-1])


#: Two extremes of the maximum over time, which pull coverage opposite ways. No one setting holds
#: both within the target band. Their coverage is reported, and only their verdicts can fail a run.
EXTREMES = {"twin maxima", "flat maximum"}

FINER = (64, 128, 256, 512)
CLAIMS = so.CompoundPoisson(5, stats.expon(scale=0.5))

#: X' = W has the strong error dt sqrt(2T / (3 pi)) on every mesh, so its slope is exactly 1.
EXACT = so.ConvergenceSuite(
    so.RODE(lambda t, x, y: y, 0, so.Wiener()),
    steps=(16, 32, 64, 128),
    target=so.PathMethod(integral_of_wiener),
    target_steps=128,
)
CASES = {
    "exact": EXACT,
    "heavy-tailed": suite(lambda t, x, y: y * x, stats.norm(), so.Wiener()),
    "jump": suite(relaxation, 0, CLAIMS, args=(1.0,)),
    "rough": suite(relaxation, stats.norm(), so.FractionalBrownian(0.2), args=(1.0,)),
    "system": suite(oscillator, [1, stats.norm()], so.Product(so.Wiener(), CLAIMS)),
    # The mean error peaks inside the interval, at a time that moves with the mesh and the seed.
    "moving maximum": suite(fading, 0, so.Wiener(), steps=FINER),
    # It has a hump on each flank of the pulse, and the slope has almost no other noise.
    "twin maxima": suite(
        relaxation, 0, so.Transport(pulse, stats.uniform(0.3, 0.4)), args=(2.0,), steps=FINER
    ),
    # The mean error is level in time, so chance decides where its maximum falls.
    "flat maximum": suite(relaxation, 0, so.Wiener(), args=(8.0,), steps=FINER),
}
