"""Badly scaled and irregular problems. Even seeds give sound solvers, and odd ones broken solvers.

The size of the noise, the size of each component, the kind of coefficient, the form of the solver
and the defect are drawn independently. Seeds below 10,000 are for tuning.
"""

import collections
import time
from typing import NamedTuple

import numpy as np
from calibration.generated import Case, Dice
from scipy import stats

import strongorder as so
from strongorder._report.tables import render

FORMS = "step", "whole", "batch", "loop"


class Factors(NamedTuple):
    """By what a solver multiplies each term. A sound one has 1 for all."""

    drift: float = 1.0
    diffusion: float = 1.0
    correction: float = 1.0
    jump: float = 1.0


def pair(first, second, x):
    """Two components, each of which may be a number or a batch."""
    return np.array([first + 0 * x[0], second + 0 * x[1]])


def drift_of(dice, kind, sizes):
    a, b, cycles, start = (dice.between(*r) for r in [(0.5, 2), (0.5, 1.5), (30, 400), (0.1, 0.8)])
    extra = {
        "kink": lambda t, u: b * np.abs(u - 1.1) - np.maximum(u, 0.9),
        "forcing": lambda t, u: 5 * b * np.sin(2 * np.pi * cycles * t),
        "pulse": lambda t, u: 100 * b * np.exp(-(((t - start) / 0.002) ** 2)),
    }.get(kind, lambda t, u: 0.5 * np.sin(u + 3 * t))

    def f(t, x):
        u, v = x[0] / sizes[0], x[1] / sizes[1]
        first = a * (1.5 - u) + 0.3 * np.tanh(v) + extra(t, u)
        return pair(sizes[0] * first, sizes[1] * (b * (2 - v) + 0.4 * np.cos(u)), x)

    return f


def diffusion_of(kind, sigma, sizes):
    """It and its derivative. Each has the Wiener process of its own component."""
    if kind == "root":  # with this noise the boundary is out of reach, and the order is the usual
        sigma, shape, slope = min(sigma, 0.3), np.sqrt, lambda u: 0.5 / np.sqrt(u)
    else:
        shape, slope = lambda u: 0.6 + 0.3 * np.sin(u), lambda u: 0.3 * np.cos(u)

    def g(t, x):
        return pair(*(sigma * sizes[i] * shape(x[i] / sizes[i]) for i in range(2)), x)

    return g, lambda x: pair(*(sigma * slope(x[i] / sizes[i]) for i in range(2)), x)


def in_form(form, step):
    """A solver from ``step(t, dt, x, noise)``, where the noise is dW for an SDE."""

    def whole(x0, t, dt, dW):
        for now, rise in zip(t, dW, strict=False):
            x0 = step(now, dt, x0, rise)
        return x0

    def batch(paths):
        return whole(paths.x0.T, paths.t, paths.dt, np.moveaxis(paths.dW, 0, -1)).T

    def loop(paths):
        each = zip(paths.x0, paths.dW, strict=True)
        return np.array([whole(x0, paths.t, paths.dt, dW) for x0, dW in each])

    return {"step": lambda t, dt, x, dW: step(t, dt, x, dW), "whole": whole, "batch": batch}.get(
        form, loop
    )


def only_second(factor, values):
    return np.array([values[0], factor * values[1]])


def sde(dice, sigma, sizes, form, wrong):
    kind = dice.pick("smooth", "root", "kink", "forcing", "pulse")
    f, (g, dg) = drift_of(dice, kind, sizes), diffusion_of(kind, sigma, sizes)
    is_milstein = dice.pick(True, False)
    off = wrong("drift", "diffusion", *["correction"] * is_milstein)

    def step(t, dt, x, dW):
        x_next = x + only_second(off.drift, f(t, x)) * dt
        x_next = x_next + only_second(off.diffusion, g(t, x)) * dW
        if is_milstein:
            return x_next + off.correction * g(t, x) * dg(x) * (dW * dW - dt) / 2
        return x_next

    problem = so.SDE(f, g, sizes, diagonal=True)
    suite = so.ConvergenceSuite(problem, method=in_form(form, step))
    return f"{kind}, {'milstein' if is_milstein else 'euler'}", suite, 1 if is_milstein else 0.5


def rare_jumps(dice, sigma, sizes, form, wrong):
    off, size = wrong("drift", "diffusion", "jump"), sizes[0]
    jumps = so.CompoundPoisson(dice.decades(-3, -1), stats.uniform(-0.6, 0.3))
    problem = so.SDE(
        lambda t, x: 1.5 * size - x,
        lambda t, x: sigma * size * (0.6 + 0.3 * np.sin(x / size)),
        size,
        jump=lambda t, x, z: z * x,
        jumps=jumps,
    )

    def solve(paths):
        x = paths.x0
        for t, dW, dJ in zip(paths.t, paths.dW.T, paths.dJ.T, strict=False):
            shock = off.diffusion * problem.diffusion(t, x) * dW + off.jump * x * dJ
            x = x + off.drift * problem.drift(t, x) * paths.dt + shock
        return x

    return "euler", so.ConvergenceSuite(problem, method=solve), 0.5


def fractional(dice, sigma, sizes, form, wrong):
    hurst, off, size = dice.pick(0.1, 0.2, 0.25, 0.7), wrong("drift", "diffusion"), sizes[0]

    def f(t, x, y):
        return 2 * x * (1 - x / size) / (1 + (x / size) ** 2) + sigma * size * y

    def step(f, t, dt, x, y):
        return x + off.drift * dt * f(t, x, off.diffusion * y)

    def whole(f, x0, t, dt, y):
        for now, level in zip(t[:-1], y, strict=False):
            x0 = step(f, now, dt, x0, level)
        return x0

    problem = so.RODE(f, 0.3 * size, so.FractionalBrownian(hurst))
    suite = so.ConvergenceSuite(problem, method=step if form == "step" else whole)
    return f"H = {hurst}", suite, min(hurst + 0.5, 1)


def ode(dice, sigma, sizes, form, wrong):
    kind, off = dice.pick("smooth", "forcing", "pulse"), wrong("drift")

    def step(f, t, dt, x):
        slope = f(t, x)
        return x + only_second(off.drift, dt * (slope + f(t + dt, x + dt * slope)) / 2)

    def whole(f, x0, t, dt):
        for now in t[:-1]:
            x0 = step(f, now, dt, x0)
        return x0

    problem = so.ODE(drift_of(dice, kind, sizes), sizes)
    return (
        f"{kind}, heun",
        so.ConvergenceSuite(problem, method=step if form == "step" else whole),
        2,
    )


def heat(dice, sigma, sizes, form, wrong):
    modes, off = dice.pick(2, 4, 8, 16, 32), wrong("drift", "diffusion")
    rates = dice.decades(-2.5, -1) * (np.pi * np.arange(1, modes + 1)) ** 2
    loud = np.full(modes, sigma * sizes[0])

    def step(t, dt, x, dW):
        decays = np.exp(-off.drift * rates * dt)
        return (decays * (x + off.diffusion * loud[0] * dW).T).T

    x0 = sizes[0] / np.arange(1, modes + 1)
    problem = so.SDE(lambda t, x: -rates * x, lambda t, x: loud, x0, diagonal=True)
    return f"{modes} modes", so.ConvergenceSuite(problem, method=in_form(form, step), moment=2), 1


FAMILIES = [sde] * 5 + [rare_jumps, fractional, fractional, ode, heat]


def case(seed):
    dice = Dice(seed, 2)
    sigma, sizes = dice.decades(-4, np.log10(3)), [dice.decades(-9, 6) for _ in range(2)]
    family, form, excess, term = dice.pick(*FAMILIES), dice.pick(*FORMS), dice.decades(-3, -0.5), []

    def wrong(*terms):
        term.append(dice.pick(*terms))
        return Factors(**{term[0]: 1 + excess}) if seed % 2 else Factors()

    name, suite, order = family(dice, sigma, sizes, form, wrong)
    defect = f", {term[0]} off by {excess:g}" if seed % 2 else ""
    label = f"{name}, {form}, noise {sigma:g}, sizes {sizes}{defect}"
    return Case(family.__name__.replace("_", " "), label, suite, order)


class Trial(NamedTuple):
    family: str
    seed: int
    is_wrong: bool
    is_decided: bool
    covers: bool
    seconds: float
    message: str


def trial(seed):
    """A sound case is also tried with a claim that is half an order too high."""
    family, name, suite, order = case(seed)
    started = time.process_time()
    result = suite.run(seed, threads=1)
    seconds, verdict = time.process_time() - started, result.check(order)
    is_wrong = verdict.passed
    if seed % 2 == 0:
        is_wrong = verdict.status == "refuted" or result.check(order + 0.5).passed
    _, low, high = result.limiting_order()
    facts = is_wrong, verdict.status != "inconclusive", bool(low <= order <= high)
    return Trial(family, seed, *facts, seconds, f"{name}. {verdict.message}")


def judge(pool, seeds):
    """Print the table. Return whether it meets the targets."""
    groups = collections.defaultdict(list)
    for t in pool.map(trial, seeds):
        if t.is_wrong or not t.is_decided:
            print(f"{'WRONG: ' * t.is_wrong}{t.family}, seed {t.seed}, {t.message}", flush=True)
        groups[t.family].append(t)
    groups["all"] = trials = [t for own in groups.values() for t in own]
    rows = []
    for family, own in groups.items():
        sound = [t for t in own if t.seed % 2 == 0]
        counts = len(own), sum(t.is_wrong for t in own), sum(t.is_decided for t in own)
        covered = f"{sum(t.covers for t in sound)} of {len(sound)}"
        rows.append(
            [family, *map(str, counts), covered, f"{np.median([t.seconds for t in own]):.1f}"]
        )
    header = ["family", "runs", "wrong", "decided", "interval holds the order", "median s"]
    print(render(header, rows, "markdown", left=(0,)), flush=True)
    print(f"95% of the runs took under {np.quantile([t.seconds for t in trials], 0.95):.1f} s.")
    decided, covered = np.mean([t.is_decided for t in trials]), np.mean([t.covers for t in sound])
    return not any(t.is_wrong for t in trials) and decided >= 0.9 and covered >= 0.93
