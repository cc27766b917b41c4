"""Ordinary problems whose limiting order is known from theory. None names its meshes."""

import math

import numpy as np
from scipy import stats

import strongorder as so

W, OU, U = so.Wiener, so.OrnsteinUhlenbeck, stats.uniform
CLAIMS = so.CompoundPoisson(rate=2, jumps=stats.expon())
WAVE = so.Transport(lambda t, omega: math.sin(omega * t), U(2, 4))


def relaxation(t, x, y):
    return -x + y


def sir(t, x, y):
    infections = 0.3 * (1 + 0.3 * math.tanh(y)) * x[0] * x[1]
    return -infections, infections - 0.1 * x[1], 0.1 * x[1]


def pendulum(t, x, y):
    return x[1], -9.81 * math.sin(x[0]) - 0.5 * x[1] + y


def harmonic(t, x, y):
    return x[1], -x[0] + y


def duffing(t, x, y):
    return x[1], -0.3 * x[1] - x[0] - x[0] ** 3 + y


def lorenz(t, x, y):
    return 10 * (x[1] - x[0]), x[0] * (28 + y - x[2]) - x[1], x[0] * x[1] - 8 / 3 * x[2]


def fitzhugh_nagumo(t, x, y):
    return x[0] - x[0] ** 3 / 3 - x[1] + 0.5 + y, 0.08 * (x[0] + 0.7 - 0.8 * x[1])


def oral_dose(t, x, y):
    return -1.2 * x[0], 1.2 * x[0] - 0.15 * math.exp(y) * x[1]


def daily_cooling(t, x, y):
    return -0.1 * (x - 20 - 5 * math.sin(2 * math.pi * t / 24) - y)


def lotka_volterra(t, x, y):
    return x[0] * (1 + y - x[1]), x[1] * (x[0] - 1)


def van_der_pol(t, x, y):
    return x[1], 2 * (1 - x[0] ** 2) * x[1] - x[0] + y


def brusselator(t, x, y):
    reaction = x[0] ** 2 * x[1] - (3 + y) * x[0]
    return 1 + reaction - x[0], -reaction


def seir(t, x, y):
    exposures = 0.5 * math.exp(y) * x[0] * x[2]
    return -exposures, exposures - 0.2 * x[1], 0.2 * x[1] - 0.1 * x[2], 0.1 * x[2]


def chemostat(t, x, y):
    dilution, growth = 0.3 + 0.1 * math.tanh(y), x[0] * x[1] / (0.5 + x[0])
    return dilution * (2 - x[0]) - growth, growth - dilution * x[1]


def kepler(t, x, y):
    pull = (1 + 0.01 * y) / (x[0] ** 2 + x[1] ** 2) ** 1.5
    return x[2], x[3], -pull * x[0], -pull * x[1]


def heated_rod(t, x, y, out):
    for i in range(8):
        left, right = (x[i - 1] if i else y), (x[i + 1] if i < 7 else 0.0)
        out[i] = 20 * (left - 2 * x[i] + right)


def midpoint(f, t, dt, x, y, y_next):
    return x + dt * f(t + dt / 2, x + dt / 2 * f(t, x, y), (y + y_next) / 2)


def kutta(f, t, dt, x, y, y_next):
    a = f(t, x, y)
    b = f(t + dt / 2, x + dt / 2 * a, (y + y_next) / 2)
    return x + dt / 6 * (a + 4 * b + f(t + dt, x + dt * (2 * b - a), y_next))


def rk4(f, t, dt, x, y, y_next):
    a = f(t, x, y)
    b = f(t + dt / 2, x + dt / 2 * a, (y + y_next) / 2)
    c = f(t + dt / 2, x + dt / 2 * b, (y + y_next) / 2)
    return x + dt / 6 * (a + 2 * b + 2 * c + f(t + dt, x + dt * c, y_next))


def exponential_euler(t, x0, y, rng):
    """Solves X' = -X + Y with the noise frozen over each step."""
    return np.exp(-t) * (x0 + np.append(0, np.cumsum(np.diff(np.exp(t)) * y[:-1])))


def case(f, x0, noise, end, order=1.0, method=so.Euler(), inplace=False):  # noqa: B008
    problem = so.RODE(f, x0, noise, (0, end), inplace=inplace)
    return so.ConvergenceSuite(problem, method=method), order


#: Each is a suite and its true order.
SOUND = {
    "relaxation": case(relaxation, stats.norm(), W(), 1),
    "sir": case(sir, [0.99, 0.01, 0.0], OU(0.5, 1), 100),
    "pendulum": case(pendulum, [1.0, 0.0], OU(1, 0.5), 10),
    "harmonic": case(harmonic, [1.0, 0.0], W(), 10),
    "duffing": case(duffing, [1.0, 0.0], OU(1, 0.5), 10),
    "lorenz": case(lorenz, [1.0, 1.0, 1.0], OU(1, 1), 1),
    "fitzhugh-nagumo": case(fitzhugh_nagumo, [-1.0, 1.0], OU(1, 0.1), 100),
    "oral-dose": case(oral_dose, [100.0, 0.0], OU(0.5, 0.2), 24),
    "stiff-pair": case(lambda t, x, y: (x[1] - x[0], y - 100 * x[1]), [1.0, 1.0], OU(1, 1), 2),
    "cooling": case(daily_cooling, 90.0, OU(0.2, 1), 72),
    "double-well": case(lambda t, x, y: x - x**3 + y, 1.0, OU(1, 0.7), 10),
    "surplus": case(lambda t, x, y: 0.05 * x + 1 - 0.1 * y, 10.0, CLAIMS, 10),
    "harmonic-7": case(harmonic, [1.0, 0.0], W(), 7),
    "harmonic-40": case(harmonic, [1.0, 0.0], W(), 40),
    "tracking": case(lambda t, x, y: -25 * (x - y), 0.0, W(), 1),
    "fast-tracking": case(lambda t, x, y: -400 * (x - y), 0.0, W(), 1),
    "logistic": case(lambda t, x, y: (1 + y) * x * (1 - x / 50), 1.0, OU(1, 0.3), 12),
    "gompertz": case(lambda t, x, y: (0.4 + y) * x * math.log(100 / x), 2.0, OU(2, 0.2), 20),
    "lotka-volterra": case(lotka_volterra, [2.0, 1.0], OU(1, 0.1), 15),
    "van-der-pol": case(van_der_pol, [2.0, 0.0], OU(1, 0.3), 15),
    "brusselator": case(brusselator, [1.5, 3.0], OU(1, 0.1), 15),
    "seir": case(seir, [0.999, 0.001, 0.0, 0.0], OU(0.3, 0.2), 160),
    "chemostat": case(chemostat, [2.0, 0.05], OU(0.5, 1), 50),
    "kepler": case(kepler, [1.0, 0.0, 0.0, 1.1], OU(1, 1), 10),
    "heated-rod": case(heated_rod, [0.0] * 8, OU(1, 1), 2, inplace=True),
    "circuit": case(
        lambda t, x, y: (x[1], y - 0.4 * x[1] - 25 * x[0]), [0, 0], so.PoissonStep(3, U(-1, 2)), 5
    ),
    "infusion": case(lambda t, x, y: y - 2 * x / (1 + x), 5.0, so.PoissonStep(1, U(0, 2)), 20),
    "reservoir": case(lambda t, x, y: y - 0.3 * x, 0.0, so.Hawkes(1, 1, 3, stats.expon()), 10),
    "phase": case(lambda t, x, y: 2 - math.sin(x) + y, U(0, 6), OU(2, 1), 10),
    "savings": case(lambda t, x, y: y * x + 1, 100.0, so.GeometricBrownian(0, 0.3, 0.05), 20),
    "drag": case(lambda t, x, y: 9.81 - 0.1 * (x - y) * abs(x - y), 0.0, OU(1, 3), 8),
    "rectifier": case(lambda t, x, y: max(y, 0.0) - x, 0.0, W(), 3),
    "fast-noise": case(relaxation, 0.0, OU(300, 30), 1),
    "rare-jumps": case(relaxation, 0.0, so.CompoundPoisson(0.2, 1.0), 1),
    "tiny-units": case(lambda t, x, y: 1e-9 * y - x, 1e-9, W(), 1),
    "vibration": case(lambda t, x, y: math.sin(150 * t) + 0.1 * y - x, 0.0, W(), 2),
    "rough": case(relaxation, 0.0, so.FractionalBrownian(0.2), 1, order=0.7),
    "persistent": case(relaxation, stats.norm(), so.FractionalBrownian(0.8), 5),
    "growth": case(lambda t, x, y: x, 1.0, W(), 5),
    "tamed": case(lambda t, x, y: y - x**3, 5.0, W(), 2, method=so.TamedEuler()),
    "heun-smooth": case(pendulum, [1.0, 0.0], WAVE, 5, 2.0, so.Heun()),
    "heun-wiener": case(harmonic, [1.0, 0.0], W(), 5, 1.0, so.Heun()),
    "heun-weak-noise": case(pendulum, [1.0, 0.0], OU(1, 0.05), 5, 1.0, so.Heun()),
    "midpoint": case(relaxation, stats.norm(), WAVE, 3, 2.0, so.StepMethod(midpoint)),
    "kutta": case(lambda t, x, y: x * (1 - x), U(0.1, 0.3), W(), 5, 3.0, so.StepMethod(kutta)),
    "rk4": case(lambda t, x, y: x, 1.0, W(), 1, 4.0, so.StepMethod(rk4)),
    "rk4-pendulum": case(pendulum, [1.0, 0.0], 0 * W(), 10, 4.0, so.StepMethod(rk4)),
    "exponential": case(relaxation, 1.0, W(), 2, 1.0, so.PathMethod(exponential_euler)),
}
