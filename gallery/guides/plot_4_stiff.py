r"""
A stiff problem
===============

What do you do when the solution is tame and the solver explodes? Here :math:`X` follows :math:`\cos
W` with a delay of only :math:`10^{-4}`.

.. math::

   \frac{dX_t}{dt} &= -10^4 (X_t - \cos W_t) \\
   X_0 &= 0
"""

# sphinx_gallery_thumbnail_number = 1
import warnings
from dataclasses import replace

import numpy as np
from matplotlib import pyplot

import strongorder as so


def f(t, x, y, rate):
    return -rate * (x - np.cos(y))


stiff = so.RODE(f, x0=0, noise=so.Wiener(), args=(1e4,))
ax = so.plots.styled()
for method, width in [(so.TamedEuler(), 0.6), (so.ImplicitEuler(), 2.5)]:
    path = so.solve(stiff, steps=200, method=method)
    ax.plot(path.t, path.x[0], linewidth=width, label=type(method).__name__)
ax.plot(path.t, np.cos(path.y[0]), "k:", label="cos W")
ax.set(xlabel="$t$", ylabel="$X_t$")
ax.legend(frameon=False, loc="lower right", bbox_to_anchor=(1, 1), ncols=3)

# %%
# The implicit method follows the solution. Taming keeps the steps bounded, but they jump across the
# solution instead of settling on it.
#
# The diagnosis
# -------------
#
# Plain Euler steps overflow, and the warning says why.
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    so.solve(stiff, steps=200)
print(caught[0].message)

# %%
# The order
# ---------
#
# An order describes steps that are shorter than every time scale of the problem, and this one would
# need millions of such steps. So test the order on a milder version. Both methods then have order
# 1, but only the implicit one is usable on the coarse meshes.
mild = replace(stiff, x0=1, args=(100.0,))
print(so.ConvergenceSuite(mild, method=so.ImplicitEuler()).run().check(1))

steps = [2**n for n in range(5, 13)]
suite = so.ConvergenceSuite(mild, steps, samples=128, look_further=False)
ax = so.plots.styled()
for method in (so.Euler(), so.ImplicitEuler()):
    errors = replace(suite, method=method).run().errors
    ax.loglog(steps, errors, "o-", label=type(method).__name__)
ax.set(xlabel="steps $N$", ylabel="strong error", ylim=(1e-4, 1))
ax.legend(frameon=False)

# %%
# Euler's error leaves the figure below :math:`N = 50`, where its steps turn unstable. The implicit
# method's error is nearly level there: it finds :math:`\cos W` at once, and misses only the short
# delay.

# %%
# When this page runs as a script, the last line opens its figures.
pyplot.show()
