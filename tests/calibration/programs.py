"""Complete solvers, written as people write them, for ``mutation.py`` to break."""

import numpy as np


def euler_into_an_array(paths):
    sde, t, dW = paths.problem, paths.t, paths.dW
    n = len(t) - 1
    dt = (t[-1] - t[0]) / n
    x = np.zeros((len(paths.x0), n + 1))
    x[:, 0] = paths.x0
    for k in range(n):
        now = x[:, k]
        x[:, k + 1] = now + sde.drift(t[k], now) * dt + sde.diffusion(t[k], now) * dW[:, k]
    return x


def milstein_with_a_clock(paths):
    a, b, x, h = paths.problem.drift, paths.problem.diffusion, paths.x0, paths.dt
    t, k = paths.t[0], 0
    while k < paths.W.shape[1] - 1:
        w = paths.W[:, k + 1] - paths.W[:, k]
        g = b(t, x)
        support = x + a(t, x) * h + g * h**0.5
        x = x + a(t, x) * h + g * w + (b(t, support) - g) * (w**2 - h) / (2 * h**0.5)
        t, k = t + h, k + 1
    return x


def heun_path_by_path(paths):
    a, b, t = paths.problem.drift, paths.problem.diffusion, paths.t
    ends = paths.x0.copy()
    for i in range(len(ends)):
        for k in range(1, len(t)):
            x, h, w = ends[i], t[k] - t[k - 1], paths.dW[i, k - 1]
            move = a(t[k - 1], x) * h + b(t[k - 1], x) * w
            ends[i] = x + (move + a(t[k], x + move) * h + b(t[k], x + move) * w) / 2
    return ends


def sra1_for_systems(paths):
    a, b, x, h = paths.problem.drift, paths.problem.diffusion, paths.x0.T, paths.dt
    for k, t in enumerate(paths.t[:-1]):
        w = paths.dW[:, k].T
        z = w / 2 + paths.H[:, k].T
        late, early = b(t + h, x), b(t, x)
        stage = x + 3 * h * a(t, x) / 4 + 1.5 * (late * z).sum(axis=1)
        x = x + h * (a(t, x) + 2 * a(t + 0.75 * h, stage)) / 3
        x = x + (late * (w - z) + early * z).sum(axis=1)
    return x.T


def rk4_into_a_list(paths):
    f, h, states = paths.problem.f, paths.dt, [paths.x0]
    for k in range(round((paths.t[-1] - paths.t[0]) / h)):
        t, x = paths.t[0] + k * h, states[-1]
        k1 = f(t, x)
        k2 = f(t + h / 2, x + h / 2 * k1)
        k3 = f(t + h / 2, x + h / 2 * k2)
        k4 = f(t + h, x + h * k3)
        states.append(x + h * (k1 + 2 * k2 + 2 * k3 + k4) / 6)
    return np.array(states).T


def adams_bashforth_3(paths):
    f, h, x, slopes = paths.problem.f, paths.dt, paths.x0, []
    for k, t in enumerate(paths.t[:-1]):
        slopes.append(f(t, x))
        if k < 2:
            x = x + h * f(t + h / 2, x + h / 2 * slopes[k])
        else:
            x = x + h * (23 * slopes[k] - 16 * slopes[k - 1] + 5 * slopes[k - 2]) / 12
    return x


def iterated_trapezoid(paths):
    f, t, x = paths.problem.f, paths.t, paths.x0
    for k in range(len(t) - 1):
        h = t[k + 1] - t[k]
        known, new = x + 0.5 * h * f(t[k], x), x
        for _ in range(50):
            old, new = new, known + 0.5 * h * f(t[k + 1], new)
            if np.abs(new - old).max() < 1e-13:
                break
        x = new
    return x


def adams_bashforth_with_any_steps(paths):
    f, t, x = paths.problem.f, paths.t, paths.x0
    h = np.diff(t)
    old = f(t[0], x)
    x = x + h[0] * old
    for k in range(1, len(h)):
        new = f(t[k], x)
        x = x + h[k] * (new + h[k] / h[k - 1] * (new - old) / 2)
        old = new
    return x


ODE, SCALAR = {"noise": "none", "systems": False}, {"noise": "scalar", "systems": False}
CLAIMS = {
    euler_into_an_array: {"strong": 0.5, **SCALAR},
    milstein_with_a_clock: {"strong": 1, **SCALAR},
    heun_path_by_path: {"strong": 1, "calculus": "stratonovich", **SCALAR},
    sra1_for_systems: {"strong": 1.5, "noise": "additive"},
    rk4_into_a_list: {"strong": 4, **ODE},
    adams_bashforth_3: {"strong": 3, **ODE},
    iterated_trapezoid: {"strong": 2, **ODE},
    adams_bashforth_with_any_steps: {"strong": 2, "uneven": True, **ODE},
}
