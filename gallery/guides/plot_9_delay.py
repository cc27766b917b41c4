r"""
A delay equation
================

What is the order of Euler's method when the drift and the noise depend on the past? This
population grows according to its size one unit of time ago, as in Hutchinson's equation.

.. math::

   dX_t = 1.6 \, X_t (1 - X_{t-1}) \, dt + 0.3 \, X_t \, dW_t, \qquad X_t = 0.5 \text{ for } t \le 0

No problem of this package can declare a delay. A refinement needs none, since it takes any function
of the number of steps.
"""

# sphinx_gallery_thumbnail_number = 1
import numpy as np
from matplotlib import pyplot

import strongorder as so

LENGTH = 8


def euler(w):
    n = len(w) - 1
    x, lag = np.full(n + 1, 0.5), n // LENGTH
    for i in range(n):
        growth = 1.6 * (1 - x[max(i - lag, 0)]) * LENGTH / n
        x[i + 1] = x[i] * (1 + growth + 0.3 * (w[i + 1] - w[i]))
    return x


t, ax = np.linspace(0, LENGTH, 4097), so.plots.styled()
w = so.Wiener().sample(t, seed=1)[0]
for skip, style in (128, "o-"), (32, "-"), (1, "k-"):
    ax.plot(t[::skip], euler(w[::skip]), style, markersize=3, label=f"N = {4096 // skip}")
ax.set(xlabel="$t$", ylabel="$X_t$")
ax.legend(frameon=False)

# %%
# The order
# ---------
#
# The function gets one Wiener path as ``y``, on the mesh of each level. It must return the same
# shape on every level, so it returns the solution at 16 fixed times.


def solve(n, y):
    return euler(y)[n // 16 :: n // 16]


study = so.Refinement(
    solve, [512, 1024, 2048, 4096], against="steps", noise=so.Wiener(), t_span=(0, LENGTH)
)
result = study.run()
result.plot()
print(result.check(0.5), result, sep="\n\n")

# %%
# When this page runs as a script, the last line opens its figures.
pyplot.show()
