import math

import numpy as np
import pytest
from models import problem, suite
from scipy import integrate

import strongorder as so
from strongorder._engine import setup

SMOOTH = so.Transport(lambda t, r: np.sin(r * t), lambda rng: rng.uniform(2, 4))
PAIR = so.Product(so.Wiener(), so.OrnsteinUhlenbeck(1, 1))


def ring(t, x, y, rate):
    return rate * (np.roll(x, 1) - x) + t * y[0] * y[1]


def ring_in_place(t, x, y, out, rate):
    for i in range(len(x)):
        out[i] = rate * (x[i - 1] - x[i]) + t * y[0] * y[1]


def midpoint(f, t, dt, x, y, y_next):
    return x + dt * f(t + dt / 2, x + dt / 2 * f(t, x, y), (y + y_next) / 2)


def by_hand(name, f, t, x, y):
    path = [x]
    for j, dt in enumerate(np.diff(t)):
        k = f(t[j], x, y[j])
        x = {
            "euler": x + dt * k,
            "heun": x + dt / 2 * (k + f(t[j + 1], x + dt * k, y[j + 1])),
            "tamed": x + dt * k / (1 + dt * np.linalg.norm(k)),
            "midpoint": x + dt * f(t[j] + dt / 2, x + dt / 2 * k, (y[j] + y[j + 1]) / 2),
        }[name]
        path.append(x)
    return np.array(path)


METHODS = {
    "euler": so.Euler(),
    "heun": so.Heun(),
    "tamed": so.TamedEuler(),
    "midpoint": so.StepMethod(midpoint),
}
FORMS = {
    "scalar": (lambda t, x, y, rate: -rate * x + t * y[0] * y[1], 1.0, False),
    "array": (ring, [1, 2, 3], False),
    "in place": (ring_in_place, [1, 2, 3], True),
    "large": (ring_in_place, np.arange(40), True),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", METHODS)
def test_a_scheme_follows_its_formula(name, form, monkeypatch):
    monkeypatch.setattr(setup, "_BLOCK_VALUES", 32 * 2 * 4)  # several blocks
    f, x0, inplace = FORMS[form]
    solution = so.solve(so.RODE(f, x0, PAIR, (1, 2), (0.7,), inplace), 21, METHODS[name], 35)
    plain = ring if inplace else f
    for x, y in zip(solution.x[::17], solution.y[::17], strict=True):
        expected = by_hand(name, lambda *a: plain(*a, 0.7), solution.t, np.array(x0, float), y)
        np.testing.assert_allclose(x, expected, rtol=1e-12, atol=1e-13)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("f", [lambda t, x, y: (3, 4.0), lambda t, x, y: [3, 4]])
def test_taming_uses_the_norm_of_the_whole_vector(f):
    end = so.solve(problem(f=f, x0=[0, 0]), 1, so.TamedEuler()).x[0, 1]
    np.testing.assert_allclose(end, [0.5, 2 / 3])


def test_a_subclass_with_its_own_step_uses_it_for_systems_too():
    class Frozen(so.Euler):
        step = staticmethod(lambda f, t, dt, x, y, y_next: x)

    assert not so.solve(problem(f=lambda t, x, y: (3, 4), x0=[0, 0]), 1, Frozen()).x.any()


def test_taming_survives_where_euler_overflows():
    cubic = problem(f=lambda t, x, y: y - x**3, x0=20)
    with pytest.warns(UserWarning, match=r"NaN or overflows in sample 0 at t = 0\.375") as caught:
        assert not np.isfinite(so.solve(cubic, 16, samples=40).x).all()
    assert len(caught) == 1
    assert np.abs(so.solve(cubic, 16, so.TamedEuler()).x).max() <= 20


def trapezoid(t, x0, y, rng):
    """X' = -X + Y, by variation of constants."""
    return np.exp(-t) * (x0 + integrate.cumulative_trapezoid(np.exp(t) * y, t, initial=0))


@pytest.mark.parametrize(
    "method, noise, order",
    [
        (so.Heun(), SMOOTH, 2),
        (so.Heun(), so.Wiener(), 1),
        (so.TamedEuler(), so.Wiener(), 1),
        (METHODS["midpoint"], SMOOTH, 2),
        (so.PathMethod(trapezoid), SMOOTH, 2),
    ],
)
def test_orders(method, noise, order, order_seed):
    verdict = suite(noise, method=method, steps=[64, 128, 256, 512]).run(order_seed).check(order)
    assert verdict.passed, verdict.message


@pytest.mark.parametrize("moment, constant", [(1, math.sqrt(2 / (3 * math.pi))), (2, 3**-0.5)])
def test_the_exact_case(moment, constant, order_seed):
    """For X' = W on [0, T], Euler's error is normal with variance T dt² / 3."""
    from dataclasses import replace

    from calibration.cases import EXACT

    on_0_2 = replace(EXACT.problem, t_span=(0, 2))
    result = replace(EXACT, problem=on_0_2, samples=10_000, moment=moment).run(order_seed)
    expected = result.dts * math.sqrt(2) * constant
    assert np.all(np.abs(result.errors - expected) < 5 * result.stderrs)
    spread = math.sqrt(math.pi / 2 - 1) if moment == 1 else math.sqrt(0.5)
    np.testing.assert_allclose(result.stderrs, expected * spread / 100, rtol=0.12)
