from unittest import mock

import brainpy
import brainpy.math as bm
import jax
import jax.numpy as jnp
import numpy as np

import strongorder as so

bm.enable_x64()


def integrator(method):
    """For the catalogue's equation "stratonovich"."""
    return brainpy.sdeint(
        f=lambda x, t: -0.5 * jnp.sqrt(1 + x * x),
        g=lambda x, t: 0.7 * jnp.sqrt(1 + x * x),
        method=method,
        intg_type="Stratonovich",
    )


def suite(method):
    integral = integrator(method)

    @jax.jit
    def step(x, t, dt, dW):
        with mock.patch.object(bm.random, "randn", lambda *shape: dW / jnp.sqrt(dt)):
            return integral(x, t, dt=dt)

    def solve(paths):
        x = paths.x0
        for t, dW in zip(paths.t, paths.dW.T, strict=False):
            x = step(x, t, paths.dt, dW)
        return x

    return so.ConvergenceSuite(so.sdes.CATALOGUE["stratonovich"], method=so.BatchMethod(solve))


@so.convergence_order(1.0)
def test_heun():
    return suite("heun")


@so.convergence_order(0.5)
def test_milstein2_has_half_its_order():
    return suite("milstein2")


def test_milstein2_without_strongorder():
    """With 16 times the steps, an error of order 1 falls by 16, and one of order 1/2 by 4."""

    def error(method, steps):
        integral, x = integrator(method), jnp.full(1000, 0.5)
        bm.random.seed(0)
        w = sum(bm.random.randn(1000) for _ in range(steps)) / steps**0.5
        bm.random.seed(0)  # the integrator now draws the same normals
        for k in range(steps):
            x = integral(x, k / steps, dt=1 / steps)
        return float(jnp.abs(x - jnp.sinh(np.arcsinh(0.5) - 0.5 + 0.7 * w)).mean())

    falls = [error(method, 256) / error(method, 4096) for method in ("heun", "milstein2")]
    print(falls)
    assert falls[0] > 8 > falls[1]
