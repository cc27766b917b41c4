"""Random problems and methods, drawn from a seed, whose order is the scheme's from theory.

Seeds below 10,000 are for tuning. The published figures come from others.
"""

import collections
import math
import time
from typing import NamedTuple

import numpy as np
from calibration import schemes as s
from calibration.held_out import altered, loud
from calibration.problems import midpoint
from scipy import stats

import strongorder as so
from strongorder._report.tables import render

#: A run of weak order 2 counts as confirmed only within this many seconds.
PATIENCE = 20


class Case(NamedTuple):
    family: str
    name: str
    suite: so.ConvergenceSuite
    order: float


class Dice:
    """The draws of one case. Its equation is written in units of its own, far from 1."""

    def __init__(self, *seed):
        self.rng = np.random.default_rng(seed)
        self.size, self.clock = self.decades(-3, 3), self.decades(-1.5, 1.5)
        self.start = self.pick(0.0, self.between(-3, 8))

    def between(self, low, high):
        return round(float(self.rng.uniform(low, high)), 3)

    def decades(self, low, high):
        return float(f"{10 ** self.rng.uniform(low, high):.2g}")

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def named(self, options):
        name = self.pick(*options)
        return name, options[name]

    def span(self, shortest, longest):
        return self.start * self.clock, (self.start + self.between(shortest, longest)) * self.clock

    def rate(self, f, power=1.0):
        """``f`` in these units. A diffusion has the power 1/2 of the clock."""
        size, clock, factor = self.size, self.clock, self.size / self.clock**power
        return lambda t, x, *noise: factor * f(t / clock, x / size, *noise)

    def error(self):
        return self.pick({}, {}, {}, {"error": "final"}, {"moment": 2})

    def scalar_drift(self, *, is_forced=True):
        a, b, c = self.between(0.5, 1.5), self.between(0.5, 1.5), self.between(0.3, 1.5) * is_forced
        speed, phase = self.between(0.5, 3), self.between(0, 6)
        own = self.pick(
            lambda x: a * x * (1 - 2 * b * x * x / (1 + x * x)),
            lambda x: a * np.cos(b * x + phase) - 0.5 * x,
            lambda x: b - 2 * a * np.tanh(x) - 0.2 * x,
            lambda x: a * np.sin(2 * x) - b * x,
            lambda x: a / (1 + x * x) - b * x,
        )
        return lambda t, x: own(x) + c * np.sin(speed * t + phase)

    def system_drift(self):
        """One for two or three components, and how many."""
        a, b, c, speed = (self.between(0.4, 1.6) for _ in range(4))
        return self.pick(
            (
                lambda t, x: np.array([x[1], -a * np.sin(x[0]) - b * x[1] / 2 + np.cos(speed * t)]),
                2,
            ),
            (lambda t, x: np.array([a * np.tanh(x[1]) - x[0], np.cos(b * x[0] + t) - c * x[1]]), 2),
            (
                lambda t, x: np.array(
                    [np.sin(x[1]) - a * x[0], np.sin(x[2]) - b * x[1], np.cos(c * x[0] + t) - x[2]]
                ),
                3,
            ),
        )

    def drift(self):
        """A scalar one or a system, and its initial value."""
        if self.pick(True, False):
            return self.scalar_drift(), self.size * self.between(0.3, 1.6)
        f, components = self.system_drift()
        return f, [self.size * self.between(-1.5, 1.5) for _ in range(components)]

    def state_noise(self):
        a, b = self.between(0.3, 0.8), self.between(0.3, 0.6)
        return self.pick(
            lambda t, x: a + b * np.sin(x),
            lambda t, x: a * np.sqrt(1 + x * x),
            lambda t, x: a * x,
            lambda t, x: a + b * np.tanh(x),
        )

    def sde(self, drift, diffusion, x0, longest=3, **options):
        span = self.span(0.5, longest)
        return so.SDE(self.rate(drift), self.rate(diffusion, 0.5), x0, span, **options)

    def scalar_sde(self, diffusion, longest=3, **options):
        """Some of the schemes take no time in their coefficients."""
        x0 = self.size * self.between(0.4, 1.5)
        return self.sde(self.scalar_drift(is_forced=False), diffusion, x0, longest, **options)

    def additive_sde(self, longest=3):
        sigma = self.between(0.5, 1.2)
        return self.scalar_sde(lambda t, x: sigma, longest)

    def rode(self, noise):
        (f, x0), gain = self.drift(), self.between(0.4, 1.5)
        driven = self.pick(
            lambda t, x, y: f(t, x) + gain * y,
            lambda t, x, y: f(t, x) + gain * np.sin(y + x),
            lambda t, x, y: f(t, x) + gain * np.tanh(y) * np.cos(x / 2),
        )
        return so.RODE(self.rate(driven), x0, noise, self.span(0.5, 5))

    def rough_noise(self):
        rate, sigma = self.between(0.5, 4) / self.clock, self.between(0.4, 1.2) / self.clock**0.5
        return self.pick(
            sigma * so.Wiener(),
            so.OrnsteinUhlenbeck(rate, sigma),
            so.CompoundPoisson(2 * rate, stats.norm(scale=0.6)),
            so.PoissonStep(2 * rate, stats.uniform(-1, 2)),
        )

    def smooth_noise(self):
        speed = self.between(1, 4) / self.clock
        return so.Transport(lambda t, phase: math.sin(speed * t + phase), stats.uniform(0, 6))

    def phi(self):
        size, shift = self.size, self.between(0, 1)
        return self.pick(
            lambda x: x / size,
            lambda x: (x / size) ** 2,
            lambda x: np.cos(x / size + shift),
        )


TABLEAUX = {
    "ralston": (s.RALSTON, 2),
    "ssp3": (s.SSP3, 3),
    "bogacki-shampine": (s.BOGACKI_SHAMPINE, 3),
    "three-eighths": (s.THREE_EIGHTHS, 4),
    "cash-karp": (s.CASH_KARP, 5),
    "dormand-prince": (s.DORMAND_PRINCE, 5),
    "butcher": (s.BUTCHER_6, 6),
}
LOOPS = {name: (s.for_odes(s.runge_kutta(t)), order) for name, (t, order) in TABLEAUX.items()} | {
    "gragg-4": (s.for_odes(s.gragg(2, 4)), 4),
    "adams-2": (s.adams_bashforth(1.5, -0.5), 2),
    "adams-3": (s.adams_bashforth(23 / 12, -16 / 12, 5 / 12), 3),
}
BUILT_IN = {"euler": (so.Euler(), 1), "heun": (so.Heun(), 2), "rk4": (so.RK4(), 4)}


def with_areas(step):
    return s.for_sdes(step, areas=s.space_time)


def ode(dice):
    (f, x0), span = dice.drift(), dice.span(0.7, 8)
    name, (method, order) = dice.named(LOOPS | BUILT_IN | {"implicit": (so.ImplicitEuler(), 1)})
    equation = s.ode if name in LOOPS else so.ODE
    return name, *s.suite(equation(dice.rate(f), x0, span), method, order)


def rough_rode(dice):
    methods = {"euler": so.Euler(), "heun": so.Heun(), "implicit": so.ImplicitEuler()}
    name, method = dice.named(methods | {"tamed": so.TamedEuler(), "rk4": so.RK4()})
    error = dice.pick(dice.error(), dice.error(), {"error": "pathwise"})
    return name, *s.suite(dice.rode(dice.rough_noise()), method, 1, **error)


def smooth_rode(dice):
    name, (method, order) = dice.named(BUILT_IN | {"midpoint": (so.StepMethod(midpoint), 2)})
    return name, *s.suite(dice.rode(dice.smooth_noise()), method, order, **dice.error())


def scalar_sde(dice):
    name, (method, order, calculus) = dice.named(
        {
            "euler": (so.Euler(), 0.5, "ito"),
            "euler-loop": (s.for_sdes(s.euler, whole=True), 0.5, "ito"),
            "milstein": (so.Milstein(), 1, "ito"),
            "platen": (s.for_sdes(s.platen()), 1, "ito"),
            "platen-1.5": (with_areas(s.platen_15()), 1.5, "ito"),
            "heun": (so.Heun(), 1, "stratonovich"),
        }
    )
    sde = dice.scalar_sde(dice.state_noise(), calculus=calculus)
    return name, *s.suite(sde, method, order, **dice.error())


def additive_sde(dice):
    name, (method, order) = dice.named(
        {
            "euler": (so.Euler(), 1),
            "drift-heun": (s.for_sdes(s.drift_heun), 1),
            "sra1": (with_areas(s.sra1()), 1.5),
            "shark": (with_areas(s.shark), 1.5),
        }
    )
    return name, *s.suite(dice.additive_sde(), method, order, **dice.error())


def system_sde(dice):
    (f, components), g, mix = dice.system_drift(), dice.state_noise(), dice.between(0.3, 0.7)
    x0 = [dice.size * dice.between(0.4, 1.5) for _ in range(components)]

    def general(t, x):
        return np.array([[g(t, x[i]), mix * np.cos(x[i - 1])] for i in range(components)])

    is_diagonal = dice.pick(True, False)
    sde = dice.sde(f, g if is_diagonal else general, x0, diagonal=is_diagonal)
    name, (method, order) = dice.named({"euler": (so.Euler(), 0.5), "milstein": (so.Milstein(), 1)})
    return name, *s.suite(sde, method, order, **dice.error())


def weak_1(dice):
    methods = {"euler": so.Euler(), "milstein": so.Milstein(), "loop": s.for_sdes(s.euler)}
    (name, method), is_additive = dice.named(methods), dice.pick(True, False)
    sde = dice.additive_sde(2) if is_additive else dice.scalar_sde(dice.state_noise(), 2)
    return name, *s.suite(sde, method, 1, weak=dice.phi())


def weak_2(dice):
    name = dice.pick("platen", "platen-additive", "drift-heun", "sra1")
    methods = {"drift-heun": s.for_sdes(s.drift_heun), "sra1": with_areas(s.sra1())}
    sde = dice.scalar_sde(dice.state_noise(), 2) if name == "platen" else dice.additive_sde(2)
    return name, *s.suite(sde, methods.get(name, s.for_sdes(s.platen_weak())), 2, weak=dice.phi())


#: Of each twenty seeds, so many go to each family.
SOUND = [ode] * 5 + [rough_rode] * 3 + [smooth_rode, system_sde, weak_1, weak_2] * 2
SOUND += [scalar_sde] * 3 + [additive_sde]


def mistyped_tableau(dice):
    (f, x0), (name, (tableau, order)) = dice.drift(), dice.named(TABLEAUX)
    row = dice.rng.integers(len(tableau))
    column = dice.pick(*np.flatnonzero(tableau[row]))
    method = altered(tableau, row, column, tableau[row][column] * (1 + dice.decades(-2.5, -0.7)))
    return name, *s.suite(s.ode(dice.rate(f), x0, dice.span(0.7, 8)), method, order)


def wrong_rode_step(dice):
    off, shift = 1 + dice.decades(-2.5, -1), dice.decades(-2.5, -1)
    name, step = dice.named(
        {
            "long-step": lambda f, t, dt, x, y, y_next: x + off * dt * f(t, x, y),
            "loud-noise": lambda f, t, dt, x, y, y_next: x + dt * f(t, x, off * y),
            "shifted-noise": lambda f, t, dt, x, y, y_next: x + dt * f(t, x, y + shift),
        }
    )
    return name, *s.suite(dice.rode(dice.rough_noise()), so.StepMethod(step), 1, **dice.error())


def lopsided_heun(dice):
    weight = 0.5 + dice.decades(-2.5, -1)

    def step(f, t, dt, x, y, y_next):
        slope = f(t, x, y)
        return x + dt * (weight * slope + (1 - weight) * f(t + dt, x + dt * slope, y_next))

    return "heun", *s.suite(dice.rode(dice.smooth_noise()), so.StepMethod(step), 2)


def wrong_sde_step(dice):
    off = dice.between(1.03, 1.2)
    name, (method, order) = dice.named(
        {
            "loud-euler": (s.for_sdes(loud(s.euler, off)), 0.5),
            "loud-platen": (s.for_sdes(loud(s.platen(), off)), 1),
            "short-correction": (s.for_sdes(s.platen(dice.between(0.3, 0.85))), 1),
            "wrong-calculus": (s.for_sdes(s.wong_zakai(s.RALSTON)), 1),
            "short-triple-integral": (with_areas(s.platen_15(dice.between(0, 0.5))), 1.5),
        }
    )
    return name, *s.suite(dice.scalar_sde(dice.state_noise()), method, order, **dice.error())


def wrong_areas(dice):
    share = dice.between(-1, 0.8)
    name, step = dice.named({"sra1": s.sra1(), "shark": s.shark})
    method = s.for_sdes(step, areas=lambda paths: share * paths.H)
    return name, *s.suite(dice.additive_sde(), method, 1.5, **dice.error())


def wrong_weak_step(dice):
    name, (step, order) = dice.named(
        {
            "lopsided": (s.platen_weak(late=dice.between(0.1, 0.4)), 2),
            "euler-for-2": (s.euler, 2),
            "loud": (loud(s.euler, dice.between(1.1, 1.3)), 1),
        }
    )
    return name, *s.suite(dice.additive_sde(2), s.for_sdes(step), order, weak=dice.phi())


DEFECTS = [mistyped_tableau] * 3 + [wrong_rode_step, wrong_sde_step] * 2
DEFECTS += [lopsided_heun, wrong_areas, wrong_weak_step]


def case(seed, defect=False):
    families = DEFECTS if defect else SOUND
    family = families[seed % len(families)]
    name, suite, order = family(Dice(seed, defect))
    return Case(family.__name__.replace("_", " "), name, suite, order)


class Trial(NamedTuple):
    family: str
    name: str
    seed: int
    status: str
    covers: bool
    seconds: float
    message: str
    #: Whether the next higher usual order is confirmed.
    is_overrated: bool


def trial(seed, defect=False):
    family, name, suite, order = case(seed, defect)
    started = time.process_time()
    result = suite.run(seed, threads=1)
    seconds, verdict = time.process_time() - started, result.check(order)
    _, low, high = result.limiting_order()
    covers = bool(low <= order <= high)
    is_overrated = result.check(order + (1 if suite.weak else 0.5)).passed
    return Trial(family, name, seed, verdict.status, covers, seconds, verdict.message, is_overrated)


def _drawn(pool, seeds, defect):
    trials = []
    for future in [pool.submit(trial, seed, defect) for seed in seeds]:
        trials.append(t := future.result())
        if t.status != ("refuted" if defect else "confirmed"):
            print(f"{t.family}, {t.name}, seed {t.seed}. {t.message}", flush=True)
    rows = []
    for family in [*dict.fromkeys(t.family for t in trials), "all"]:
        own = [t for t in trials if family in (t.family, "all")]
        counts = collections.Counter(t.status for t in own)
        numbers = [len(own), *(counts[key] for key in ("confirmed", "inconclusive", "refuted"))]
        numbers += [] if defect else [sum(t.covers for t in own)]
        rows.append([family, *map(str, numbers), f"{np.median([t.seconds for t in own]):.2f}"])
    header = ["family", "runs", "confirmed", "inconclusive", "refuted"]
    header += [] if defect else ["interval holds the order"]
    print(render([*header, "median s"], rows, "markdown", left=(0,)), flush=True)
    return trials


def judge(pool, seeds):
    """Print the tables of sound runs, and of a fifth as many defects. Return whether all is met."""
    sound, broken = _drawn(pool, seeds, False), _drawn(pool, seeds[: len(seeds) // 5], True)
    hard, others = ([t for t in sound if (t.family == "weak 2") == key] for key in (True, False))
    shares = {
        "sound runs not refuted": (np.mean([t.status != "refuted" for t in sound]), 1),
        "higher orders not confirmed": (np.mean([not t.is_overrated for t in sound]), 1),
        "intervals that hold the order": (np.mean([t.covers for t in sound]), 0.93),
        "confirmed, but for weak order 2": (
            np.mean([t.status == "confirmed" for t in others]),
            0.97,
        ),
        f"weak order 2, confirmed within {PATIENCE} s": (
            np.mean([t.status == "confirmed" and t.seconds <= PATIENCE for t in hard]),
            0.9,
        ),
        "defects not confirmed": (np.mean([t.status != "confirmed" for t in broken]), 1),
        "defects refuted": (np.mean([t.status == "refuted" for t in broken]), 0.9),
    }
    for name, (share, least) in shares.items():
        print(f"{name}: {share:.1%} (target {least:.0%})", flush=True)
    return all(share >= least for share, least in shares.values())
