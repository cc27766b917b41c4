r"""
A jump diffusion
================

Does the time of a jump matter? Here a price follows a geometric Brownian motion, and at the events
of a Poisson process it moves by a random amount that does not depend on its level.

.. math::

   dX_t &= 0.1 \, X_t \, dt + 0.5 \, X_t \, dW_t + dJ_t \\
   X_0 &= 1

Every mesh sees the same Brownian path and the same events.
"""

# sphinx_gallery_thumbnail_number = 1
import numpy as np
from matplotlib import pyplot
from scipy import stats

import strongorder as so

problem = so.SDE(
    lambda t, x: 0.1 * x,
    lambda t, x: 0.5 * x,
    x0=1,
    jump=lambda t, x, z: z,
    jumps=so.CompoundPoisson(rate=4, jumps=stats.uniform(0.3, 0.7)),
)
so.plots.approximations(so.ConvergenceSuite(problem), steps=(8, 32))

# %%
# Two ways to add jumps to Milstein's method
# ------------------------------------------
#
# The easy way adds the jumps of a step at its end. The jump-adapted way steps to each event, and
# so needs the Brownian path there. This equation is linear, so each jump simply grows by one
# Milstein step, from its event to the end of the step.


def growth(dt, dW):
    return 1 + 0.1 * dt + 0.5 * dW + 0.125 * (dW**2 - dt)


def at_the_end(paths):
    x = paths.x0
    for dW, dJ in zip(paths.dW.T, paths.dJ.T, strict=True):
        x = x * growth(paths.dt, dW) + dJ
    return x


def at_their_times(paths):
    grown = np.zeros(paths.dW.shape)
    for path in range(len(paths.x0)):
        times, sizes = paths.events(path)
        end = np.searchsorted(paths.t, times)
        rest = paths.W[path, end] - paths.brownian(times, path)
        np.add.at(grown[path], end - 1, sizes * growth(paths.t[end] - times, rest))
    x = paths.x0
    for dW, jumps in zip(paths.dW.T, grown.T, strict=True):
        x = x * growth(paths.dt, dW) + jumps
    return x


results = {
    "jumps at the end of the step": so.ConvergenceSuite(problem, method=so.BatchMethod(at_the_end)),
    "jumps at their times": so.ConvergenceSuite(problem, method=so.BatchMethod(at_their_times)),
}
results = {name: suite.run() for name, suite in results.items()}
so.plots.compare(results)

# %%
# A late jump misses the noise of the rest of its step, which costs half an order.
for result in results.values():
    print(result.check(1), end="\n\n")

# %%
# Merton's model
# --------------
#
# If a jump is proportional to the level, as in Merton's model, it commutes with the diffusion, and
# there is an exact solution. The catalogue has it. Euler's method has order 1/2 on it.
merton = so.ConvergenceSuite(so.sdes.CATALOGUE["merton"]).run()
print(merton.check(0.5))
print(merton)

# %%
# When this page runs as a script, the last line opens its figures.
pyplot.show()
