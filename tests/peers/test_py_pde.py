import dataclasses

import numpy as np
import pde

import strongorder as so


class Geometric(pde.SDEBase):
    """dX = X dt + 0.6 X dW in each cell."""

    def evolution_rate(self, state, t=0):
        return state.copy()

    def make_noise_variance(self, state, *, backend, ret_diff=False):
        return lambda x, t: (0.36 * x**2, 0.72 * x) if ret_diff else 0.36 * x**2


def run(x0, dt, solver, calculus, rng):
    equation = Geometric(noise=1, noise_interpretation=calculus, rng=rng)
    cells = pde.ScalarField(pde.UnitGrid([len(x0)]), x0.copy())  # one for each sample
    options = {"solver": solver, "backend": "numpy", "tracker": None}
    return equation.solve(cells, t_range=1, dt=dt, **options).data


def suite(solver, calculus="ito"):
    sde = so.sdes.CATALOGUE["geometric"]
    if calculus != "ito":
        sde = dataclasses.replace(sde, calculus=calculus, exact=lambda p: np.exp(p.t + 0.6 * p.W))
    method = so.BatchMethod(lambda p: run(p.x0, p.dt, solver, calculus, p.generator()))
    return so.ConvergenceSuite(sde, method=method)


@so.convergence_order(0.5)
def test_euler():
    return suite("euler")


@so.convergence_order(1.0)
def test_milstein():
    return suite("milstein", "stratonovich")


def test_implicit_ignores_the_interpretation(order_seed):
    wrong = suite("implicit", "stratonovich")
    # Chaos could explain so large a distance from the exact solution. A built-in method decides.
    assert not wrong.run(order_seed).check(0.5).passed
    wrong = dataclasses.replace(wrong, problem=dataclasses.replace(wrong.problem, exact=None))
    verdict = wrong.run(order_seed).check(0.5)
    assert verdict.status == "refuted" and "level off" in verdict.message


def test_implicit_without_strongorder():
    """The mean of X(1) is exp(1) = 2.72 for Itô, and exp(1.18) = 3.25 for Stratonovich."""
    means = {
        solver: run(
            np.ones(10_000), 1 / 256, solver, "stratonovich", np.random.default_rng(0)
        ).mean()
        for solver in ("euler", "implicit")
    }
    print(means)
    assert abs(means["euler"] - np.exp(1.18)) < 0.1 > abs(means["implicit"] - np.e)
