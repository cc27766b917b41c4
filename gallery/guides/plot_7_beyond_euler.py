r"""
Beyond Euler
============

Euler's method has order 1 under rough noises, where older bounds promised less. Do methods of
higher order gain as well? Kloeden and Rosa leave that open. Here is what they do on one equation.

.. math::

   \frac{dX_t}{dt} &= -X_t \cos Y_t + \sin Y_t + t \sin X_t \\
   X_0 &= 1

These are measurements, not theorems. The noise is drawn at :math:`2^{14}` times, and the errors
leave out that of the noise's own mesh.
"""

# sphinx_gallery_thumbnail_number = 1
import numpy as np
from matplotlib import pyplot
from scipy import stats

import strongorder as so


def f(t, x, y):
    return -x * np.cos(y) + np.sin(y) + t * np.sin(x)


noises = {
    "smooth": so.Transport(lambda t, omega: np.sin(omega * t), stats.uniform(2, 4)),
    "Wiener": so.Wiener(),
    "compound Poisson": so.CompoundPoisson(5, stats.norm()),
    "fBm, H = 0.3": so.FractionalBrownian(0.3),
}
methods = [so.Euler(), so.TamedEuler(), so.ImplicitEuler(), so.Heun(), so.RK4()]
methods += [so.Taylor(), so.AveragedHeun()]


def measure(noise, method):
    target = so.RK4() if noise is noises["smooth"] else so.Heun()
    problem, steps = so.RODE(f, 1, noise), [16, 32, 64, 128, 256]
    options = {"samples": 512, "error": "final", "look_further": False}
    return so.ConvergenceSuite(problem, steps, method, target, 2**14, **options).run()


results = {
    name: {type(method).__name__: measure(noise, method) for method in methods}
    for name, noise in noises.items()
}
orders = np.array([[result.order for result in row.values()] for row in results.values()])

ax = so.plots.styled()
ax.imshow(orders.T, cmap="Blues", vmin=0, vmax=6, aspect="auto")
for position, order in np.ndenumerate(orders):
    ax.text(*position, f"{order:.2f}", ha="center", va="center")
ax.set_xticks(range(len(noises)), noises)
ax.set_yticks(range(len(methods)), results["smooth"])
ax.set_title("Measured order at the last time, on 16 to 256 steps")
ax.grid(False)
print(so.table({name: results["Wiener"][name] for name in ("Euler", "Taylor", "AveragedHeun")}))

# %%
# The table has the errors of three of the methods under Wiener noise.
# Heun's method and RK4 show their classical orders only under the smooth noise. Averaging :math:`f`
# over the step keeps order 2 under all four. The Taylor scheme, known for a pathwise order of 1.5,
# is near 2 under Wiener noise. Under jumps it falls to 1, since no expansion in the noise holds
# across a jump.
#
# Work and precision
# ------------------
#
# Under Wiener noise, methods that read the noise at a fixed number of points in a step all fall at
# the same rate. The Taylor scheme falls twice as fast, with four calls of :math:`f` a step. The
# averaged scheme calls :math:`f` at every point of the noise, on any mesh.
so.plots.work_precision(results["Wiener"])

# %%
# Where :math:`f` is cheap, time is the better measure. The last two methods read all of the noise,
# so they have a cost that no coarse mesh avoids. Each time is the best of seven runs.
so.plots.work_precision(results["Wiener"], against="time")

# %%
# When this page runs as a script, the last line opens its figures.
pyplot.show()
