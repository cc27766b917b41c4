"""Studies beyond equal steps forward, each with its order and a NumPy program of its own.

A program gives the mean error on one level, and its standard error.
"""

import itertools

import numpy as np
from scipy import linalg

import strongorder as so

SAMPLES, MODES = 2000, 2**14


def mean_of(errors):
    """The largest over time, where that is the first of two axes."""
    errors = np.abs(np.atleast_2d(errors))
    worst = errors[errors.mean(axis=1).argmax()]
    return worst.mean(), worst.std() / len(worst) ** 0.5


def flow(sigma, x):  # that of a diffusion model whose data are standard normal
    return sigma * x / (1 + sigma**2)


def geometric(n):
    return np.geomspace(80, 0.002, n + 1)


def heun_backward(n):
    t, x = geometric(n), [80.0]
    for a, b in itertools.pairwise(t):
        slope = flow(a, x[-1])
        x.append(x[-1] + (b - a) * (slope + flow(b, x[-1] + (b - a) * slope)) / 2)
    return mean_of((x - 80 * np.sqrt((1 + t**2) / (1 + 80**2)))[:, None])


def graded(n):
    return np.linspace(0, 1, n + 1) ** 2


def milstein_graded(n):
    t = graded(n)[:, None]
    dw = np.random.default_rng(0).normal(size=(n, SAMPLES)) * np.diff(t, axis=0) ** 0.5
    dt = np.diff(t, axis=0)
    x = np.cumprod(1 + dt + 0.6 * dw + 0.18 * (dw**2 - dt), axis=0)
    return mean_of(x - np.exp(0.82 * t[1:] + 0.6 * dw.cumsum(axis=0)))


def euler_fractional(n):
    lags = np.arange(n)
    covariances = (abs(lags + 1) ** 1.4 - 2 * lags**1.4 + abs(lags - 1) ** 1.4) / 2 / n**1.4
    root = linalg.cholesky(linalg.toeplitz(covariances), lower=True)
    db = root @ np.random.default_rng(0).normal(size=(n, SAMPLES))
    exact = np.exp((-0.5 / n + 0.8 * db).cumsum(axis=0))
    return mean_of(np.cumprod(1 - 0.5 / n + 0.8 * db, axis=0) - exact)


def delayed(n, y):  # dX = -X(t - 1) dt + (sin X + X(t - 1)) dW / 2 up to t = 2, from X = 1
    x, lag = [1.0 + 0 * y[0]] * (n // 2 + 1), n // 2 + 1
    for dw in np.diff(y, axis=0):
        x.append(x[-1] - x[-lag] * 2 / n + (np.sin(x[-1]) + x[-lag]) * dw / 2)
    return x[-1]


def euler_delayed(n):
    w = np.random.default_rng(0).normal(0, n**-0.5, (2 * n + 1, SAMPLES)).cumsum(axis=0)
    return mean_of(delayed(n, w[::2]) - delayed(2 * n, w))


def variances(n):  # of the modes of du = u'' dt + dW at t = 0.1, from 0
    rates = (np.pi * np.arange(1, n + 1)) ** 2
    return -np.expm1(-0.2 * rates) / (2 * rates)


def galerkin(n, rng):
    return np.pad(variances(n) ** 0.5 * rng.normal(size=n), (0, MODES - n))


def galerkin_tail(n):
    squares = np.random.default_rng(0).chisquare(1, (SAMPLES, n)) @ variances(2 * n)[n:]
    return mean_of(squares**0.5)


def first_particle(noise):  # the axes are the particles, the steps and any samples
    x = noise[:, 0]
    for dw in noise[:, 1:].swapaxes(0, 1):
        x = x + (np.sin(x).mean(axis=0) - x) / 16 + dw / 4
    return x[0]


def particles(n, rng):
    return first_particle(rng.normal(size=(n, 17)))


def particles_doubled(n):
    noise = np.random.default_rng(0).normal(size=(2 * n, 17, SAMPLES))
    return mean_of(first_particle(noise[:n]) - first_particle(noise))


SAMPLER = so.ODE(flow, 80.0, (80, 0.002))
FRACTIONAL = so.SDE(
    lambda t, x: -0.5 * x, lambda t, x: 0.8 * x, 1, noise=so.FractionalBrownian(0.7)
)
GEOMETRIC, LEVELS = so.sdes.CATALOGUE["geometric"], [64, 128, 256, 512]
STUDIES = {
    "backward": (so.ConvergenceSuite(SAMPLER, method=so.Heun(), mesh=geometric), 2, heun_backward),
    "graded": (
        so.ConvergenceSuite(GEOMETRIC, method=so.Milstein(), mesh=graded),
        1,
        milstein_graded,
    ),
    "fractional": (so.ConvergenceSuite(FRACTIONAL), 0.4, euler_fractional),
    "delay": (
        so.Refinement(delayed, LEVELS, against="steps", noise=so.Wiener(), t_span=(0, 2)),
        0.5,
        euler_delayed,
    ),
    "modes": (so.Refinement(galerkin, LEVELS, against="modes"), 0.5, galerkin_tail),
    "particles": (so.Refinement(particles, LEVELS, against="particles"), 0.5, particles_doubled),
}
