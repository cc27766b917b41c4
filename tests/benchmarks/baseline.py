"""The paper's algorithm as a plain Numba program: one path at a time, with a NumPy Generator.

It does the work of a published suite with the same ``f``. Like the engine, it computes tables
and eigenvalues once a run, and gets two fBm paths from each FFT.
"""

import functools

import numba
import numpy as np
from scipy import fft

import strongorder as so
from strongorder._problems import laws
from strongorder._problems.noises.fractional_brownian import autocovariance

jit = functools.cache(numba.njit(error_model="numpy"))


@jit
def wiener(y, y0, spread, rng):
    y[0] = y0
    for j in range(1, len(y)):
        y[j] = y[j - 1] + spread * rng.standard_normal()


@jit
def ornstein_uhlenbeck(y, y0, keep, spread, rng):
    y[0] = y0
    for j in range(1, len(y)):
        y[j] = keep * y[j - 1] + spread * rng.standard_normal()


@jit
def geometric(y, y0, shift, spread, rng):
    y[0] = y0
    for j in range(1, len(y)):
        y[j] = y[j - 1] * np.exp(shift[j - 1] + spread[j - 1] * rng.standard_normal())


@jit
def jumps(y, t, times, sizes, replace):
    level, event = 0.0, 0
    for j in range(len(y)):
        while event < len(times) and times[event] <= t[j]:
            level = sizes[event] if replace else level + sizes[event]
            event += 1
        y[j] = level


@jit
def hawkes(y, t, initial, base, decay, sizes, rng):
    """Ogata's thinning, for an intensity that starts above its base."""
    keep, excess, event = np.exp(-decay * (t[1] - t[0])), initial - base, 0
    y[0] = ceiling = initial
    proposal = t[0] + rng.exponential(1 / ceiling)
    for j in range(1, len(y)):
        excess *= keep
        while proposal <= t[j]:
            back = np.exp(decay * (t[j] - proposal))
            if rng.random() * ceiling < base + excess * back:
                excess += sizes[event % len(sizes)] / back
                event += 1
            ceiling = base + excess * back
            proposal += rng.exponential(1 / ceiling)
        y[j] = base + excess


@jit
def add_transport(y, t, g, r):
    for j in range(len(y)):
        y[j] += g(t[j], r)


@jit
def scaled_normals(z, scale, rng):
    for j in range(len(z)):
        z[j] = complex(rng.standard_normal(), rng.standard_normal()) * scale[j]


def fractional(noise, t):
    n = len(t) - 1
    eigenvalues = fft.dct(autocovariance(noise.hurst, n), type=1)
    scale = np.sqrt(np.append(eigenvalues, eigenvalues[-2:0:-1]) / (2 * n))
    scale *= (t[1] - t[0]) ** noise.hurst
    z, waiting = np.empty(2 * n, complex), []

    def draw(y, rng):
        if not waiting:
            scaled_normals(z, scale, rng)
            pair = fft.fft(z, overwrite_x=True)[:n]
            waiting.extend([pair.real, pair.imag])
        y[0] = 0
        np.cumsum(waiting.pop(), out=y[1:])
        y += noise.y0

    return draw


def transport_sum(noise, t):
    factor = 1.0
    if noise.operation is np.multiply:
        noise, factor = noise.terms

    def draw(y, rng):
        y[:] = 0
        term = noise.terms[0]
        for r in laws.draw("params", term.params, rng, len(noise.terms)):
            add_transport(y, t, jit(term.g), r)
        y *= factor

    return draw


def drawer(noise, t):
    """A function ``draw(y, rng)`` that fills ``y`` with one path of a scalar noise."""
    dt, middle = t[1] - t[0], (t[1:] + t[:-1]) / 2
    match noise:
        case so.Wiener():
            return lambda y, rng: wiener(y, noise.y0, dt**0.5, rng)
        case so.OrnsteinUhlenbeck():
            keep = np.exp(-noise.rate * dt)
            spread = noise.sigma * np.sqrt((1 - keep**2) / (2 * noise.rate))
            return lambda y, rng: ornstein_uhlenbeck(y, noise.y0, keep, spread, rng)
        case so.GeometricBrownian() | so.LinearIto():
            if isinstance(noise, so.LinearIto):
                a, b = noise.a(middle), noise.b(middle)
            else:
                a, b = np.full_like(middle, noise.mu), np.full_like(middle, noise.sigma)
            shift, spread = (a - b * b / 2) * dt, b * dt**0.5
            return lambda y, rng: geometric(y, noise.y0, shift, spread, rng)
        case so.CompoundPoisson(rate, law) | so.PoissonStep(rate, law):

            def draw(y, rng):
                times = np.sort(rng.uniform(t[0], t[-1], rng.poisson(rate * (t[-1] - t[0]))))
                sizes = laws.draw("law", law, rng, len(times))
                jumps(y, t, times, sizes, isinstance(noise, so.PoissonStep))

            return draw
        case so.Hawkes(initial, base, decay, law):
            return lambda y, rng: hawkes(y, t, initial, base, decay, law.rvs(256, rng), rng)
        case so.FractionalBrownian():
            return fractional(noise, t)
    return transport_sum(noise, t)


@functools.cache
def euler(f, is_system, inplace, vector_noise):
    """Euler's method on every ``skip``-th noise value. It keeps every ``every``-th state."""
    f = jit(f)

    @numba.njit(error_model="numpy")
    def solve(path, x0, t0, dt, noise, skip, every, args):
        x, slope, y_now = x0.copy(), np.empty_like(x0), np.empty(len(noise))
        value = x0[0]
        path[0] = x0
        for kept in range(1, len(path)):
            for j in range((kept - 1) * every, kept * every):
                if vector_noise:
                    for i in range(len(noise)):
                        y_now[i] = noise[i, j * skip]
                y = y_now if vector_noise else noise[0, j * skip]
                if not is_system:
                    value += dt * f(t0 + j * dt, value, y, *args)
                elif inplace:
                    f(t0 + j * dt, x, y, slope, *args)
                    for i in range(len(x)):
                        x[i] += dt * slope[i]
                else:
                    for i, component in enumerate(f(t0 + j * dt, x, y, *args)):
                        x[i] += dt * component
            if is_system:
                path[kept] = x
            else:
                path[kept, 0] = value

    return solve


def run(suite, seed=0):
    """The strong error on each mesh, in the norm of the published suites."""
    problem, rng, fine = suite.problem, np.random.default_rng(seed), suite.target_steps
    t0, t1 = problem.t_span
    t, finest = np.linspace(t0, t1, fine + 1), suite.steps[-1]
    components = getattr(problem.noise, "noises", [problem.noise])
    drawers = [drawer(component, t) for component in components]
    starts = laws.draw("x0", problem.x0, rng, suite.samples)
    solve = euler(problem.f, starts.ndim > 1, problem.inplace, len(components) > 1)
    starts = starts.reshape(suite.samples, -1)
    noise, target = np.empty((len(components), fine + 1)), np.empty((finest + 1, starts.shape[1]))
    totals = [np.zeros(n + 1) for n in suite.steps]
    strides = suite.strides or [1] * len(suite.steps)
    for x0 in starts:
        for row, draw in zip(noise, drawers, strict=True):
            draw(row, rng)
        if isinstance(suite.target, so.PathMethod):
            target[:, 0] = suite.target.solve(t, x0[0], noise[0], rng)[:: fine // finest]
        else:
            solve(target, x0, t0, (t1 - t0) / fine, noise, 1, fine // finest, problem.args)
        for n, stride, total in zip(suite.steps, strides, totals, strict=True):
            start = x0[::stride].copy()
            path = np.empty((n + 1, len(start)))
            solve(path, start, t0, (t1 - t0) / n, noise, fine // n, 1, problem.args)
            total += stride * np.abs(path - target[:: finest // n, ::stride]).sum(axis=1)
    return np.array([total.max() / suite.samples for total in totals])
