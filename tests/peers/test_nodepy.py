import numpy as np
import pytest
from nodepy import ivp, rk
from sympy import Rational

import strongorder as so

PROBLEM = so.ODE(lambda t, x: -2 * t * x * x, 1.0, (0, 2), exact=lambda p: 1 / (1 + p.t**2))


def run(name, f, x0, t):
    problem = ivp.IVP(f=f, u0=x0, t0=t[0], T=t[-1])
    return rk.loadRKM(name)(problem, t0=t[0], N=len(t) - 1)[1][-1]


def suite(name):
    method = so.BatchMethod(lambda paths: run(name, paths.problem.f, paths.x0, paths.t))
    return so.ConvergenceSuite(PROBLEM, [16, 32, 64, 128], method)


@so.convergence_order(3.0)
def test_bogacki_shampine():
    return suite("BS3")


@pytest.mark.parametrize("name", ["SS3", "Lambert65"])
@so.convergence_order(2.0)
def test_two_tableaux_have_order_2(name):
    return suite(name)


def test_the_tableaux_without_strongorder():
    """Order 3 needs b·c² = 1/3 and b·A·c = 1/6."""
    sharp, lambert = rk.loadRKM("SS3"), rk.loadRKM("Lambert65")
    assert sharp.b @ sharp.c**2 == Rational(73, 200)
    assert lambert.b @ lambert.A @ lambert.c == Rational(8, 45)

    def error(name, steps):
        x = run(name, lambda t, x: -2 * t * x * x, np.ones(1), np.linspace(0, 2, steps + 1))
        return abs(x[0] - 1 / 5)

    falls = [error(name, 128) / error(name, 512) for name in ("BS3", "SS3", "Lambert65")]
    print(falls)
    assert falls[0] > 60 and max(falls[1:]) < 18
