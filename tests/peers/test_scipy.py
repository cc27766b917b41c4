import numpy as np
from scipy import integrate, interpolate

import strongorder as so


@so.convergence_order(1.0)
def test_solve_ivp_has_order_1_in_the_mesh_of_the_noise():
    def solve(paths):  # the whole batch as one system
        y, f = interpolate.make_interp_spline(paths.t, paths.y.T, k=1), paths.problem.f
        span, steps = paths.problem.t_span, {"first_step": paths.dt, "max_step": paths.dt}
        found = integrate.solve_ivp(lambda t, x: f(t, x, y(t)), span, paths.x0, **steps)
        return found.y[:, -1]

    problem = so.RODE(lambda t, x, y: -x + np.sin(y), x0=1, noise=so.Wiener())
    return so.ConvergenceSuite(problem, method=so.BatchMethod(solve))


@so.convergence_order(4.0)
def test_a_deterministic_rk4():
    def solve(paths):
        x, h, f = paths.x0, paths.dt, paths.problem.f
        for t in paths.t[:-1]:
            a = f(t, x, 0)
            b = f(t + h / 2, x + h / 2 * a, 0)
            c = f(t + h / 2, x + h / 2 * b, 0)
            x = x + h / 6 * (a + 2 * b + 2 * c + f(t + h, x + h * c, 0))
        return x

    problem = so.RODE(lambda t, x, y: x * (1 - x), x0=0.1, noise=so.Wiener(), t_span=(0, 5))
    return so.ConvergenceSuite(problem, method=so.BatchMethod(solve))
