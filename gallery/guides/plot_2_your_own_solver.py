r"""
Test your own solver
====================

Does your solver have the order that you derived for it? You can give ``strongorder`` one step
of the solver, or you can give it errors that you have measured yourself.
"""

# sphinx_gallery_thumbnail_number = 1
import numpy as np
from matplotlib import pyplot
from scipy import stats

import strongorder as so


# %%
# A one-step scheme
# -----------------
# The midpoint method has order 2 for an ODE. With a noise, that depends on how smooth the noise
# is.
def midpoint(f, t, dt, x, y, y_next):
    return x + dt * f(t + dt / 2, x + dt / 2 * f(t, x, y), (y + y_next) / 2)


def study(step, noise):
    problem = so.RODE(lambda t, x, y: -x + y, x0=stats.norm(), noise=noise)
    return so.ConvergenceSuite(problem, method=step).run()


wave = so.Transport(lambda t, omega: np.sin(omega * t), stats.uniform(2, 4))
results = {"smooth noise": study(midpoint, wave), "Wiener noise": study(midpoint, so.Wiener())}
for name, result in results.items():
    print(f"{name}: {result.check(expected=2)}")


# %%
# A scheme that sees a Wiener path only at mesh times cannot beat order 1. Next comes a real bug,
# a step that is 1% too long. A comparison of the scheme with itself on a finer mesh would miss
# it.
def too_long(f, t, dt, x, y, y_next):
    return x + 1.01 * dt * f(t, x, y)


buggy = study(too_long, so.Wiener())
print(buggy.check(expected=1))
buggy.plot()

# %%
# Errors from any code
# --------------------
# The solver need not be in Python, nor for random ODEs. Measure each path's error on each mesh,
# and pass the matrix to ``estimate_order``. These are the Euler-Maruyama and
# Milstein schemes for :math:`dX = X \, dW`.
steps = np.array([16, 32, 64, 128, 256])
w = so.Wiener().sample(np.linspace(0, 1, 257), samples=4000)


def errors(n, milstein):
    dw = np.diff(w[:, :: 256 // n])
    factors = 1 + dw + milstein * (dw**2 - 1 / n) / 2
    return np.abs(factors.prod(axis=1) - np.exp(w[:, -1] - 0.5))


for name, milstein, order in [("Euler-Maruyama", False, 0.5), ("Milstein", True, 1.0)]:
    matrix = np.column_stack([errors(n, milstein) for n in steps])
    results[name] = so.estimate_order(1 / steps, matrix)
    print(f"{name}: {results[name].check(order)}")

so.plots.orders(results, dict(zip(results, [2, 1, 0.5, 1], strict=True)))

# %%
# Return any of these results from a test marked ``@convergence_order`` to make it a check in CI.

# %%
# When this page runs as a script, the last line opens its figures.
pyplot.show()
