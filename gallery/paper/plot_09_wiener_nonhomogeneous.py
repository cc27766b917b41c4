r"""
Relaxation towards a Wiener process
===================================

What is the order in the plainest case, where the noise is only added? This experiment is in the
repository of `Kloeden and Rosa <https://arxiv.org/abs/2306.15418>`_. Their paper has no section or
table on it.

.. math:: \frac{dX_t}{dt} = -X_t + W_t

.. list-table::
   :header-rows: 1

   * - Symbol
     - Value
     - Meaning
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

so.plots.approximations(companions.suites["wiener-nonhomogeneous"], steps=[4, 8, 32])

# %%
# The solution is a running average of the noise, so it is one degree smoother.

# %%
# The verdict
# -----------
#
# The run draws as many paths as the precision needs.
stated = EXPERIMENTS["wiener-nonhomogeneous"].result
print(stated.check(1, precision=0.025))
print(stated)

# %%
# This equation meets every hypothesis of the theorem as it stands. That makes it a good first test
# for a new solver or a new noise.
stated.plot()

# %%
# When this page runs as a script, the last line opens its figures.
pyplot.show()
