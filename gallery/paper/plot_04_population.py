r"""
Population dynamics with harvest
================================

Does order 1 survive a nonlinear equation, with a diffusion and a jump process acting together? A
population grows logistically at a rate that a geometric Brownian motion :math:`G` modulates, and is
harvested at a level :math:`H` that changes at Poisson times. This is Section A.2.3 and Table 5 of
`Kloeden and Rosa <https://arxiv.org/abs/2306.15418>`_.

.. math::

   \frac{dX_t}{dt} = {} & \gamma (1 + \varepsilon \sin G_t) \, X_t \Big(1 - \frac{X_t}{r}\Big) \\
   & - \alpha H_t \frac{X_t}{r + X_t}

.. list-table::
   :header-rows: 1

   * - Symbol
     - Value
     - Meaning
   * - :math:`\gamma`, :math:`\varepsilon`
     - 0.8, 0.3
     - growth rate and its modulation
   * - :math:`r`, :math:`\alpha`
     - 1, :math:`\gamma r^2`
     - capacity and strength of the harvest
   * - :math:`\mu`, :math:`\sigma`, :math:`y_0`
     - 1, 0.8, 1
     - drift, volatility and start of :math:`G`
   * - :math:`\lambda`
     - 15
     - rate of the steps of :math:`H`, whose law is Beta(5, 7)
   * - :math:`X_0`, :math:`T`
     - Beta(7, 5), 1
     - initial value and last time
"""

# sphinx_gallery_thumbnail_number = 1
from matplotlib import pyplot

import strongorder as so
from strongorder.paper import EXPERIMENTS
from strongorder.paper.models import population
from strongorder.paper.reproduction import reproduce

so.plots.approximations(population.suite, steps=[8, 16, 64])

# %%
# The solution has a corner wherever the harvest changes. A coarse mesh notices each change late.

# %%
# The printed table
# -----------------
#
# The paper's table has six meshes and 100 paths. Its values come from a :math:`G` whose drift is
# :math:`\mu + \sigma^2`, where the text has :math:`\mu`. The text writes the logistic term in two
# ways, which agree at :math:`r = 1`.
found = reproduce("population", runs=40)
print(found)

# %%
# With so few paths, a single run scatters about the line by several per cent.
found.plot()

# %%
# The verdict
# -----------
#
# The verdict is on the model as the text states it.
stated = EXPERIMENTS["population"].result
print(stated.check(1, precision=0.025))
print(stated)

# %%
# A late jump costs an error of the size of one step, and a path has only finitely many jumps. So
# jumps keep the order at 1. The equation is not globally Lipschitz, but its solutions stay between
# 0 and :math:`r`, where it is.

# %%
# When this page runs as a script, the last line opens its figures.
pyplot.show()
