r"""
Growth at the sine of a geometric Brownian motion
=================================================

Does it matter that the noise enters nonlinearly, and multiplies the state? This experiment is in
the repository of `Kloeden and Rosa <https://arxiv.org/abs/2306.15418>`_. Their paper has no section
or table on it.

.. math::

   \frac{dX_t}{dt} &= \sin(Y_t) \, X_t \\
   dY_t &= \mu Y_t \, dt + \sigma Y_t \, dW_t

.. list-table::
   :header-rows: 1

   * - Symbol
     - Value
     - Meaning
   * - :math:`\mu`, :math:`\sigma`, :math:`Y_0`
     - 1, 0.2, 1
     - drift, volatility and start of the noise
   * - :math:`X_0`
     - :math:`N(0, 1)`
     - initial value
   * - :math:`T`
     - 1
     - last time
"""

# sphinx_gallery_thumbnail_number = 1
from matplotlib import pyplot

import strongorder as so
from strongorder.paper import EXPERIMENTS
from strongorder.paper.models import companions

so.plots.approximations(companions.suites["sine-gbm"], steps=[4, 8, 32])

# %%
# The coarser the mesh, the further Euler's method strays from the reference solution.

# %%
# The verdict
# -----------
#
# The run draws as many paths as the precision needs.
stated = EXPERIMENTS["sine-gbm"].result
print(stated.check(1, precision=0.025))
print(stated)

# %%
# The order is 1 again. The noise is mild, so most of the error is the ordinary one of Euler's
# method. It is alike on all meshes, and few paths give a sharp interval.
stated.plot()

# %%
# When this page runs as a script, the last line opens its figures.
pyplot.show()
