"""Cases that were fixed before the model was built. The published figures come from them.

Run them to measure, never to choose a threshold. A case that exposes a fault stays here, and
docs/calibration.md names it. Each order is the scheme's, from theory.
"""

import math

import numpy as np
from calibration import schemes as s
from calibration.problems import kutta, midpoint, rk4
from calibration.schemes import for_odes, for_sdes, ode, suite
from scipy import stats

import strongorder as so

CATALOGUE = so.sdes.CATALOGUE
OU = so.OrnsteinUhlenbeck

RICCATI = ode(lambda t, x: t - x * x, 1.0, (0, 4))
DUFFING = ode(lambda t, x: np.array([x[1], -x[0] - x[0] ** 3]), [1.2, 0.0], (0, 8))
PREY = ode(lambda t, x: np.array([x[0] * (1.5 - x[1]), x[1] * (x[0] - 2)]), [1.0, 1.0], (0, 6))
TOP = ode(
    lambda t, x: np.array([x[1] * x[2], -x[0] * x[2], -0.51 * x[0] * x[1]]), [0, 1, 1], (0, 12)
)
SWING = ode(lambda t, x: np.cos(t) * x - 0.2 * x * x, 1.0, (0, 9))

LANDAU = so.SDE(lambda t, x: 0.8 * x - x**3, lambda t, x: 0.6 * x, 0.5, (0, 2))
VASICEK = so.SDE(lambda t, x: 1.5 * (0.04 - x), lambda t, x: 0.02, 0.08, (0, 5))
WRIGHT = so.SDE(lambda t, x: 0.5 - x, lambda t, x: 0.9 * x * (1 - x), 0.3, (0, 2))
WASHBOARD = so.SDE(lambda t, x: 0.4 - np.sin(x), lambda t, x: 0.7, 0.0, (0, 3))
HYPERBOLIC = so.SDE(lambda t, x: -2 * x / np.sqrt(1 + x * x), lambda t, x: 1.0, 1.0, (0, 2))
SEASONAL = so.SDE(lambda t, x: np.sin(3 * t) - np.tanh(x), lambda t, x: 1 / (1 + t), 0.2, (0.5, 3))
WAVY = so.SDE(lambda t, x: np.cos(x) - x, lambda t, x: 0.8 + 0.4 * np.sin(x), 0.0, (0, 1.5))
TURNED = so.SDE(lambda t, x: -np.sin(x), lambda t, x: np.cos(x), 0.3, calculus="stratonovich")
QUIET = so.SDE(lambda t, x: x * (1 - x), lambda t, x: 0.15 * x, 0.1, (0, 4))
LANGEVIN = so.SDE(
    lambda t, x: np.array([x[1], -np.sin(x[0]) - x[1]]),
    lambda t, x: np.array([[0.0], [0.8]]),
    [0.5, 0.0],
    (0, 4),
)
VOLATILITY = so.SDE(
    lambda t, x: np.array([0.05 * x[0], -2 * (x[1] + 1.2)]),
    lambda t, x: np.array([[np.exp(x[1]) * x[0], 0.0], [-0.3, 0.5]]),
    [1.0, -1.2],
)
RIVALS = so.SDE(
    lambda t, x: np.array([x[0] * (1 - x[0] - 0.5 * x[1]), x[1] * (0.8 - x[1] - 0.3 * x[0])]),
    lambda t, x: np.array([[0.4 * x[0], 0.0], [0.0, 0.5 * x[1]]]),
    [0.4, 0.6],
    (0, 3),
)

RHYTHM = so.Transport(lambda t, phase: math.cos(3 * t + phase), stats.uniform(0, 6))
ENZYME = so.RODE(lambda t, x, y: math.exp(y) - 2 * x / (0.5 + x), 1.0, OU(2, 0.6), (0, 6))
SHIP = so.RODE(
    lambda t, x, y: (x[1], y - 0.2 * x[1] - 2 * math.tanh(x[0])), [0.1, 0.0], OU(1, 1), (0, 8)
)
STORMS = so.CompoundPoisson(3, stats.expon(scale=0.4))
DAM = so.RODE(lambda t, x, y: y - x * abs(x), 1.0, STORMS, (0, 3))
DRIVEN = so.RODE(lambda t, x, y: y - math.sin(x), stats.uniform(-1, 2), RHYTHM, (0, 4))
RANDOM_RATE = so.RODE(lambda t, x, y: -x * x + math.cos(t), stats.uniform(0.5, 1), so.Wiener())
YOSHIDA = 1 / (2 - 2 ** (1 / 3))


def rode(f, x0, noise, end):
    return so.RODE(f, x0, noise, (0, end))


def with_areas(step, **options):
    return for_sdes(step, areas=s.space_time, **options)


SOUND = {
    "enzyme": suite(ENZYME, so.Euler(), 1),
    "enzyme-implicit": suite(ENZYME, so.ImplicitEuler(), 1),
    "ship": suite(SHIP, so.Euler(), 1),
    "ship-heun": suite(SHIP, so.Heun(), 1),
    "dam": suite(DAM, so.Euler(), 1),
    "dam-rk4": suite(DAM, so.RK4(), 1),
    "driven-heun": suite(DRIVEN, so.Heun(), 2),
    "driven-midpoint": suite(DRIVEN, so.StepMethod(midpoint), 2, moment=2),
    "driven-rk4": suite(DRIVEN, so.RK4(), 4),
    "random-start-kutta": suite(RANDOM_RATE, so.StepMethod(kutta), 3),
    "switching": suite(
        rode(lambda t, x, y: y * x * (1 - x), 0.3, so.PoissonStep(4, stats.norm(0.5)), 3),
        so.Euler(),
        1,
        error="pathwise",
    ),
    "variance-gamma": suite(
        rode(lambda t, x, y: math.tanh(y) - 2 * x, 0.5, so.VarianceGamma(1, 0.2), 2), so.Euler(), 1
    ),
    "rough-quarter": suite(
        rode(lambda t, x, y: y - 0.5 * x, 0.0, so.FractionalBrownian(0.25), 2), so.Euler(), 0.75
    ),
    "smooth-fractional": suite(
        rode(lambda t, x, y: y - 2 * x, 1.0, so.FractionalBrownian(0.65), 1), so.Euler(), 1
    ),
    "landau-euler": suite(LANDAU, so.Euler(), 0.5),
    "landau-tamed": suite(LANDAU, for_sdes(s.tamed_euler), 0.5),
    "landau-milstein": suite(LANDAU, so.Milstein(), 1),
    "landau-platen-1.5": suite(LANDAU, with_areas(s.platen_15()), 1.5),
    "vasicek-euler": suite(VASICEK, so.Euler(), 1),
    "wright-euler": suite(WRIGHT, for_sdes(s.euler, whole=True), 0.5, moment=2),
    "wright-platen": suite(WRIGHT, for_sdes(s.platen()), 1),
    "washboard-euler": suite(WASHBOARD, so.Euler(), 1, error="final"),
    "washboard-heun": suite(WASHBOARD, for_sdes(s.drift_heun), 1),
    "washboard-shark": suite(WASHBOARD, with_areas(s.shark), 1.5),
    "hyperbolic-sra1": suite(HYPERBOLIC, with_areas(s.sra1(), whole=True), 1.5),
    "seasonal-sra1": suite(SEASONAL, with_areas(s.sra1()), 1.5),
    "wavy-drift-heun": suite(WAVY, for_sdes(s.drift_heun), 0.5),
    "wavy-platen-1.5": suite(WAVY, with_areas(s.platen_15()), 1.5),
    "turned-heun": suite(TURNED, so.Heun(), 1),
    "turned-wong-zakai": suite(TURNED, for_sdes(s.wong_zakai(s.CLASSICAL)), 1),
    "quiet-euler": suite(QUIET, so.Euler(), 0.5),
    "langevin-euler": suite(LANGEVIN, so.Euler(), 1),
    "volatility-euler": suite(VOLATILITY, so.Euler(), 0.5),
    "volatility-milstein": suite(VOLATILITY, so.Milstein(), 1),
    "rivals-milstein": suite(RIVALS, so.Milstein(), 1),
    "riccati-ralston": suite(RICCATI, for_odes(s.runge_kutta(s.RALSTON)), 2),
    "riccati-adams-3": suite(RICCATI, s.adams_bashforth(23 / 12, -16 / 12, 5 / 12), 3),
    "duffing-verlet": suite(DUFFING, for_odes(s.leapfrog(1)), 2),
    "duffing-yoshida": suite(DUFFING, for_odes(s.leapfrog(YOSHIDA, 1 - 2 * YOSHIDA, YOSHIDA)), 4),
    "prey-ssp3": suite(PREY, for_odes(s.runge_kutta(s.SSP3)), 3),
    "prey-cash-karp": suite(PREY, for_odes(s.runge_kutta(s.CASH_KARP)), 5),
    "top-three-eighths": suite(TOP, for_odes(s.runge_kutta(s.THREE_EIGHTHS)), 4),
    "top-butcher": suite(TOP, for_odes(s.runge_kutta(s.BUTCHER_6)), 6),
    "swing-rk4": suite(SWING, so.StepMethod(rk4), 4),
    "swing-gragg": suite(SWING, for_odes(s.gragg(2, 4, 6)), 6),
}


def altered(tableau, row, column, value):
    rows = [list(each) for each in tableau]
    rows[row][column] = value
    return for_odes(s.runge_kutta(rows))


def frozen_clock(step):
    return lambda f, t, h, x: step(lambda _, x: f(t, x), t, h, x)


def early_noise(f, t, dt, x, y, y_next):
    return x + dt * f(t + dt / 2, x + dt / 2 * f(t, x, y), y)


def slow_velocity(f, t, dt, x, y, y_next):
    out = x + dt * f(t, x, y)
    out[1] = x[1] + 0.998 * (out[1] - x[1])
    return out


def rounds_the_state(f, t, dt, x, y, y_next):
    return math.floor((x + dt * f(t, x, y)) * 1e6 + 0.5) / 1e6


def skips_the_last_step(step):
    return lambda f, t, h, x: step(f, t, h, x) if t + 1.5 * h < 4 else x


def loud(step, factor):
    return lambda a, b, *rest: step(a, lambda t, x: factor * b(t, x), *rest)


DEFECTS = {
    "early-noise": suite(DRIVEN, so.StepMethod(early_noise), 2),
    "slow-velocity": suite(SHIP, so.StepMethod(slow_velocity), 1),
    "rounds-the-state": suite(ENZYME, so.StepMethod(rounds_the_state), 1),
    "platen-short-correction": suite(WRIGHT, for_sdes(s.platen(0.85)), 1),
    "wrong-calculus": suite(TURNED, for_sdes(s.platen()), 1),
    "loud-euler": suite(LANDAU, for_sdes(loud(s.euler, 1.03)), 0.5),
    "loud-shark": suite(WASHBOARD, with_areas(loud(s.shark, 1.002)), 1.5),
    "shark-without-areas": suite(WASHBOARD, for_sdes(s.shark, areas=lambda p: 0 * p.dW), 1.5),
    "sra1-flipped-areas": suite(SEASONAL, for_sdes(s.sra1(), areas=lambda p: -p.H), 1.5),
    "sra1-typo": suite(HYPERBOLIC, with_areas(s.sra1(1.35)), 1.5),
    "no-triple-integral": suite(LANDAU, with_areas(s.platen_15(triple=0)), 1.5),
    "cash-karp-typo": suite(PREY, altered(s.CASH_KARP, 4, 1, 175 / 521), 5),
    "butcher-sign": suite(TOP, altered(s.BUTCHER_6, 2, 2, 1 / 12), 6),
    "frozen-clock": suite(SWING, for_odes(frozen_clock(s.runge_kutta(s.SSP3))), 3),
    "skips-the-last-step": suite(
        RICCATI, for_odes(skips_the_last_step(s.runge_kutta(s.RALSTON))), 2
    ),
    "adams-started-by-euler": suite(
        SWING,
        s.adams_bashforth(23 / 12, -16 / 12, 5 / 12, start=s.runge_kutta([[1]])),
        3,
    ),
    "rounded-yoshida": suite(DUFFING, for_odes(s.leapfrog(1.351, -1.702, 1.351)), 4),
}

REVERTING = so.SDE(lambda t, x: 1 - x, lambda t, x: 0.5, 3.0)
DECAYING = so.SDE(lambda t, x: -1.5 * x, lambda t, x: 0.4 * x, 2.0)
GROWING = so.SDE(lambda t, x: x * (2 - x), lambda t, x: 0.25 * x, 0.4)


def square(x):
    return x * x


def identity(x):
    return x


WEAK_SOUND = {
    "weak-reverting": suite(REVERTING, so.Euler(), 1, weak=square),
    "weak-landau": suite(LANDAU, so.Milstein(), 1, weak=square),
    "weak-washboard": suite(WASHBOARD, for_sdes(s.euler), 1, weak=math.cos),
    "weak-rivals": suite(RIVALS, so.Euler(), 1, weak=lambda x: x[0] * x[1]),
    "weak-stratonovich": suite(CATALOGUE["stratonovich"], so.Heun(), 1, weak=square),
    "weak-put": suite(DECAYING, so.Euler(), 1, weak=lambda x: max(0.5 - x, 0.0)),
    "weak-platen-decaying": suite(DECAYING, for_sdes(s.platen_weak()), 2, weak=square),
    "weak-platen-growing": suite(GROWING, for_sdes(s.platen_weak()), 2, weak=identity),
    "weak-heun-reverting": suite(REVERTING, for_sdes(s.drift_heun), 2, weak=square),
    "weak-extrapolated": suite(DECAYING, s.extrapolated_euler(), 2, weak=identity),
}
WEAK_DEFECTS = {
    "weak-lopsided": suite(DECAYING, for_sdes(s.platen_weak(late=0.4)), 2, weak=square),
    "weak-drift-only": suite(DECAYING, for_sdes(s.drift_heun), 2, weak=square),
    "weak-no-spread": suite(WASHBOARD, for_sdes(s.platen_weak(spread=0)), 2, weak=math.cos),
    "weak-wrong-weight": suite(GROWING, s.extrapolated_euler(1.5), 2, weak=identity),
    "weak-loud": suite(REVERTING, for_sdes(loud(s.euler, 1.1)), 1, weak=square),
    "weak-wrong-calculus": suite(CATALOGUE["stratonovich"], for_sdes(s.euler), 1, weak=square),
    "weak-euler-for-2": suite(LANDAU, for_sdes(s.euler), 2, weak=square),
}
