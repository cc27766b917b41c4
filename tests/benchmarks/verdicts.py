"""Times to a verdict, for the README's tests and for inputs that leave the usual path.

Each case runs in a process of its own, on one thread. It uses only names that commit 601077a has.
"""

import itertools
import json
import sys
import time
import warnings

import numpy as np

import strongorder as so

WAVY = so.SDE(lambda t, x: np.sin(x + t) - x, lambda t, x: 0.5 + 0.3 * np.cos(x), 0.5)
GEOMETRIC = so.sdes.CATALOGUE["geometric"]
WEIGHTS = np.random.default_rng(0).normal(size=(2, 16)) / 2


def euler_maruyama(f, g, t, dt, x, dW):
    return x + f(t, x) * dt + g(t, x) @ dW


def adams_bashforth(f, g, x0, t, dW):
    x, before = [x0], None
    for (now, then), rise in zip(itertools.pairwise(t), dW, strict=True):
        slope = f(now, x[-1])
        mixed = slope if before is None else 1.5 * slope - 0.5 * before
        x.append(x[-1] + (then - now) * mixed + g(now, x[-1]) @ rise)
        before = slope
    return np.array(x)


def reversible_heun(f, g, x0, t, dW):
    x, twin, slope, spread = x0, x0, f(t[0], x0), g(t[0], x0)
    for (now, then), rise in zip(itertools.pairwise(t), dW, strict=True):
        move = slope * (then - now) + spread @ rise
        twin = 2 * x - twin + move
        slope, spread = f(then, twin), g(then, twin)
        x = x + (move + slope * (then - now) + spread @ rise) / 2
    return x


def with_signs(f, g, t, dt, x, rng):
    return x + f(t, x) * dt + g(t, x) * dt**0.5 * rng.choice([-1, 1])


def newton_until_done(f, df, g, t, dt, x, dW):
    known = z = x + g(t, x) * dW
    for _ in range(50):
        d = (z - known - dt * f(t + dt, z)) / (1 - dt * df(t + dt, z))
        z = z - d
        if abs(d) < 1e-12:
            break
    return z


def network(t, x):
    """It takes batches, and its conversion to doubles keeps it from being traced."""
    hidden = np.tanh(np.asarray(x).view(float)[..., None] * WEIGHTS[0] + t)
    return hidden @ WEIGHTS[1] - x


def without_noise(paths):
    x = paths.x0
    for t in paths.t[:-1]:
        x = x + paths.problem.drift(t, x) * paths.dt
    return x


def exact_sampler(paths):
    rises = paths.rng.normal(0, paths.dt**0.5, (len(paths.x0), len(paths.t) - 1))
    return paths.x0 * np.exp(0.82 + 0.6 * rises.sum(axis=1))


def ring():
    def drift(t, x):
        return np.roll(x, 1) + np.roll(x, -1) - 2 * x

    return so.SDE(drift, lambda t, x: np.diag(0.4 * x), np.ones(40))


def check(method, **claims):
    return lambda: "confirmed" if so.check_solver(method, **claims).decided else "inconclusive"


def suite(order, problem, **options):
    def run():
        verdict = so.ConvergenceSuite(problem, **options).run(threads=1).check(order)
        return "no error to measure" if "no error to measure" in verdict.message else verdict.status

    return run


SCALAR = {"noise": "scalar", "systems": False}
CASES = {
    "the README's random ODE": suite(1, so.RODE(lambda t, x, y: -y * y * x + y, 1, so.Wiener())),
    "the README's check": check(euler_maruyama, strong=0.5, weak=1),
    "a check of Adams-Bashforth 2": check(adams_bashforth, strong=1, noise="additive"),
    "a check of reversible Heun": check(reversible_heun, strong=0.5, calculus="stratonovich"),
    "a check of a step with rng": check(with_signs, weak=1, **SCALAR),
    "an implicit step that ends on a condition": suite(0.5, WAVY, method=newton_until_done),
    "a drift that cannot be traced": suite(0.5, so.SDE(network, WAVY.diffusion, 0.5)),
    "Euler's method without its noise": suite(0.5, GEOMETRIC, method=without_noise),
    "an exact sampler": suite(
        1, GEOMETRIC, method=exact_sampler, weak=lambda x: x, exact_mean=np.e
    ),
    "a ring of 40 equations": suite(0.5, ring()),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", so.UncompiledWarning)
    so.ConvergenceSuite, so.check_solver  # noqa: B018  # their imports do not count
    started = time.process_time()
    try:
        outcome = CASES[sys.argv[1]]()
    except AssertionError:
        outcome = "fails"
    print(json.dumps([time.process_time() - started, outcome]))
