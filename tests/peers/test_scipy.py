import numpy as np
from scipy import integrate, interpolate

import strongorder as so


@so.convergence_order(5.0, tol=0.25, precision=0.5)
def test_rk45_in_its_mean_step():
    def solve(paths):
        ode, tolerances = paths.problem, {"rtol": paths.tolerance, "atol": paths.tolerance}
        found = [integrate.solve_ivp(ode.f, ode.t_span, x0, **tolerances) for x0 in paths.x0]
        paths.record_steps([len(each.t) - 1 for each in found])
        return [each.y[:, -1] for each in found]

    pendulum = so.ODE(lambda t, x: (x[1], -np.sin(x[0])), [2, 0], t_span=(0, 10))
    tolerances = np.logspace(-6, -11, 11)
    return so.ConvergenceSuite(pendulum, method=so.BatchMethod(solve), tolerances=tolerances)


@so.convergence_order(1.0)
def test_solve_ivp_has_order_1_in_the_mesh_of_a_noise():
    def solve(paths):  # the whole batch as one system
        y, f = interpolate.make_interp_spline(paths.t, paths.y.T, k=1), paths.problem.f
        span, steps = paths.problem.t_span, {"first_step": paths.dt, "max_step": paths.dt}
        found = integrate.solve_ivp(lambda t, x: f(t, x, y(t)), span, paths.x0, **steps)
        return found.y[:, -1]

    problem = so.RODE(lambda t, x, y: -x + np.sin(y), x0=1, noise=so.Wiener())
    return so.ConvergenceSuite(problem, method=so.BatchMethod(solve))
