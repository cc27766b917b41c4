"""Solvers with a planted defect, each with the order that its author would claim."""

import math

import numpy as np
from calibration.problems import OU, WAVE, U, W, exponential_euler, harmonic, relaxation, rk4
from scipy import stats

import strongorder as so

LINEAR = so.RODE(lambda t, x, y: -y * y * x + y, stats.norm(), W())
RELAXATION = so.RODE(relaxation, stats.norm(), W())
COOLING = so.RODE(lambda t, x, y: -0.1 * (x - 20 - y), 90.0, OU(1, 0.3), (0, 72))
HARMONIC = so.RODE(harmonic, [1, 0], W(), (0, 7))
TWO_SCALES = so.RODE(
    lambda t, x, y: (-0.5 * (x[0] - 1000) + 100 * y, -x[1] + 1e-4 * math.sin(y)), [2000, 1e-4], W()
)
FORCED = so.RODE(lambda t, x, y: math.cos(3 * t) - x + y, stats.norm(), W(), (0, 2))
SMOOTH = so.RODE(relaxation, stats.norm(), WAVE, (0, 2))
LOGISTIC = so.RODE(lambda t, x, y: x * (1 - x), U(0.1, 0.3), W(), (0, 5))
GROWTH = so.RODE(lambda t, x, y: x, 1.0, W())


def ignores_noise(f, t, dt, x, y, y_next):
    return x + dt * f(t, x, 0.0)


def slightly_off(f, t, dt, x, y, y_next):
    return x + dt * 1.001 * f(t, x, y)


def hidden_half_order(f, t, dt, x, y, y_next):
    return x + dt * f(t, x, y) + 0.01 * dt**1.5


def freezes_second(f, t, dt, x, y, y_next):
    out = x + dt * f(t, x, y)
    out[1] = x[1]
    return out


def half_order_second(f, t, dt, x, y, y_next):
    out = x + dt * f(t, x, y)
    out[1] += 1e-4 * dt**1.5
    return out


def damped_noise(f, t, dt, x, y, y_next):
    return x + dt * f(t, x, 0.99 * y)


def late_clock(f, t, dt, x, y, y_next):
    return x + dt * f(t + 0.001, x, y)


def rounded_noise(f, t, dt, x, y, y_next):
    return x + dt * f(t, x, math.floor(1000 * y) / 1000)


def clipped_noise(f, t, dt, x, y, y_next):
    return x + dt * f(t, x, min(y, 1.8))


def stops_early(f, t, dt, x, y, y_next):
    return x + dt * f(t, x, y) if t < 70 else x


def leaks(f, t, dt, x, y, y_next):
    return x * (1 - 1e-7) + dt * f(t, x, y)


def heun_with_old_noise(f, t, dt, x, y, y_next):
    slope = f(t, x, y)
    return x + dt / 2 * (slope + f(t + dt, x + dt * slope, y))


def heun_lopsided(f, t, dt, x, y, y_next):
    slope = f(t, x, y)
    return x + dt * (0.501 * slope + 0.499 * f(t + dt, x + dt * slope, y_next))


def rk4_with_typed_sixth(f, t, dt, x, y, y_next):
    return x + (rk4(f, t, dt, x, y, y_next) - x) * 6 * 0.166667


def rk4_with_wrong_stage(f, t, dt, x, y, y_next):
    a = f(t, x, y)
    b = f(t + dt / 2, x + dt / 2 * a, y)
    c = f(t + dt / 2, x + dt / 2 * b, y)
    return x + dt / 6 * (a + 2 * b + 2 * c + f(t + dt, x + dt * b, y))


def shifted_start(t, x0, y, rng):
    return exponential_euler(t, x0 + 3e-4, y, rng)


def stale_noise(t, x0, y, rng):
    indices, hold = np.arange(len(t)), max(round(len(t) ** 0.25), 1)
    return exponential_euler(t, x0, y[indices - indices % hold], rng)


def stepping(problem, step, claimed=1.0):
    return so.ConvergenceSuite(problem, method=so.StepMethod(step)), claimed


def solving(problem, solve):
    return so.ConvergenceSuite(problem, method=so.PathMethod(solve)), 1.0


#: Each is a suite and an order that it does not have.
DEFECTS = {
    "ignores-noise": stepping(COOLING, ignores_noise),
    "slightly-off": stepping(LINEAR, slightly_off),
    "hidden-half-order": stepping(LINEAR, hidden_half_order),
    "freezes-second": stepping(TWO_SCALES, freezes_second),
    "half-order-second": stepping(TWO_SCALES, half_order_second),
    "damped-noise": stepping(HARMONIC, damped_noise),
    "late-clock": stepping(FORCED, late_clock),
    "rounded-noise": stepping(RELAXATION, rounded_noise),
    "clipped-noise": stepping(RELAXATION, clipped_noise),
    "stops-early": stepping(COOLING, stops_early),
    "leaks": stepping(RELAXATION, leaks),
    "slightly-off-oscillator": stepping(HARMONIC, slightly_off),
    "heun-old-noise": stepping(SMOOTH, heun_with_old_noise, 2.0),
    "heun-lopsided": stepping(SMOOTH, heun_lopsided, 2.0),
    "rk4-typed-sixth": stepping(GROWTH, rk4_with_typed_sixth, 4.0),
    "rk4-wrong-stage": stepping(LOGISTIC, rk4_with_wrong_stage, 4.0),
    "shifted-start": solving(RELAXATION, shifted_start),
    "stale-noise": solving(RELAXATION, stale_noise),
}
