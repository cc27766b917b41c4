"""SDEs, ODEs and weak orders that the model and the loop were tuned on."""

import math

import numpy as np
from calibration import schemes as s
from calibration.schemes import for_odes, for_sdes, ode, suite
from scipy.integrate import DOP853

import strongorder as so

CATALOGUE = so.sdes.CATALOGUE
GEOMETRIC, NONLINEAR = CATALOGUE["geometric"], CATALOGUE["nonlinear"]
WELL = so.SDE(lambda t, x: x - x**3, lambda t, x: 0.5, 1.0, (0, 10))
FORCED = so.SDE(lambda t, x: x - x**3 + np.cos(2 * t), lambda t, x: 0.5 + 0.1 * t, 0.5, (1, 3))
LOGISTIC = so.SDE(lambda t, x: 2 * x * (1 - x), lambda t, x: 0.3 * x, 0.2)
STOCK = so.SDE(lambda t, x: 0.05 * x, lambda t, x: 0.2 * x, 100.0)
CUBIC = so.SDE(lambda t, x: -(x**3), lambda t, x: 1.0, 1.0)
FAINT = so.SDE(lambda t, x: -2 * x, lambda t, x: 0.1 * x, 1.0)
ROOT = so.SDE(lambda t, x: 2 * (1 - x), lambda t, x: 0.4 * np.sqrt(np.abs(x)), 0.5, (0, 2))
KUBO = so.SDE(
    lambda t, x: np.array([-x[1], x[0]]),
    lambda t, x: np.array([[-0.5 * x[1]], [0.5 * x[0]]]),
    [1.0, 0.0],
    (0, 10),
    calculus="stratonovich",
)
PENDULUM = ode(
    lambda t, x: np.array([x[1], -np.sin(x[0]) + 0.5 * np.cos(2 * t)]), [1.0, 0.0], (0, 10)
)
VERHULST = ode(lambda t, x: x * (1 - x), 0.1, (0, 5))
VAN_DER_POL = ode(lambda t, x: np.array([x[1], (1 - x[0] ** 2) * x[1] - x[0]]), [2.0, 0.0], (0, 7))
DAMPED = ode(lambda t, x: np.sin(2 * t) - x**3, 1.0, (0, 5))


def kubo_midpoint(paths):
    turn = 1j * (paths.dt + 0.5 * paths.dW[..., 0])
    z = (paths.x0 @ [1, 1j]) * ((2 + turn) / (2 - turn)).prod(axis=1)
    return np.column_stack([z.real, z.imag])


def geometric_milstein(correction):
    return so.BatchMethod(
        lambda p: p.x0 * (1 + p.dt + 0.6 * p.dW + correction * 0.36 * p.I).prod(axis=1)
    )


def weak_taylor(increments=lambda paths: paths.dW, drift=0.5):
    """The scheme of weak order 2 for GEOMETRIC, whose mean at the last time is e."""

    def solve(paths):
        h, w = paths.dt, increments(paths)
        factors = 1 + h + drift * h * h + 0.6 * w * (1 + h) + 0.18 * (w * w - h)
        return paths.x0 * factors.prod(axis=1)

    return so.BatchMethod(solve)


def explicit(tableau):
    return for_odes(s.runge_kutta(tableau))


def with_areas(step):
    return for_sdes(step, areas=s.space_time)


def identity(x):
    return x


def square(x):
    return x * x


#: Rounding cuts its ladder short before the slope has settled, so it need not be confirmed.
EIGHTH_ORDER = explicit([*DOP853.A[1:], DOP853.B])
SOUND = {
    "sde-double-well": suite(WELL, so.Euler(), 1),
    "kubo-midpoint": suite(KUBO, so.BatchMethod(kubo_midpoint), 1),
    "kubo-heun": suite(KUBO, so.Heun(), 1),
    "sra1": suite(FORCED, with_areas(s.sra1()), 1.5),
    "cubic-shark": suite(CUBIC, with_areas(s.shark), 1.5),
    "logistic-euler": suite(LOGISTIC, so.Euler(), 0.5),
    "logistic-platen": suite(LOGISTIC, for_sdes(s.platen()), 1),
    "logistic-platen-1.5": suite(LOGISTIC, with_areas(s.platen_15()), 1.5),
    "nonlinear-platen-1.5": suite(NONLINEAR, with_areas(s.platen_15()), 1.5),
    "geometric-euler": suite(GEOMETRIC, for_sdes(s.euler), 0.5, moment=2),
    "geometric-milstein": suite(GEOMETRIC, geometric_milstein(1), 1),
    "faint-euler": suite(FAINT, so.Euler(), 0.5),
    "root-euler": suite(ROOT, so.Euler(), 0.5),
    "root-milstein": suite(ROOT, so.Milstein(), 1, error="pathwise"),
    "noncommutative-euler": suite(CATALOGUE["noncommutative"], so.Euler(), 0.5),
    "dormand-prince": suite(PENDULUM, explicit(s.DORMAND_PRINCE), 5),
    "verhulst-dormand-prince": suite(VERHULST, explicit(s.DORMAND_PRINCE), 5),
    "verhulst-bogacki": suite(VERHULST, explicit(s.BOGACKI_SHAMPINE), 3),
    "verhulst-butcher": suite(VERHULST, explicit(s.BUTCHER_6), 6),
    "pendulum-butcher": suite(PENDULUM, explicit(s.BUTCHER_6), 6),
    "pendulum-gragg": suite(PENDULUM, for_odes(s.gragg(2, 4)), 4),
    "van-der-pol-adams": suite(VAN_DER_POL, s.adams_bashforth(1.5, -0.5), 2),
    "van-der-pol-cash-karp": suite(VAN_DER_POL, explicit(s.CASH_KARP), 5),
    "van-der-pol-gragg": suite(VAN_DER_POL, for_odes(s.gragg(2, 4, 6)), 6),
    "damped-classical": suite(DAMPED, explicit(s.CLASSICAL), 4),
    "damped-dormand-prince": suite(DAMPED, explicit(s.DORMAND_PRINCE), 5),
}
DEFECTS = {
    "sra1-5%-off": suite(FORCED, with_areas(s.sra1(1.425)), 1.5),
    "milstein-10%-off": suite(GEOMETRIC, geometric_milstein(0.9), 1),
    "platen-20%-off": suite(LOGISTIC, for_sdes(s.platen(0.8)), 1),
    "half-a-triple-integral": suite(NONLINEAR, with_areas(s.platen_15(0.5)), 1.5),
    "typed-thirds": suite(
        DAMPED, explicit([*s.CLASSICAL[:3], [0.1667, 0.3333, 0.3333, 0.1667]]), 4
    ),
    "typed-sum": suite(VERHULST, explicit([*s.CLASSICAL[:3], [0.16667, 1 / 3, 1 / 3, 1 / 6]]), 4),
}

WEAK_SOUND = {
    "weak-taylor": suite(GEOMETRIC, weak_taylor(), 2, weak=identity),
    "weak-richardson": suite(LOGISTIC, s.extrapolated_euler(), 2, weak=identity),
    "weak-call": suite(STOCK, so.Euler(), 1, weak=lambda x: max(x - 100.0, 0.0)),
    "weak-euler": suite(GEOMETRIC, so.Euler(), 1, weak=square),
    "weak-cubic": suite(CUBIC, so.Euler(), 1, weak=math.cos),
    "weak-root": suite(ROOT, so.Milstein(), 1, weak=square),
    "weak-platen": suite(LOGISTIC, for_sdes(s.platen_weak()), 2, weak=square),
    "weak-platen-faint": suite(FAINT, for_sdes(s.platen_weak()), 2, weak=identity),
    "weak-rode": suite(
        so.RODE(lambda t, x, y: y * y - x, 1, so.Wiener()), so.Euler(), 1, weak=square
    ),
}
WEAK_DEFECTS = {
    "weak-taylor-drift": suite(GEOMETRIC, weak_taylor(drift=0.45), 2, weak=identity),
    "weak-platen-lopsided": suite(LOGISTIC, for_sdes(s.platen_weak(late=0.6)), 2, weak=square),
    "weak-heun": suite(GEOMETRIC, for_sdes(s.drift_heun), 2, weak=square),
    "weak-richardson-weight": suite(LOGISTIC, s.extrapolated_euler(1.9), 2, weak=identity),
    "quiet-noise": suite(GEOMETRIC, for_sdes(s.euler, lambda p: 0.9 * p.dW), 1, weak=square),
}
