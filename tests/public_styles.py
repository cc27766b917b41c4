"""Solvers with the signatures and the habits of public code."""
# ruff: noqa: NPY002

import random
from types import SimpleNamespace

import numpy as np
from numpy.random import normal, randn
from scipy import stats

#: The factor on the drift. A test plants a bug by changing it.
GAIN = 1.0
ODE, SCALAR = {"noise": "none"}, {"noise": "scalar", "systems": False}
ADDITIVE = {"noise": "additive", "systems": False}
SHARED = np.random.default_rng(42)


def on_time_points(drift, diffusion, initial_value, time_points, dt):
    path = np.zeros(len(time_points))
    path[0] = initial_value
    for i in range(1, len(time_points)):
        x, t = path[i - 1], time_points[i - 1]
        path[i] = x + GAIN * drift(x, t) * dt + diffusion(x, t) * normal(0, np.sqrt(dt))
    return path


def on_the_unit_span(n, f, g, dg, x0):
    h, xs = 1 / n, [x0]
    for dw in np.sqrt(h) * randn(n):
        x = xs[-1]
        xs.append(x + GAIN * f(x) * h + g(x) * dw + g(x) * dg(x) * (dw**2 - h) / 2)
    return np.linspace(0, 1, n + 1), xs


def ensemble(process_fn, diff_fn, x0, dt, n_steps, n_paths, seed):
    rng, paths = np.random.RandomState(seed), np.full((n_paths, n_steps + 1), x0)
    for k in range(n_steps):
        x, dw = paths[:, k], rng.randn(n_paths) * dt**0.5
        paths[:, k + 1] = x + GAIN * process_fn(x, k * dt) * dt + diff_fn(x, k * dt) * dw
    return paths


def unit_normals(drift, diffusion, bx_dx_b, X0, ts, dws):
    xs = [X0]
    for dt, z in zip(np.diff(ts), dws, strict=True):
        x = xs[-1]
        x += GAIN * drift(x) * dt + diffusion(x) * z * dt**0.5 + bx_dx_b(x) * dt * (z * z - 1) / 2
        xs.append(x)
    return np.array(xs)


def given_path(drift, volatility, ts, ws, initvalue):
    xs = [initvalue]
    for t, dt, dw in zip(ts, np.diff(ts), np.diff(ws), strict=False):
        xs.append(xs[-1] + GAIN * drift(t, xs[-1]) * dt + volatility(t, xs[-1]) * dw)
    return xs


def constant_sigma(sigma, f, T, dt, x0):
    x = [x0]
    for _ in range(round(T / dt)):
        x.append(x[-1] + GAIN * f(x[-1]) * dt + sigma * random.gauss(0, dt**0.5))
    return x


def seeds_itself(seed, X0, T, N, f, g):
    np.random.seed(seed)
    dt, X = T / N, np.full(N + 1, X0)
    dW = np.sqrt(dt) * np.random.randn(N + 1)
    for j in range(1, N + 1):
        X[j] = X[j - 1] + GAIN * f(X[j - 1]) * dt + g(X[j - 1]) * dW[j]
    return np.linspace(0, T, N + 1), X, np.cumsum(dW)


def by_process(f, g, y0, tspan, N=1000):
    t = np.linspace(*tspan, N + 1)
    h, m = t[1] - t[0], g(t[0], y0).shape[1]
    dW, y = SHARED.normal(scale=h**0.5, size=(m, N)), [y0]
    for n in range(N):
        y.append(y[-1] + GAIN * h * f(t[n], y[-1]) + g(t[n], y[-1]) @ dW[:, n])
    return SimpleNamespace(t=t, y=np.array(y).T)


def with_scipy(mu, sigma, x, t, dt):
    return x + GAIN * mu(t, x) * dt + sigma(t, x) * stats.norm.rvs(scale=dt**0.5)


def two_normals(f, g, t, x, h):
    u, v = np.random.default_rng().standard_normal(2)
    dW, z = h**0.5 * u, h**0.5 * (u - v / 3**0.5) / 2
    stage = x + 0.75 * h * f(t, x) + 1.5 * g(t + h, x) * z
    moved = x + GAIN * h * (f(t, x) + 2 * f(t + 0.75 * h, stage)) / 3
    return moved + g(t + h, x) * (dW - z) + g(t, x) * z


def midpoint(f, x, y, h):
    return y + GAIN * h * f(x + h / 2, y + h / 2 * f(x, y))


def subscripts(xn, yn, h, f):
    return xn + h, midpoint(f, xn, yn, h)


def as_pairs(x0, y0, h, n, f):
    points = [(x0, y0)]
    for _ in range(n):
        points.append(subscripts(*points[-1], h, f))
    return points


def capitals(ODE, h, t0, q0):
    return midpoint(ODE, t0, q0, h)


def state_first(x_in, t_in, dt, buildDerivative):
    return midpoint(lambda t, x: buildDerivative(x, t), t_in, x_in, dt)


def as_a_generator(initial_x, initial_t, f, step, num):
    for i in range(num):
        initial_x = state_first(initial_x, initial_t + i * step, step, f)
        yield initial_x


def further_arguments(f, x, y, h, *argv):
    return midpoint(lambda x, y: f(x, y, *argv), x, y, h)


def last_state(f, x0, y0, h, n):
    return as_pairs(x0, y0, h, n, f)[-1][1]


def end_points(fcn, a, b, y0, N):
    x, y = np.linspace(a, b, N), [y0]
    for start in x[:-1]:
        y.append(midpoint(fcn, start, y[-1], (b - a) / (N - 1)))
    return x, np.array(y)


def to_a_final_time(F, x0, y0, xfinal, N):
    x, y = zip(*as_pairs(x0, y0, (xfinal - x0) / N, N, F), strict=True)
    return {"x": x, "y": y}


def until_the_end(f, t, x, h, b):
    rows = [[t, *x]]
    while t < b - h / 2:
        t, x = t + h, midpoint(f, t, x, h)
        rows.append([t, *x])
    return np.array(rows)


def two_halves(f, t, X, V):
    state = np.array([X, V])
    for now, h in zip(t, np.diff(t), strict=False):
        state = midpoint(f, now, state, h)
    return state


class Stepper:
    def __init__(self, f, t0, y0, h):
        self.f, self.t, self.y, self.h = f, t0, y0, h

    def run(self, n):
        return last_state(self.f, self.t, self.y, self.h, n)


class WithASetter:
    def __init__(self, f):
        self.f = f

    def set_initial_condition(self, U0):
        self.U0 = U0

    def advance(self, t, h, u):
        return state_first(u, t, h, self.f)

    def solve(self, time_points):
        u = [self.U0]
        for t, h in zip(time_points, np.diff(time_points), strict=False):
            u.append(self.advance(t, h, u[-1]))
        return np.array(u), time_points


class Diffusion:
    def __init__(self, drift, diffusion, seed=None):
        self.drift, self.diffusion, self._rng = drift, diffusion, np.random.default_rng(seed)

    def simulate(self, x0, T, n_steps):
        dt = T / n_steps
        for i, dw in enumerate(self._rng.normal(0, dt**0.5, n_steps)):
            x0 = x0 + GAIN * self.drift(i * dt, x0) * dt + self.diffusion(i * dt, x0) * dw
        return x0


SECOND = {"strong": 2, **ODE}
UNCHANGED = {
    on_time_points: {"strong": 0.5, **SCALAR},
    on_the_unit_span: {"strong": 1, **SCALAR},
    ensemble: {"strong": 0.5, **SCALAR},
    given_path: {"strong": 0.5, **SCALAR},
    constant_sigma: {"strong": 1, **ADDITIVE},
    seeds_itself: {"strong": 0.5, "weak": 1, **SCALAR},
    by_process: {"strong": 0.5},
    with_scipy: {"strong": 0.5, **SCALAR},
    two_normals: {"strong": 1.5, **ADDITIVE},
    **dict.fromkeys([midpoint, subscripts, as_pairs, capitals, state_first], SECOND),
    **dict.fromkeys([as_a_generator, further_arguments, last_state, end_points], SECOND),
    **dict.fromkeys([to_a_final_time, until_the_end], SECOND),
}
#: These run through the line that their error prints.
WITH_A_LINE = {
    unit_normals: {"strong": 1, **SCALAR},
    Stepper: SECOND,
    WithASetter: SECOND,
    Diffusion: {"strong": 0.5, **SCALAR},
}
