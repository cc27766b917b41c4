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


def weak(problem, phi, samples):
    return so.ConvergenceSuite(
        problem, (4, 8, 16, 32), samples=samples, weak=phi, look_further=False
    )


GEOMETRIC = so.sdes.CATALOGUE["geometric"]  # dX = X dt + 0.6 X dW
SQUARED_WIENER = so.RODE(lambda t, x, y: y * y, 0, so.Wiener())
#: Each is a suite, and Euler's weak error as a function of dt.
WEAK_CASES = {
    "mean": (weak(GEOMETRIC, lambda x: x, 2000), lambda dt: math.e - (1 + dt) ** (1 / dt)),
    "second moment": (
        weak(GEOMETRIC, lambda x: x * x, 8000),
        lambda dt: math.exp(2.36) - ((1 + dt) ** 2 + 0.36 * dt) ** (1 / dt),
    ),
    "random ODE": (weak(SQUARED_WIENER, lambda x: x, 1000), lambda dt: dt / 2),
}


def weak_slope(name):
    dts = 1 / np.array(WEAK_CASES[name][0].steps)
    return np.polyfit(np.log(dts), np.log([WEAK_CASES[name][1](dt) for dt in dts]), 1)[0]
