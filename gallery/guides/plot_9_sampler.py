r"""
A sampler of a diffusion model
==============================

Does a sampler keep its order when it runs backward, on steps of very different lengths? A diffusion
model turns noise into data by following its probability flow from a large noise level
:math:`\sigma` down to a small one. The data here are a mixture of two narrow normal laws, so the
best denoiser :math:`D` is known.

.. math::

   \frac{dx}{d\sigma} = \frac{x - D(x, \sigma)}{\sigma}, \qquad x(80) \sim N(0, 80^2)

The schedule is that of Karras, Aittala, Aila and Laine (2022), with even steps in
:math:`\sigma^{1/7}`.
"""

# sphinx_gallery_thumbnail_number = 1
import numpy as np
from matplotlib import pyplot
from scipy import stats

import strongorder as so


def flow(sigma, x):
    variance = 0.3**2 + sigma**2
    return sigma * (x - np.tanh(x / variance)) / variance


def schedule(n):
    return np.linspace(80 ** (1 / 7), 0.002 ** (1 / 7), n + 1) ** 7


problem = so.ODE(flow, x0=stats.norm(0, 80), t_span=(80, 0.002))
paths = so.solve(problem, 64, so.Heun(), samples=60, mesh=schedule)

ax = so.plots.styled()
ax.plot(paths.t, paths.x.T, color=so.plots.COLOURS[0], linewidth=0.6)
ax.set(xscale="log", xlim=(80, 0.002), ylim=(-6, 6), xlabel=r"noise level $\sigma$", ylabel="$x$")

# %%
# The paths run from left to right, and end in the two modes of the data.
#
# The orders
# ----------
#
# A suite takes the schedule as ``mesh``. It measures the order against the longest step. A sampler
# is judged by where it ends, so the error is that at the last time.
results = {
    name: so.ConvergenceSuite(problem, method=method, mesh=schedule, error="final").run()
    for name, method in {"Euler": so.Euler(), "Heun": so.Heun()}.items()
}
so.plots.compare(results)
print(results["Euler"].check(1), results["Heun"].check(2), sep="\n\n")

# %%
# A bug that only a negative step shows
# -------------------------------------
#
# This sampler guards against a step of length 0, and forgets that its steps are negative. It passes
# on every span that runs forward.


def guarded(f, x0, t):
    for sigma, step in zip(t, np.diff(t), strict=False):
        x0 = x0 + max(step, 1e-12) * f(sigma, x0)
    return x0


try:
    so.check_solver(guarded, strong=1, noise="none", backward=True)
except AssertionError as failure:
    print(failure)

# %%
# When this page runs as a script, the last line opens its figures.
pyplot.show()
