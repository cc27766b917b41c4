"""Textbook schemes as a solver author would write them: a loop in time over a batch of paths."""

import numpy as np
from scipy.integrate import RK23, RK45

import strongorder as so

# Each tableau is the rows of A below the first, and then b.
RALSTON = [[2 / 3], [1 / 4, 3 / 4]]
SSP3 = [[1], [1 / 4, 1 / 4], [1 / 6, 1 / 6, 2 / 3]]
BOGACKI_SHAMPINE = [*RK23.A[1:], RK23.B]
CLASSICAL = [[1 / 2], [0, 1 / 2], [0, 0, 1], [1 / 6, 1 / 3, 1 / 3, 1 / 6]]
THREE_EIGHTHS = [[1 / 3], [-1 / 3, 1], [1, -1, 1], [1 / 8, 3 / 8, 3 / 8, 1 / 8]]
DORMAND_PRINCE = [*RK45.A[1:], RK45.B]
CASH_KARP = [
    [1 / 5],
    [3 / 40, 9 / 40],
    [3 / 10, -9 / 10, 6 / 5],
    [-11 / 54, 5 / 2, -70 / 27, 35 / 27],
    [1631 / 55296, 175 / 512, 575 / 13824, 44275 / 110592, 253 / 4096],
    [37 / 378, 0, 250 / 621, 125 / 594, 0, 512 / 1771],
]
BUTCHER_6 = [
    [1 / 3],
    [0, 2 / 3],
    [1 / 12, 1 / 3, -1 / 12],
    [-1 / 16, 9 / 8, -3 / 16, -3 / 8],
    [0, 9 / 8, -3 / 8, -3 / 4, 1 / 2],
    [9 / 44, -9 / 11, 63 / 44, 18 / 11, 0, -16 / 11],
    [11 / 120, 0, 27 / 40, 27 / 40, -4 / 15, -4 / 15, 11 / 120],
]


def ode(f, x0, t_span):
    return so.RODE(lambda t, x, y: f(t, x), x0, 0 * so.Wiener(), t_span)


def for_odes(step):
    """From ``step(f, t, h, x)``, with the samples on the last axis of ``x``."""

    def solve(paths):
        x = paths.x0.T
        for t in paths.t[:-1]:
            x = step(lambda t, x: np.asarray(paths.problem.f(t, x, 0.0)), t, paths.dt, x)
        return x.T

    return so.BatchMethod(solve)


def runge_kutta(tableau):
    def step(f, t, h, x):
        slopes = [f(t, x)]
        for row in tableau[:-1]:
            slopes.append(f(t + h * sum(row), x + h * sum(map(np.multiply, row, slopes))))
        return x + h * sum(map(np.multiply, tableau[-1], slopes))

    return step


def gragg(*counts):
    """The midpoint rule, extrapolated to the order ``2 * len(counts)``."""

    def step(f, t, h, x):
        total = 0
        for n in counts:
            before, now = 0 * x, h / n * f(t, x)
            for i in range(1, n):
                before, now = now, before + 2 * h / n * f(t + i * h / n, x + now)
            total = total + now * np.prod([n * n / (n * n - k * k) for k in counts if k != n])
        return x + total

    return step


def leapfrog(*shares):
    """Steps of Verlet's method for (position, velocity), with these shares of the step."""

    def step(f, t, h, x):
        q, v = x
        for share in shares:
            q = q + share * h / 2 * v
            v = v + share * h * f(t, (q, v))[1]
            q = q + share * h / 2 * v
        return np.array([q, v])

    return step


def adams_bashforth(*weights, start=runge_kutta(CLASSICAL)):  # noqa: B008
    def solve(paths):
        def f(t, x):
            return np.asarray(paths.problem.f(t, x, 0.0))

        x, slopes = paths.x0.T, []
        for t in paths.t[:-1]:
            slopes = [f(t, x), *slopes[: len(weights) - 1]]
            if len(slopes) < len(weights):
                x = start(f, t, paths.dt, x)
            else:
                x = x + paths.dt * sum(map(np.multiply, weights, slopes))
        return x.T

    return so.BatchMethod(solve)


def for_sdes(step, increments=lambda paths: paths.dW, areas=None, whole=False):
    """From ``step(a, b, t, h, x, dW)`` for a scalar equation. With areas, dZ / h comes last."""

    def solve(paths):
        a, b, states = paths.problem.drift, paths.problem.diffusion, [paths.x0]
        dW = increments(paths).T
        noise = (dW, dW / 2 + areas(paths).T) if areas else (dW,)
        for t, *now in zip(paths.t, *noise, strict=False):
            states.append(step(a, b, t, paths.dt, states[-1] if whole else states.pop(), *now))
        return np.array(states).T if whole else states[-1]

    return so.BatchMethod(solve)


def space_time(paths):
    return paths.H


def two_point(paths):
    return paths.rng.choice([-1.0, 1.0], (len(paths.t) - 1, len(paths.x0))).T * paths.dt**0.5


def three_point(paths):
    shape = len(paths.t) - 1, len(paths.x0)
    return paths.rng.choice([-1.0, 0, 0, 0, 0, 1], shape).T * (3 * paths.dt) ** 0.5


def euler(a, b, t, h, x, dW):
    return x + a(t, x) * h + b(t, x) * dW


def tamed_euler(a, b, t, h, x, dW):
    move = a(t, x) * h
    return x + move / (1 + abs(move)) + b(t, x) * dW


def drift_heun(a, b, t, h, x, dW):
    guess = euler(a, b, t, h, x, dW)
    return guess + (a(t + h, guess) - a(t, x)) * h / 2


def platen(correction=1.0):
    """Milstein's method without derivatives, of strong order 1."""

    def step(a, b, t, h, x, dW):
        g, moved = b(t, x), x + a(t, x) * h
        change = b(t, moved + g * h**0.5) - g
        return moved + g * dW + correction * change * (dW * dW - h) / (2 * h**0.5)

    return step


def wong_zakai(tableau):
    """A Runge-Kutta step along the straight line between two values of W. It is Stratonovich's."""
    solve = runge_kutta(tableau)
    return lambda a, b, t, h, x, dW: solve(lambda t, x: a(t, x) + b(t, x) * dW / h, t, h, x)


def sra1(b21=1.5):
    """Rößler's scheme of strong order 1.5 for additive noise."""

    def step(a, b, t, h, x, dW, z):
        first, late = a(t, x), b(t + h, x)
        second = a(t + 0.75 * h, x + 0.75 * h * first + b21 * late * z)
        return x + h * (first + 2 * second) / 3 + late * (dW - z) + b(t, x) * z

    return step


def shark(a, b, t, h, x, dW, z):
    """The shifted scheme of Foster, dos Reis and Strange, for a constant diffusion."""
    shifted = x + b(t, x) * (z - dW / 2)
    first = a(t, shifted)
    second = a(t + 5 * h / 6, shifted + 5 / 6 * (first * h + b(t, x) * dW))
    return x + (0.4 * first + 0.6 * second) * h + b(t, x) * dW


def platen_15(triple=1.0):
    """Platen's explicit scheme of strong order 1.5, for coefficients with no time in them."""

    def step(a, b, t, h, x, dW, z):
        f, g, root = a(t, x), b(t, x), h**0.5
        up, down = x + f * h + g * root, x + f * h - g * root
        a_up, a_down, b_up, b_down = a(t, up), a(t, down), b(t, up), b(t, down)
        second = b(t, up + b_up * root) - b(t, up - b_up * root) - b_up + b_down
        return (
            x
            + g * dW
            + (a_up - a_down) * z * root / 2
            + (a_up + 2 * f + a_down) * h / 4
            + (b_up - b_down) * (dW * dW - h) / (4 * root)
            + (b_up - 2 * g + b_down) * (dW - z) / 2
            + triple * second * (dW * dW / 3 - h) * dW / (4 * h)
        )

    return step


def platen_weak(late=0.5, correction=1.0, spread=1.0):
    """Platen's explicit scheme of weak order 2, for coefficients with no time in them."""

    def step(a, b, t, h, x, dW):
        f, g, root = a(t, x), b(t, x), h**0.5
        moved = x + f * h
        up, down = b(t, moved + g * root), b(t, moved - g * root)
        return (
            x
            + (late * a(t, moved + spread * g * dW) + (1 - late) * f) * h
            + (up + down + 2 * g) * dW / 4
            + correction * (up - down) * (dW * dW - h) / (4 * root)
        )

    return step


def extrapolated_euler(weight=2.0):
    """Richardson's combination of two runs, which has weak order 2 for the mean."""

    def solve(paths):
        def run(stride):
            a, b, x = paths.problem.drift, paths.problem.diffusion, paths.x0
            for t, dW in zip(paths.t[::stride], np.diff(paths.W[:, ::stride]).T, strict=False):
                x = euler(a, b, t, stride * paths.dt, x, dW)
            return x

        return weight * run(1) + (1 - weight) * run(2)

    return so.BatchMethod(solve)


def suite(problem, method, order, **options):
    return so.ConvergenceSuite(problem, method=method, **options), order
