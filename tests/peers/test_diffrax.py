import diffrax
import jax
import jax.numpy as jnp

import strongorder as so

jax.config.update("jax_enable_x64", True)
CATALOGUE = so.sdes.CATALOGUE


class Given(diffrax.AbstractBrownianPath):
    """One of our paths, on the mesh that the solver steps along."""

    t0: float
    t1: float
    dW: jax.Array
    H: jax.Array
    levy_area = diffrax.SpaceTimeLevyArea

    def evaluate(self, t0, t1=None, left=True, use_levy=False):
        i = jnp.round((t0 - self.t0) / (self.t1 - self.t0) * len(self.dW)).astype(int)
        area = diffrax.SpaceTimeLevyArea(t1 - t0, self.dW[i], self.H[i])
        return area if use_levy else self.dW[i]


def adapted(sde, solver):
    def one(t, x0, dW, H):
        drift = diffrax.ODETerm(lambda t, x, _: sde.drift(t, x))
        noise = diffrax.ControlTerm(lambda t, x, _: sde.diffusion(t, x), Given(*sde.t_span, dW, H))
        steps = {"stepsize_controller": diffrax.StepTo(t), "max_steps": len(t)}
        terms = diffrax.MultiTerm(drift, noise)
        return diffrax.diffeqsolve(terms, solver, t[0], t[-1], None, x0, **steps).ys[0]

    batch = jax.jit(jax.vmap(one, in_axes=(None, 0, 0, 0)))
    return so.BatchMethod(lambda paths: batch(paths.t, paths.x0, paths.dW, paths.H))


def suite(name, solver, **options):
    return so.ConvergenceSuite(CATALOGUE[name], method=adapted(CATALOGUE[name], solver), **options)


@so.convergence_order(0.5)
def test_euler():
    return suite("geometric", diffrax.Euler())


@so.convergence_order(1.0)
def test_euler_weakly():
    return suite("geometric", diffrax.Euler(), weak=lambda x: x)


@so.convergence_order(1.0)
def test_ito_milstein():
    return suite("nonlinear", diffrax.ItoMilstein())


@so.convergence_order(1.5, at_least=True)
def test_sra1():
    return suite("additive", diffrax.SRA1())


@so.convergence_order(1.5, at_least=True)
def test_shark():
    return suite("additive", diffrax.ShARK())
