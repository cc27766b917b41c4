"""Times models and methods, written as people write them, beside a plain Numba loop.

Both sides draw the noise and take the same steps with the same functions, on one thread.
"""

import functools
import math

import numba
import numpy as np

import strongorder as so

MESHES, STEPS, SAMPLES = (16, 32), 2**15, 256
jit = numba.njit(error_model="numpy")
A = np.array([[-1.0, 0.5, 0.0], [0.2, -1.0, 0.3], [0.0, 0.4, -2.0]])


def as_array(t, x, y):
    return np.array([x[1] - x[0], x[0] * (1 + y - x[2]) - x[1], x[0] * x[1] - x[2]])


def as_list(t, x, y):
    return [x[1] - x[0], x[0] * (1 + y - x[2]) - x[1], x[0] * x[1] - x[2]]


def smooth(t, x, y):
    return -x * math.cos(y) + math.sin(y) + t * math.sin(x)


def euler(f, t, dt, x, ys):
    return x + dt * f(t, x, ys[0])


def euler_on_lists(f, t, dt, x, ys):
    return x + dt * np.array(f(t, x, ys[0]))


def kutta(f, t, dt, x, y, y_next):
    a = f(t, x, y)
    b = f(t + dt / 2, x + dt / 2 * a, (y + y_next) / 2)
    c = f(t + dt / 2, x + dt / 2 * b, (y + y_next) / 2)
    return x + dt / 6 * (a + 2 * b + 2 * c + f(t + dt, x + dt * c, y_next))


compiled_kutta = jit(kutta)


def rk4(f, t, dt, x, ys):
    a = f(t, x, ys[0])
    b = f(t + dt / 2, x + dt / 2 * a, ys[len(ys) // 2])
    c = f(t + dt / 2, x + dt / 2 * b, ys[len(ys) // 2])
    return x + dt / 6 * (a + 2 * b + 2 * c + f(t + dt, x + dt * c, ys[-1]))


def implicit_euler(f, t, dt, x, ys):
    z = x
    for _ in range(100):
        slope, probe = f(t + dt, z, ys[1]), 1.5e-8 * (abs(z) + 1e-6)
        change = (z - x - dt * slope) / (1 - dt * (f(t + dt, z + probe, ys[1]) - slope) / probe)
        z -= change
        if abs(change) <= 1e-11 * abs(z):
            break
    return z


@jit
def mean(f, t, dt, x, ys):
    n = len(ys) - 1
    total = (f(t, x, ys[0]) + f(t + dt, x, ys[n])) / 2
    for i in range(1, n):
        total += f(t + dt * i / n, x, ys[i])
    return total / n


def averaged_heun(f, t, dt, x, ys):
    slope = mean(f, t, dt, x, ys)
    return x + dt / 2 * (slope + mean(f, t, dt, x + dt * slope, ys))


def taylor(f, t, dt, x, ys):
    y, width, n = ys[0], math.sqrt(dt), len(ys) - 1
    first, second = (ys[n] - y) / 2, (ys[n] - y) ** 2 / 2
    for i in range(1, n):
        first, second = first + ys[i] - y, second + (ys[i] - y) ** 2
    slope, above, below = f(t, x, y), f(t, x, y + width), f(t, x, y - width)
    frozen = x + dt / 2 * (slope + f(t + dt, x + dt * slope, y))
    return frozen + ((above - below) * width * first + (above - 2 * slope + below) * second) / (
        2 * n
    )


def maruyama(f, t, dt, x, ys):
    return x + dt * f(t, x, 0.0) + 0.6 * x * (ys[1] - ys[0])


@jit
def plain(step, f, x0, substeps, rng):
    ends, w = 0 * x0, np.zeros(STEPS + 1)
    for _ in range(SAMPLES):
        for j in range(STEPS):
            w[j + 1] = w[j] + rng.standard_normal() / math.sqrt(STEPS)
        for steps in (*MESHES, STEPS // substeps):
            x, dt, inside = x0, 1 / steps, STEPS // steps
            for j in range(steps):
                x = step(f, j * dt, dt, x, w[j * inside : (j + 1) * inside + 1])
            ends = ends + x
    return ends / SAMPLES


def case(f, x0, method=so.Euler(), step=euler, substeps=1, problem=None):  # noqa: B008
    """Our run and the plain one."""
    problem = problem or so.RODE(f, x0, so.Wiener())
    suite = so.ConvergenceSuite(problem, MESHES, method, method, STEPS, SAMPLES, look_further=False)
    step, f, rng = jit(step), jit(f), np.random.default_rng(0)
    return lambda: suite.run(threads=1), lambda: plain(step, f, x0, substeps, rng)


THREE = np.array([1.0, 0.5, 0.2])
GEOMETRIC = so.SDE(lambda t, x: -x, lambda t, x: 0.6 * x, 1.0)
CASES = {
    "a system that returns np.array([...])": lambda: case(as_array, THREE),
    "a system that returns a list": lambda: case(as_list, THREE, step=euler_on_lists),
    "A @ x + y": lambda: case(lambda t, x, y: A @ x + y, THREE),
    "y - np.sin(x)": lambda: case(lambda t, x, y: y - np.sin(x), THREE),
    "an array-style Runge-Kutta StepMethod": lambda: case(
        as_array,
        THREE,
        so.StepMethod(kutta),
        lambda f, t, dt, x, ys: compiled_kutta(f, t, dt, x, ys[0], ys[1]),
    ),
    "a scalar linear model": lambda: case(lambda t, x, y: y - x, 2.0),
    "a scalar with log": lambda: case(lambda t, x, y: x * (y - math.log(x)), 2.0),
    "a scalar with tanh": lambda: case(lambda t, x, y: math.tanh(y - x), 2.0),
    "a scalar with a real power": lambda: case(lambda t, x, y: y * y - x**1.7, 2.0),
    "tanh, with if, max and abs": lambda: case(
        lambda t, x, y: math.tanh(max(y, 0.0) - x) if x > 0 else abs(y), 2.0
    ),
    "ImplicitEuler": lambda: case(smooth, 1.0, so.ImplicitEuler(), implicit_euler),
    "RK4": lambda: case(smooth, 1.0, so.RK4(), rk4, 2),
    "AveragedHeun": lambda: case(smooth, 1.0, so.AveragedHeun(), averaged_heun, 2),
    "Taylor": lambda: case(smooth, 1.0, so.Taylor(), taylor, 2),
    "RK4 as a SubstepMethod": lambda: case(smooth, 1.0, so.SubstepMethod(rk4), rk4, 2),
    "Euler-Maruyama": lambda: case(lambda t, x, y: -x, 1.0, step=maruyama, problem=GEOMETRIC),
}


def numpy_solver(x, dt, dw):
    for step in dw.T:
        x = x + dt * x + 0.6 * x * step
    return x


def harness():
    """A vectorised solver in a BatchMethod, and in a test that is written out."""
    steps, samples = np.array([64, 128, 256, 512]), 4000
    method = so.BatchMethod(lambda paths: numpy_solver(paths.x0, paths.dt, paths.dW))
    problem = so.sdes.CATALOGUE["geometric"]
    suite = so.ConvergenceSuite(problem, steps, method, samples=samples, look_further=False)

    def written_out():
        dw = np.random.default_rng(0).normal(0, 512**-0.5, (samples, 512))
        exact = np.exp(0.82 + 0.6 * dw.sum(axis=1))
        ends = [numpy_solver(1.0, 1 / n, dw.reshape(samples, n, -1).sum(axis=2)) for n in steps]
        return so.estimate_order(1 / steps, np.abs(ends - exact).T)

    return suite.run, written_out


def milstein(a, b, dg, t, dt, x, dW):
    return x + a(t, x) * dt + b(t, x) * (dW + dg(t, x) * (dW**2 - dt) / 2)


def milstein_on_a_batch(paths):
    x, sde = paths.x0, paths.problem
    for t, dW in zip(paths.t, paths.dW.T, strict=False):
        x = milstein(sde.drift, sde.diffusion, lambda t, x: -0.3 * np.sin(x), t, paths.dt, x, dW)
    return x


def milsteins():
    """Whole runs to a verdict, with the built-in method, a plain step and a function of paths."""
    problem = so.SDE(lambda t, x: np.sin(x) - x, lambda t, x: 0.5 + 0.3 * np.cos(x), 1.0)
    methods = so.Milstein(), milstein, milstein_on_a_batch
    suites = [so.ConvergenceSuite(problem, method=method) for method in methods]
    return [functools.partial(suite.run, threads=1) for suite in suites]


def cir_step(t, dt, y, rng):
    scale = (1 - math.exp(-2 * dt)) / 8
    return scale * rng.noncentral_chisquare(8, y * math.exp(-2 * dt) / scale)


class LoopedCir(so.Noise):
    def path(self, t, rng):
        y = [1.0]
        for start, dt in zip(t.tolist(), np.diff(t).tolist(), strict=False):
            y.append(cir_step(start, dt, y[-1], rng))
        return np.array(y)


def cir_noises():
    """Whole runs to a verdict, with an exact CIR noise from its step and from a loop in Python."""
    problems = [
        so.RODE(lambda t, x, y: 1 - y * x, 0, n) for n in (so.Markov(cir_step, 1), LoopedCir())
    ]
    return [functools.partial(so.ConvergenceSuite(each).run, threads=1) for each in problems]


def oscillators():
    """The Kubo oscillator in complex form, and in real coordinates."""
    forms = [
        so.SDE(lambda t, z: (2j - 0.5) * z, lambda t, z: 1j * z, 1 + 0j),
        so.SDE(
            lambda t, x: (-0.5 * x[0] - 2 * x[1], 2 * x[0] - 0.5 * x[1]),
            lambda t, x: [[-x[1]], [x[0]]],
            [1, 0],
        ),
    ]
    options = {"target_steps": STEPS, "samples": SAMPLES, "look_further": False}
    suites = [so.ConvergenceSuite(form, MESHES, **options) for form in forms]
    return [functools.partial(suite.run, threads=1) for suite in suites]
