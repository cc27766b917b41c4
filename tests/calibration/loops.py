"""Solvers whose formula is right, with and without bugs in all that surrounds it."""

import math

import numpy as np
from calibration import solvers
from calibration.solvers import CLASSICAL, ODE, SCALAR
from scipy.integrate import RK45

import strongorder as so

EULER, RK4 = {"strong": 0.5, **SCALAR}, {"strong": 4, **ODE}


def unchanged(value, *_):
    return value


def all_steps(paths):
    return len(paths.t) - 1


def euler(after=unchanged, clock=unchanged, count=all_steps, length=unchanged, noise=unchanged):
    """Each argument is a place for a bug."""

    def solve(paths):
        a, b, x, h = paths.problem.drift, paths.problem.diffusion, paths.x0, length(paths.dt)
        for t, dW in list(zip(paths.t, paths.dW.T, strict=False))[: count(paths)]:
            x = after(x + a(clock(t), x) * h + b(clock(t), x) * noise(dW, h), t, dW, h)
        return x

    return so.BatchMethod(solve)


def rk4(times):
    def solve(paths):
        x = paths.x0.T
        for t in times(paths.t[0], paths.t[-1], paths.dt):
            x = CLASSICAL(paths.problem.f, t, paths.dt, x)
        return x.T

    return so.BatchMethod(solve)


def accumulated(slack):
    def times(t, end, h):
        while t < end - slack * h:
            yield t
            t += h

    return times


def edited(edit, method=None):
    return so.BatchMethod(lambda paths: edit((method or euler()).solve(paths), paths))


def unseeded(scale=1.0, draw=np.random.Generator.standard_normal):
    def solve(paths):
        a, b, x, rng = (
            paths.problem.drift,
            paths.problem.diffusion,
            paths.x0,
            np.random.default_rng(),
        )
        for t in paths.t[:-1]:
            x = x + scale * (a(t, x) * paths.dt + b(t, x) * paths.dt**0.5 * draw(rng, len(x)))
        return x

    return so.BatchMethod(solve)


def dense_dormand_prince(paths):
    """It takes steps of its own, 0.7 dt long, and interpolates the last state."""
    f, h, x, t = paths.problem.f, 0.7 * paths.dt, paths.x0, paths.t[0]
    while True:
        slopes = []
        for row, c in zip(RK45.A, RK45.C, strict=True):
            slopes.append(f(t + c * h, x + h * solvers.dot(row, slopes)))
        new = x + h * solvers.dot(RK45.B, slopes)
        if t + h >= paths.t[-1]:
            weights = RK45.P @ ((paths.t[-1] - t) / h) ** np.arange(1, 5)
            return x + h * solvers.dot(weights, [*slopes, f(t + h, new)])
        x, t = new, t + h


def matrix_euler(paths):
    sde, ends = paths.problem, []
    for x, increments in zip(paths.x0, paths.dW, strict=True):
        for t, dW in zip(paths.t, increments, strict=False):
            x = x + sde.drift(t, x) * paths.dt + sde.diffusion(t, x) @ dW
        ends.append(x)
    return np.array(ends)


def adams_bashforth(order, assumes_even=lambda lengths: False):
    """With weights from the times of its slopes, unless it takes those for evenly spaced."""

    def solve(paths):
        f, x, slopes, lengths = paths.problem.f, paths.x0.T, [], np.diff(paths.t)
        for k, (t, h) in enumerate(zip(paths.t, lengths, strict=False)):
            slopes = [f(t, x), *slopes[: order - 1]]
            if len(slopes) < order:
                x = CLASSICAL(f, t, h, x)
                continue
            nodes = (paths.t[k - np.arange(order)] - t) / h
            nodes = -np.arange(order) if assumes_even(lengths[k:]) else nodes
            moments = 1 / np.arange(1, order + 1)
            weights = np.linalg.solve(np.vander(nodes, increasing=True).T, moments)
            x = x + h * solvers.dot(weights, slopes)
        return x.T

    return so.BatchMethod(solve)


def with_lengths(step, *reads, lengths=np.diff):
    def solve(paths):
        a, b, x = paths.problem.drift, paths.problem.diffusion, paths.x0.T
        noise = [np.moveaxis(getattr(paths, name), 0, -1) for name in ("dW", *reads)]
        for t, h, *now in zip(paths.t, lengths(paths.t), *noise, strict=False):
            x = step(a, b, t, h, x, *now)
        return x.T

    return so.BatchMethod(solve)


def refusing(paths):
    if len(paths.t) > 2000:
        raise MemoryError("too many steps")
    return all_steps(paths)


def rounded(digits):
    """Dormand and Prince's method, from a printed table."""
    tableau = (np.round(each, digits) for each in (RK45.C, RK45.A, RK45.B))
    return solvers.for_odes(solvers.runge_kutta(*tableau))


def late_euler(f, t, h, x):
    return x + h * f(t, x) if t > 1 else CLASSICAL(f, t, h, x)


def projected(x, t, dW, h):
    return np.clip(x, -(h**-0.25), h**-0.25)


def tamed_by_the_state(a, b, t, h, x, dW):
    return x + (a(t, x) * h + b(t, x) * dW) / (1 + h**0.5 * x**4)


def truncated(dW, h):
    """As Milstein and Tretyakov do for implicit methods."""
    bound = math.sqrt(2 * h * abs(math.log(h)))
    return np.clip(dW, -bound, bound)


def loses_a_state(f, x0, t, dt):
    states = [x0]
    for now in t[: int((t[-1] - t[0]) / dt)]:
        states.append(states[-1] + dt * f(now, states[-1]))
    return states


def gains_a_state(f, x0, t, dt):
    states = [x0]
    for now in np.arange(t[0], t[-1], dt):
        states.append(states[-1] + dt * f(now, states[-1]))
    return states


def reads_past_the_end(f, g, x0, t, dt, dW):
    for n, now in enumerate(accumulated(0)(t[0], t[-1], dt)):
        x0 = x0 + f(now, x0) * dt + g(now, x0) * dW[n]
    return x0


def with_a_fixed_buffer(paths):
    np.empty(2048)[: len(paths.t)] = paths.t
    return all_steps(paths)


def with_a_slack(returned):
    """The loop ends 1e-6 early, so it loses steps that are shorter than that."""

    def solve(f, x0, t, dt):
        states, n = np.zeros((len(t), *np.shape(x0))), 0
        states[0] = x0
        while t[n] < t[-1] - 1e-6:
            states[n + 1], n = states[n] + dt * f(t[n], states[n]), n + 1
        return returned(states, n)

    return solve


FIRST_ORDER = {"strong": 1, **ODE}
UNEVEN, WEAK = {"uneven": True}, {"weak": 1, **SCALAR}
SRA1 = {"strong": 1.5, "weak": 2, "noise": "additive", **UNEVEN}
SOUND = {
    "plain-loop": (euler(), EULER),
    "unseeded": (unseeded(), WEAK),
    "dense-output": (so.BatchMethod(dense_dormand_prince), {**RK4, "strong": 5, "systems": False}),
    "matrix-for-diagonal": (so.BatchMethod(matrix_euler), {"strong": 0.5, "noise": "diagonal"}),
    "any-steps-2": (adams_bashforth(2), {"strong": 2, **ODE, **UNEVEN}),
    "any-steps-4": (adams_bashforth(4), RK4 | UNEVEN),
    "any-steps-sra1": (with_lengths(solvers.sra(**solvers.SRA1), "H"), SRA1),
    "while-with-slack": (rk4(accumulated(0.5)), RK4),
    "refuses-long-meshes": (euler(count=refusing), EULER),
    "slack-with-states": (with_a_slack(lambda states, n: states[: n + 1]), FIRST_ORDER),
    "slack-with-the-last": (with_a_slack(lambda states, n: states[n]), FIRST_ORDER),
    "slack-with-zeros": (with_a_slack(lambda states, n: states), FIRST_ORDER),
    "projected": (euler(after=projected), EULER),
    "tamed-by-the-state": (solvers.stepping(tamed_by_the_state), EULER),
    "truncated": (euler(noise=truncated), EULER),
}
BROKEN = {
    "loses-a-state": (loses_a_state, FIRST_ORDER),
    "gains-a-state": (gains_a_state, FIRST_ORDER),
    "reads-past-the-end": (reads_past_the_end, EULER),
    "fixed-buffer": (euler(count=with_a_fixed_buffer), EULER),
    "late-reset": (euler(after=lambda x, t, *_: 0 * x + 7 if t > 0.6 else x), EULER),
    "clock-wraps": (euler(clock=lambda t: t % 1), EULER),
    "clock-wraps-at-2-pi": (euler(clock=lambda t: t % math.tau), EULER),
    "stops-at-500": (euler(count=lambda paths: 500), EULER),
    "stops-at-4096": (euler(count=lambda paths: 4096), EULER),
    "floored-count": (euler(count=lambda p: int((p.t[-1] - p.t[0]) // p.dt)), EULER),
    "drops-the-last-step": (euler(count=lambda paths: len(paths.t) - 2), WEAK),
    "dt-is-a-power-of-two": (euler(length=lambda h: 2.0 ** round(math.log2(h))), EULER),
    "clipped": (euler(after=lambda x, *_: np.clip(x, -2, 2)), EULER),
    "clipped-at-100": (euler(after=lambda x, *_: np.clip(x, -100, 100)), EULER),
    "clipped-drift": (
        solvers.for_odes(lambda f, t, h, x: x + h * np.clip(f(t, x), -5, 5)),
        {"strong": 1, **ODE},
    ),
    "nan-from-0": (edited(lambda x, p: np.where(p.x0 == 0, np.nan, x)), EULER),
    "clipped-normals": (euler(noise=lambda dW, h: np.clip(dW, -3 * h**0.5, 3 * h**0.5)), EULER),
    "nan-on-large-dW": (euler(after=lambda x, t, dW, h: np.where(abs(dW) > 1, np.nan, x)), EULER),
    "nan-on-short-steps": (edited(lambda x, p: x * (math.nan if p.dt < 1e-5 else 1)), EULER),
    "nan-on-long-meshes": (edited(lambda x, p: x * (math.nan if len(p.t) > 1500 else 1)), EULER),
    "huge-constant": (edited(lambda x, p: 0 * x + 1e160), EULER),
    "batch-of-one": (edited(lambda x, p: x if len(x) > 1 else p.x0), EULER),
    "last-chunk-unsolved": (edited(lambda x, p: np.r_[x[:1024], p.x0[1024:]]), EULER),
    "while-without-slack": (rk4(accumulated(0)), RK4),
    "arange": (rk4(np.arange), RK4),
    "late-euler": (solvers.for_odes(late_euler), RK4),
    "six-digits": (rounded(6), RK4 | {"strong": 5}),
    "unseeded-20%-off": (unseeded(1.2), WEAK),
    "unseeded-skewed": (unseeded(draw=lambda rng, n: rng.exponential(size=n) - 1), WEAK),
    "euler-claims-0.6": (euler(), EULER | {"strong": 0.6}),
    "euler-claims-1.4": (so.Euler(), {"strong": 1.4, **ODE}),
    "rk4-claims-4.4": (solvers.SOUND["rk4"][0], RK4 | {"strong": 4.4}),
    "adams-claims-2.1": (solvers.SOUND["adams-bashforth-2"][0], {"strong": 2.1, **ODE}),
    "even-steps-assumed": (adams_bashforth(2, lambda rest: True), {"strong": 2, **ODE, **UNEVEN}),
    "last-step-assumed": (
        adams_bashforth(3, lambda rest: len(rest) == 1),
        {"strong": 3, **ODE, **UNEVEN},
    ),
    "first-length-for-all": (
        with_lengths(solvers.sra(**solvers.SRA1), "H", lengths=lambda t: 0 * t + t[1] - t[0]),
        SRA1,
    ),
}
