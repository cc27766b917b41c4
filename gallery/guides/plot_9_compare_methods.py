r"""
Compare methods in one table
============================

How do several schemes fare on one equation? This page measures three of them on the same meshes,
and ends with a table for a paper. The drift has two wells, and the noise is multiplicative.

.. math::

   dX_t &= (X_t - X_t^3) \, dt + 0.5 \, X_t \, dW_t \\
   X_0 &= 0.8
"""

# sphinx_gallery_thumbnail_number = 1
from matplotlib import pyplot

import strongorder as so


def platen(f, g, t, dt, x, dW):
    """Milstein's method with a difference in place of the derivative."""
    support = x + f(t, x) * dt + g(t, x) * dt**0.5
    correction = (g(t, support) - g(t, x)) * (dW**2 - dt) / (2 * dt**0.5)
    return x + f(t, x) * dt + g(t, x) * dW + correction


problem = so.SDE(lambda t, x: x - x**3, lambda t, x: 0.5 * x, x0=0.8)
methods = {"Euler": so.Euler(), "Milstein": so.Milstein(), "Platen": platen}
results = {
    name: so.ConvergenceSuite(problem, [32, 64, 128, 256, 512], method).run()
    for name, method in methods.items()
}
so.plots.compare(results, slopes=[0.5, 1])

# %%
# The table has the error of each method on each mesh, and the slope from the mesh before. Its last
# rows give the limit of that slope, which the run measures on much finer meshes.
print(so.table(results))

# %%
# The same table in LaTeX needs no package. With ``format="markdown"`` it suits a README, and
# ``result.to_pandas()`` gives the numbers of one result as a DataFrame.
print(so.table(results, format="latex"))

# %%
# When this page runs as a script, the last line opens its figures.
pyplot.show()
