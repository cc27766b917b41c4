"""The built-in methods have the orders that the manual gives."""

import math

import pytest
from scipy import stats

import strongorder as so
from strongorder._problems.methods.wrappers import MethodLike


def f(t: float, x: float, y: float) -> float:
    return -x * math.cos(y) + math.sin(y) + t * math.sin(x)


ROUGH = so.RODE(f, 1.0, so.Wiener())
SMOOTH = so.RODE(f, 1.0, so.Transport(lambda t, omega: math.sin(omega * t), stats.uniform(2, 4)))
LATEST_NOISE = so.SubstepMethod(lambda f, t, dt, x, ys: x + dt * f(t, x, ys[-1]))
CASES: dict[str, tuple[so.RODE | so.SDE, MethodLike, float]] = {
    "ImplicitEuler": (ROUGH, so.ImplicitEuler(), 1),
    "RK4": (SMOOTH, so.RK4(), 4),
    "AveragedHeun": (ROUGH, so.AveragedHeun(), 2),
    "Taylor": (ROUGH, so.Taylor(), 2),
    "SubstepMethod": (ROUGH, LATEST_NOISE, 1),
    "Euler-Maruyama": (so.sdes.CATALOGUE["nonlinear"], so.Euler(), 0.5),
    "Stratonovich-Heun": (so.sdes.CATALOGUE["stratonovich"], so.Heun(), 1),
    "Milstein": (so.sdes.CATALOGUE["noncommutative"], so.Milstein(), 1),
}


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=so.convergence_order(case[2])) for name, case in CASES.items()],
)
def test_method(name: str) -> so.ConvergenceSuite:
    problem, method, _ = CASES[name]
    return so.ConvergenceSuite(problem, method=method, max_work=2e9)
