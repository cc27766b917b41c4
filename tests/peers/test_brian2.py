from unittest import mock

import brian2
import numpy as np

import strongorder as so

brian2.prefs.codegen.target = "numpy"
EQUATION = so.SDE(
    lambda t, x: -x,
    lambda t, x: 0.5 * x,
    1,
    calculus="stratonovich",
    exact=lambda paths: np.exp(0.5 * paths.W - paths.t),
)


def run(x0, dt, method, rng):
    model = "dx/dt = -x / second + 0.5 * x * xi / second**0.5 : 1"
    neurons = brian2.NeuronGroup(len(x0), model, method=method, dt=dt * brian2.second)
    neurons.x = x0
    with mock.patch("numpy.random.randn", rng.standard_normal):  # brian2 takes no generator
        brian2.Network(neurons).run(1 * brian2.second, namespace={})
    return np.array(neurons.x)


def suite(method):
    solve = so.BatchMethod(lambda paths: run(paths.x0, paths.dt, method, paths.generator()))
    return so.ConvergenceSuite(EQUATION, method=solve)


@so.convergence_order(1.0)
def test_heun():
    return suite("heun")


@so.convergence_order(0.5)
def test_milstein_has_half_its_order():
    return suite("milstein")


def test_milstein_without_strongorder():
    """With 16 times the steps, an error of order 1 falls by 16, and one of order 1/2 by 4."""

    def error(method, steps):
        w = np.random.default_rng(0).standard_normal((steps, 1000)).sum(axis=0) / steps**0.5
        x = run(np.ones(1000), 1 / steps, method, np.random.default_rng(0))
        return np.abs(x - np.exp(0.5 * w - 1)).mean()

    falls = {method: error(method, 256) / error(method, 4096) for method in ("heun", "milstein")}
    print(falls)
    assert falls["heun"] > 14 and falls["milstein"] < 5
