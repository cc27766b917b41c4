"""Solvers for whole classes of equations, with what each may claim in ``check_solver``."""

import numpy as np
from scipy import optimize
from scipy.integrate import DOP853

import strongorder as so

from . import schemes

RK4 = {
    "c": [0, 1 / 2, 1 / 2, 1],
    "A": [[0], [1 / 2], [0, 1 / 2], [0, 0, 1]],
    "b": schemes.CLASSICAL[-1],
}
# These two are from Rößler (2010).
SRA1 = {
    "c0": [0, 3 / 4],
    "c1": [1, 0],
    "A0": [[0], [3 / 4]],
    "B0": [[0], [3 / 2]],
    "alpha": [1 / 3, 2 / 3],
    "beta1": [1, 0],
    "beta2": [-1, 1],
}
SRIW1 = {
    "c0": [0, 3 / 4, 0, 0],
    "c1": [0, 1 / 4, 1, 1 / 4],
    "A0": [[0], [3 / 4], [0], [0]],
    "A1": [[0], [1 / 4], [1], [0, 0, 1 / 4]],
    "B0": [[0], [3 / 2], [0], [0]],
    "B1": [[0], [1 / 2], [-1], [-5, 3, 1 / 2]],
    "alpha": [1 / 3, 2 / 3, 0, 0],
    "beta1": [-1, 4 / 3, 2 / 3, 0],
    "beta2": [-1, 4 / 3, -1 / 3, 0],
    "beta3": [2, -4 / 3, -2 / 3, 0],
    "beta4": [-2, 5 / 3, -2 / 3, 1],
}
# Platen's explicit scheme of weak order 2 (Kloeden and Platen, 1992, section 15.1).
PLATEN = {"guess": [1, 1, 1], "up": [1, 1, 1], "a": [1 / 2, 1 / 2], "b": [1 / 4, 1 / 2, 1 / 4]}


def dot(weights, values):
    return sum(map(np.multiply, weights, values))


def shock(g, dW):
    return g * dW if np.shape(g) == np.shape(dW) else (g * dW).sum(axis=1)


def stepping(step, *reads, increments=lambda paths: paths.dW, dtype=float):
    """From ``step(a, b, t, h, x, dW, *reads)``, with the samples on the last axis."""

    def solve(paths):
        a, b, x = paths.problem.drift, paths.problem.diffusion, paths.x0.T.astype(dtype)
        noise = [increments(paths), *(getattr(paths, name) for name in reads)]
        for t, *now in zip(paths.t, *(np.moveaxis(n, 0, -1) for n in noise), strict=False):
            x = step(a, b, t, paths.dt, x, *now).astype(dtype)
        return x.T

    return so.BatchMethod(solve)


def for_odes(step, dtype=float):
    def solve(paths):
        x = paths.x0.T.astype(dtype)
        for t in paths.t[:-1]:
            x = step(paths.problem.f, t, paths.dt, x).astype(dtype)
        return x.T

    return so.BatchMethod(solve)


def runge_kutta(c, A, b):
    def step(f, t, h, x):
        slopes = []
        for node, row in zip(c, A, strict=True):
            slopes.append(f(t + node * h, x + h * dot(row, slopes)))
        return x + h * dot(b, slopes)

    return step


def sra(c0, c1, A0, B0, alpha, beta1, beta2):
    def step(a, b, t, h, x, dW, H):
        z, gs, fs = dW / 2 + H, [b(t + c * h, x) for c in c1], []
        for i, c in enumerate(c0):
            fs.append(a(t + c * h, x + h * dot(A0[i], fs) + dot(B0[i], [shock(g, z) for g in gs])))
        return x + h * dot(alpha, fs) + shock(dot(beta1, gs), dW) + shock(dot(beta2, gs), z)

    return step


def sri(c0, c1, A0, A1, B0, B1, alpha, beta1, beta2, beta3, beta4):
    def step(a, b, t, h, x, dW, H):
        z, root, fs, gs = dW / 2 + H, h**0.5, [], []
        for i in range(len(c0)):
            f = a(t + c0[i] * h, x + h * dot(A0[i], fs) + z * dot(B0[i], gs))
            gs.append(b(t + c1[i] * h, x + h * dot(A1[i], fs) + root * dot(B1[i], gs)))
            fs.append(f)
        integrals = dW, (dW * dW - h) / (2 * root), z, (dW**3 - 3 * h * dW) / (6 * h)
        sums = [dot(beta, gs) for beta in (beta1, beta2, beta3, beta4)]
        return x + h * dot(alpha, fs) + dot(integrals, sums)

    return step


def platen(guess, up, a, b):
    def step(drift, diffusion, t, h, x, dW):
        f, g, root = drift(t, x), diffusion(t, x), h**0.5
        late = drift(t + guess[0] * h, x + guess[1] * h * f + guess[2] * g * dW)
        above, below = (
            diffusion(t + up[0] * h, x + up[1] * h * f + up[2] * sign * root * g)
            for sign in (1, -1)
        )
        noise = (b[0] * (above + below) + b[1] * g) * dW
        return (
            x + h * (a[0] * f + a[1] * late) + noise + b[2] * (above - below) * (dW**2 - h) / root
        )

    return step


def euler(a, b, t, h, x, dW):
    return x + h * a(t, x) + shock(b(t, x), dW)


def tamed(a, b, t, h, x, dW):
    move = h * a(t, x)
    return x + move / (1 + np.linalg.norm(move, axis=0)) + shock(b(t, x), dW)


def balanced(a, b, t, h, x, dW):
    return x + (h * a(t, x) + b(t, x) * dW) / (1 + h + abs(dW))


def heun(a, b, t, h, x, dW):
    guess = euler(a, b, t, h, x, dW)
    return (x + euler(a, b, t + h, h, guess, dW)) / 2


def milstein(a, b, t, h, x, dW, integrals, width=1e-6):
    """With a one-sided difference, as people write it."""
    g = b(t, x)
    bends = [(b(t, x + width * g[:, j]) - g) / width for j in range(len(dW))]
    return euler(a, b, t, h, x, dW) + sum(map(shock, bends, integrals))


def commutative_milstein(bug=False):
    """Its bug is a loop over the states, where it should be over the noises."""

    def step(a, b, t, h, x, dW):
        g, new = b(t, x), euler(a, b, t, h, x, dW)
        for j in range(min(len(x), len(dW)) if bug else len(dW)):
            products = (dW[j] * dW - h * np.eye(len(dW))[j, :, None]) / 2
            new = new + shock(b(t, x + h**0.5 * g[:, j]) - g, products) / h**0.5
        return new

    return step


def stratonovich_milstein(bug=False):
    """Its bug is one support value at the end of the step."""

    def step(a, b, t, h, x, dW):
        spread = b(t, x) * h**0.5
        slope = (b(t + bug * h, x + spread) - b(t, x - spread)) / (2 * h**0.5)
        return euler(a, b, t, h, x, dW) + slope * dW * dW / 2

    return step


def settled(update, x, tolerance):
    for _ in range(200):
        x, before = update(x), x
        if np.abs(x - before).max() < tolerance:
            break
    return x


def implicit_midpoint(a, b, t, h, x, dW):
    return settled(lambda z: x + euler(a, b, t + h / 2, h, (x + z) / 2, dW) - (x + z) / 2, x, 1e-7)


def gauss(tolerance):
    r = 3**0.5 / 6
    rows = [[1 / 4, 1 / 4 - r], [1 / 4 + r, 1 / 4]]

    def step(f, t, h, x):
        def update(moves):
            return h * np.array([f(t + sum(row) * h, x + dot(row, moves)) for row in rows])

        return x + settled(update, np.zeros((2, *x.shape)), tolerance).mean(axis=0)

    return step


def trapezoid(f, t, h, x):
    def residual(z):
        return z - x - h / 2 * (f(t, x) + f(t + h, z))

    return optimize.newton(residual, x + h * f(t, x), tol=1e-6)


def adams_bashforth(*weights):
    def solve(paths):
        f, x, slopes = paths.problem.f, paths.x0.T, []
        for t in paths.t[:-1]:
            slopes = [f(t, x), *slopes[: len(weights) - 1]]
            is_started = len(slopes) == len(weights)
            x = x + paths.dt * dot(weights, slopes) if is_started else CLASSICAL(f, t, paths.dt, x)
        return x.T

    return so.BatchMethod(solve)


def reversible_heun(paths):
    """Of Kidger, Foster, Li and Lyons (2021)."""
    a, b, h, x = paths.problem.drift, paths.problem.diffusion, paths.dt, paths.x0.T
    twin, f, g = x, a(paths.t[0], x), b(paths.t[0], x)
    for t, dW in zip(paths.t[1:], np.moveaxis(paths.dW, 0, -1), strict=True):
        twin = 2 * x - twin + h * f + shock(g, dW)
        late_f, late_g = a(t, twin), b(t, twin)
        x, f, g = x + (h * (f + late_f) + shock(g + late_g, dW)) / 2, late_f, late_g
    return x.T


def points(*values):
    def increments(paths):
        return paths.rng.choice(values, paths.dW.shape) * paths.dt**0.5

    return increments


def random_time(paths):
    """Euler-Maruyama with its drift at a random time of the step."""

    def step(a, b, t, h, x, dW):
        return x + h * a(t + h * paths.rng.random(), x) + shock(b(t, x), dW)

    return stepping(step).solve(paths)


def with_clock(clock):
    def solve(paths):
        x = paths.x0.T
        for i, dW in enumerate(np.moveaxis(paths.dW, 0, -1)):
            x = euler(
                paths.problem.drift, paths.problem.diffusion, clock(paths, i), paths.dt, x, dW
            )
        return x.T

    return so.BatchMethod(solve)


CLASSICAL, TWO, THREE = runge_kutta(**RK4), points(-1, 1), points(-(3**0.5), 0, 0, 0, 0, 3**0.5)
ODE, SCALAR = {"noise": "none"}, {"noise": "scalar", "systems": False}
STRATONOVICH = {"calculus": "stratonovich"}
SOUND = {
    "euler": (stepping(euler), {"strong": 0.5, "weak": 1}),
    "euler-diagonal": (stepping(euler), {"strong": 0.5, "weak": 1, "noise": "diagonal"}),
    "euler-additive": (stepping(euler), {"strong": 1, "noise": "additive"}),
    "heun": (stepping(heun), {"strong": 1, "weak": 1, "noise": "commutative", **STRATONOVICH}),
    "milstein": (stepping(milstein, "I"), {"strong": 1, "weak": 1}),
    "milstein-commutative": (
        stepping(commutative_milstein()),
        {"strong": 1, "noise": "commutative"},
    ),
    "milstein-matrix": (stepping(commutative_milstein()), {"strong": 1, "noise": "diagonal"}),
    "milstein-stratonovich": (
        stepping(stratonovich_milstein()),
        {"strong": 1, **SCALAR, **STRATONOVICH},
    ),
    "sra1": (stepping(sra(**SRA1), "H"), {"strong": 1.5, "weak": 2, "noise": "additive"}),
    "sriw1": (stepping(sri(**SRIW1), "H"), {"strong": 1.5, "weak": 1.5, "noise": "diagonal"}),
    "platen": (stepping(platen(**PLATEN)), {"strong": 1, "weak": 2, **SCALAR}),
    "rk4": (for_odes(CLASSICAL), {"strong": 4, **ODE}),
    "butcher": (for_odes(schemes.runge_kutta(schemes.BUTCHER_6)), {"strong": 6, **ODE}),
    "dop853": (for_odes(runge_kutta(DOP853.C, DOP853.A, DOP853.B)), {"strong": 8, **ODE}),
    "tamed": (stepping(tamed), {"strong": 0.5, "weak": 1}),
    "balanced": (stepping(balanced), {"strong": 0.5, "weak": 0.5, **SCALAR}),
    "rk4-single": (for_odes(CLASSICAL, np.float32), {"strong": 4, **ODE}),
    "euler-single": (stepping(euler, dtype=np.float32), {"strong": 0.5, "weak": 1}),
    "sriw1-single": (
        stepping(sri(**SRIW1), "H", dtype=np.float32),
        {"strong": 1.5, "weak": 1.5, **SCALAR},
    ),
    "implicit-midpoint": (
        stepping(implicit_midpoint),
        {"strong": 1, "noise": "scalar", **STRATONOVICH},
    ),
    "gauss": (for_odes(gauss(1e-8)), {"strong": 4, **ODE}),
    "trapezoid": (for_odes(trapezoid), {"strong": 2, "systems": False, **ODE}),
    "adams-bashforth-2": (adams_bashforth(3 / 2, -1 / 2), {"strong": 2, **ODE}),
    "adams-bashforth-4": (
        adams_bashforth(55 / 24, -59 / 24, 37 / 24, -9 / 24),
        {"strong": 4, **ODE},
    ),
    "reversible-heun": (
        so.BatchMethod(reversible_heun),
        {"strong": 0.5, "weak": 1, **STRATONOVICH},
    ),
    "two-point": (stepping(euler, increments=TWO), {"weak": 1}),
    "signs": (stepping(euler, increments=lambda p: np.sign(p.dW) * p.dt**0.5), {"weak": 1}),
    "three-point": (stepping(platen(**PLATEN), increments=THREE), {"weak": 2, **SCALAR}),
    "random-time": (so.BatchMethod(random_time), {"strong": 0.5, "weak": 1}),
}
BROKEN = {
    "late-support": (stepping(stratonovich_milstein(True)), SOUND["milstein-stratonovich"][1]),
    "counts-states": (stepping(commutative_milstein(True)), SOUND["milstein-commutative"][1]),
    "quiet-noise": (stepping(euler, increments=lambda p: 0.9 * p.dW), {"weak": 1, **SCALAR}),
    "frozen-time": (for_odes(runge_kutta(**RK4 | {"c": [0] * 4})), SOUND["rk4"][1]),
    "clock-from-0": (with_clock(lambda paths, i: i * paths.dt), {"strong": 0.5}),
    "stopped-clock": (with_clock(lambda paths, i: paths.t[0]), {"strong": 0.5}),
    "wrapped-clock": (with_clock(lambda paths, i: paths.t[i % 256]), {"strong": 0.5}),
    "wrong-calculus": (stepping(heun), {"strong": 0.5}),
    "no-areas": (stepping(commutative_milstein()), {"strong": 1}),
    "euler-claims-2": (stepping(euler), {"weak": 2}),
    "single-claims-4": (
        for_odes(schemes.runge_kutta(schemes.RALSTON), np.float32),
        SOUND["rk4"][1],
    ),
    "adams-claims-3": (SOUND["adams-bashforth-2"][0], {"strong": 3, **ODE}),
    "reversible-claims-1": (so.BatchMethod(reversible_heun), {"strong": 1, **STRATONOVICH}),
    "two-point-claims-2": (stepping(platen(**PLATEN), increments=TWO), {"weak": 2, **SCALAR}),
    "two-point-is-quiet": (stepping(euler, increments=points(-0.95, 0.95)), {"weak": 1}),
    "two-point-is-strong": (stepping(euler, increments=TWO), {"strong": 0.5}),
}
PUBLISHED = {
    "rk4": (RK4, lambda tableau: for_odes(runge_kutta(**tableau))),
    "sra1": (SRA1, lambda tableau: stepping(sra(**tableau), "H")),
    "sriw1": (SRIW1, lambda tableau: stepping(sri(**tableau), "H")),
    "platen": (PLATEN, lambda tableau: stepping(platen(**tableau))),
}


def _scaled(values, factor):
    """Each way to scale one entry that is not 0, with its place."""
    for i, value in enumerate(values):
        changes = (
            _scaled(value, factor) if np.ndim(value) else [("", value * factor)] * (value != 0)
        )
        for place, changed in changes:
            yield f"[{i}]{place}", [*values[:i], changed, *values[i + 1 :]]


def mutants(factor=1.01):
    return {
        f"{name}-{key}{place}": (build(tableau | {key: changed}), SOUND[name][1])
        for name, (tableau, build) in PUBLISHED.items()
        for key, values in tableau.items()
        for place, changed in _scaled(values, factor)
    }
