r"""
Test an SDE solver
==================

Does your SDE solver have the strong and the weak order that it should? Hand it over as a plain
function. The library couples the meshes, supplies the exact solution, and decides how
many paths to draw. The equation is the catalogue's geometric Brownian motion.

.. math::

   dX_t &= X_t \, dt + 0.6 \, X_t \, dW_t \\
   X_0 &= 1
"""

# sphinx_gallery_thumbnail_number = 1
from matplotlib import pyplot

import strongorder as so


def solver(correction):
    """Euler-Maruyama with a correction of 0, and Milstein's method with 1."""

    def step(f, g, dg, t, dt, x, dW):
        return x + f(t, x) * dt + g(t, x) * (dW + correction * dg(t, x) * (dW**2 - dt) / 2)

    return step


problem = so.sdes.CATALOGUE["geometric"]
results = {
    "Euler-Maruyama": so.ConvergenceSuite(problem, method=solver(0)).run(),
    "Milstein": so.ConvergenceSuite(problem, method=solver(1)).run(),
}
so.plots.compare(results)

# %%
# The correction raises the order from 1/2 to 1.
print(results["Euler-Maruyama"].check(0.5))
print(results["Milstein"].check(1))

# %%
# The weak order
# --------------
#
# For the mean of a function of the solution, the errors of single paths cancel, and Euler-Maruyama
# has order 1. That takes many more paths, on coarser meshes. Take the square, because the mean of
# this linear equation does not depend on the diffusion.
weak = so.ConvergenceSuite(problem, method=solver(0), weak=lambda x: x * x).run()
print(weak.check(1))
print(weak)

# %%
# A small mistake
# ---------------
#
# With the correction 10% too small, the slope on coarse meshes is still close to 1. The rest of the
# Euler-Maruyama error shows only on much finer meshes, which the run solves by itself.
flawed = so.ConvergenceSuite(problem, method=solver(0.9)).run()
print(flawed.check(1))

# %%
# When this page runs as a script, the last line opens its figures.
pyplot.show()
