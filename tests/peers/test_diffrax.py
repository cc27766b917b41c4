import functools

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import strongorder as so

jax.config.update("jax_enable_x64", True)
CATALOGUE = so.sdes.CATALOGUE


class Given(diffrax.AbstractBrownianPath):
    """One of our paths, on the mesh that the solver steps along."""

    t0: float
    t1: float
    areas: tuple  # dW, H and K
    levy_area = diffrax.SpaceTimeTimeLevyArea

    def evaluate(self, t0, t1=None, left=True, use_levy=False):
        i = jnp.round((t0 - self.t0) / (self.t1 - self.t0) * len(self.areas[0])).astype(int)
        area = diffrax.SpaceTimeTimeLevyArea(t1 - t0, *(each[i] for each in self.areas))
        return area if use_levy else area.W


def terms(drift, diffusion, path):
    noise = diffrax.ControlTerm(lambda t, x, _: diffusion(t, x), path)
    return diffrax.MultiTerm(diffrax.ODETerm(lambda t, x, _: drift(t, x)), noise)


def adapted(solver):
    @functools.partial(jax.jit, static_argnums=(0, 1))
    def batch(drift, diffusion, t, x0, areas):
        def one(x0, areas):
            steps = {"stepsize_controller": diffrax.StepTo(t), "max_steps": len(t)}
            equation = terms(drift, diffusion, Given(t[0], t[-1], areas))
            return diffrax.diffeqsolve(equation, solver, t[0], t[-1], None, x0, **steps).ys[0]

        return jax.vmap(one)(x0, areas)

    return so.BatchMethod(
        lambda p: batch(p.problem.drift, p.problem.diffusion, p.t, p.x0, (p.dW, p.H, p.K))
    )


@pytest.mark.parametrize(
    "solver, claims",
    [
        (diffrax.Euler(), {"strong": 0.5, "weak": 1, "noise": "scalar"}),
        (diffrax.ItoMilstein(), {"strong": 1, "noise": "commutative"}),
        (diffrax.SRA1(), {"strong": 1.5, "weak": 2, "noise": "additive"}),
        (diffrax.ShARK(), {"strong": 1.5, "noise": "additive"}),
    ],
    ids=["Euler", "ItoMilstein", "SRA1", "ShARK"],
)
def test_whole_classes(solver, claims, order_seed):
    print(so.check_solver(adapted(solver), seed=order_seed, **claims))


@so.convergence_order(0.5)
def test_euler():
    return so.ConvergenceSuite(CATALOGUE["geometric"], method=adapted(diffrax.Euler()))


@so.convergence_order(3.0, at_least=True)
def test_should_on_a_langevin_equation():
    @jax.jit
    @jax.vmap
    def batch(x0, areas):
        path, t = Given(0.0, 1.0, areas), jnp.linspace(0, 1, len(areas[0]) + 1)
        drift = diffrax.UnderdampedLangevinDriftTerm(1.0, 1.0, lambda q, _: q + jnp.sin(2 * q))
        equation = diffrax.MultiTerm(
            drift, diffrax.UnderdampedLangevinDiffusionTerm(1.0, 1.0, path)
        )
        steps = {"stepsize_controller": diffrax.StepTo(t), "max_steps": len(t)}
        found = diffrax.diffeqsolve(equation, diffrax.ShOULD(), 0, 1, None, tuple(x0), **steps)
        return jnp.concatenate(found.ys)

    langevin = so.SDE(
        lambda t, x: (x[1], -x[1] - x[0] - np.sin(2 * x[0])), lambda t, x: [[0], [2**0.5]], [1, 0]
    )
    method = so.BatchMethod(lambda p: batch(p.x0, (p.dW[..., 0], p.H[..., 0], p.K[..., 0])))
    return so.ConvergenceSuite(langevin, method=method, target=method)


class Bridged(diffrax.AbstractBrownianPath):
    """One of a batch of our paths, at any time."""

    lane: int
    t0, t1, levy_area, batch = 0.0, 1.0, diffrax.BrownianIncrement, [None]

    def evaluate(self, t0, t1=None, left=True, use_levy=False):
        def rise(t0, t1, lane):
            return np.diff([self.batch[0].brownian(np.asarray(t)) for t in (t0, t1)], axis=0)[0]

        shape = jax.ShapeDtypeStruct((), float)
        dW = jax.pure_callback(rise, shape, t0, t1, self.lane, vmap_method="broadcast_all")
        return diffrax.BrownianIncrement(t1 - t0, dW) if use_levy else dW


@so.convergence_order(1.0, precision=0.1, at_least=True)
def test_an_adaptive_solver():
    sde, solver = CATALOGUE["stratonovich"], diffrax.HalfSolver(diffrax.Heun())

    @jax.jit
    @functools.partial(jax.vmap, in_axes=(0, 0, None))
    def batch(x0, lane, tolerance):
        controller = diffrax.PIDController(rtol=0, atol=tolerance, pcoeff=0.1, icoeff=0.3)
        equation = terms(sde.drift, sde.diffusion, Bridged(lane))
        options = {"stepsize_controller": controller, "max_steps": 10**5}
        found = diffrax.diffeqsolve(equation, solver, 0, 1, 0.01, x0, **options)
        return found.ys[0], found.stats["num_accepted_steps"]

    def solve(paths):
        Bridged.batch[0] = paths
        x, steps = batch(paths.x0, np.arange(len(paths.x0)), paths.tolerance)
        paths.record_steps(steps)
        return x

    tolerances = [1e-2, 1e-3, 1e-4, 1e-5, 1e-6]
    return so.ConvergenceSuite(sde, method=so.BatchMethod(solve), tolerances=tolerances)
