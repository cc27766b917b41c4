"""The diffusion cases in diffrax: vmap over paths, float64, one thread.

The noise and the state form one SDE, solved by Euler's method on the target mesh. The coarse
meshes, under 1% of the work, are left out in diffrax's favour.
"""

import os
import time

os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1"

import diffrax
import jax
import jax.numpy as jnp

jax.config.update("jax_enable_x64", True)

# The drift and the diffusion of each noise.
NOISES = {
    "linear-wiener": lambda noise, y: (0.0, 1.0),
    "wiener-nonhomogeneous": lambda noise, y: (0.0, 1.0),
    "linear-ou": lambda noise, y: (-noise.rate * y, noise.sigma),
    "linear-gbm": lambda noise, y: (noise.mu * y, noise.sigma * y),
}


def steady_seconds(name, suite):
    if name not in NOISES:
        return None
    problem, coefficients = suite.problem, NOISES[name]

    def drift(t, z, _):
        return jnp.array([problem.f(t, z[0], z[1]), coefficients(problem.noise, z[1])[0]])

    def diffusion(t, z, _):
        return jnp.array([0.0, coefficients(problem.noise, z[1])[1]])

    def start(key):
        return jnp.array([jax.random.normal(key), problem.noise.y0])

    return seconds(drift, diffusion, start, problem.t_span, suite.target_steps, suite.samples)


def sde_seconds(sde, steps, samples):
    def coefficient(function):
        return lambda t, x, _: function(t, x)

    drift, diffusion = map(coefficient, (sde.drift, sde.diffusion))
    return seconds(drift, diffusion, lambda _: jnp.array(sde.x0), sde.t_span, steps, samples)


def seconds(drift, diffusion, start, t_span, steps, samples):
    def path(key):
        first, driver = jax.random.split(key)
        brownian = diffrax.UnsafeBrownianPath((), driver)
        return diffrax.diffeqsolve(
            diffrax.MultiTerm(diffrax.ODETerm(drift), diffrax.ControlTerm(diffusion, brownian)),
            diffrax.Euler(),
            *t_span,
            dt0=1 / steps,
            y0=start(first),
            max_steps=steps + 1,
            adjoint=diffrax.ForwardMode(),
        ).ys

    keys = jax.random.split(jax.random.key(0), samples)
    solve = jax.jit(jax.vmap(path)).lower(keys).compile()
    started = time.perf_counter()
    solve(keys).block_until_ready()
    return time.perf_counter() - started
