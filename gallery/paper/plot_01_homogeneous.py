r"""
Homogeneous equation with Wiener noise
======================================

A Wiener path is Hölder continuous only with exponents below 1/2. Does Euler's method still have
order 1 when that path is its coefficient? This is Section A.2.1 and Table 3 of `Kloeden and Rosa
<https://arxiv.org/abs/2306.15418>`_.

.. math:: \frac{dX_t}{dt} = W_t X_t

.. list-table::
   :header-rows: 1

   * - Symbol
     - Value
     - Meaning
   * - :math:`X_0`
     - :math:`N(0, 1)`
     - initial value
   * - :math:`W_0`
     - 0
     - start of the Wiener process
   * - :math:`T`
     - 1
     - last time
"""

# sphinx_gallery_thumbnail_number = 1
from matplotlib import pyplot

import strongorder as so
from strongorder.paper import EXPERIMENTS
from strongorder.paper.models import homogeneous
from strongorder.paper.reproduction import reproduce

so.plots.approximations(homogeneous.suite, steps=[4, 8, 32], seed=1)

# %%
# All the approximations read the same Wiener path, each at its own mesh times. The solution is
# :math:`X_0 \exp \int_0^t W_s \, ds`. The mesh values of :math:`W` do not fix that integral, but
# they fix its law, so the reference solution draws from that law and has no error of its own.

# %%
# The printed table
# -----------------
#
# The paper's table has eleven meshes and 200 paths, and its model is the one in the text. We repeat
# that experiment 40 times, and set each printed value beside the range of our runs.
found = reproduce("wiener-homogeneous", runs=40)
print(found)

# %%
# The band is wide, since a few paths with a large :math:`X` weigh heavily. Those paths raise every
# mesh alike, so the slope varies far less than the errors do.
found.plot()

# %%
# The verdict
# -----------
#
# The verdict is on the same model, with as many paths as its precision needs.
stated = EXPERIMENTS["wiener-homogeneous"].result
print(stated.check(1, precision=0.025))
print(stated)

# %%
# The roughness of the noise costs no order. Each step's error is of size :math:`\Delta t^{3/2}`,
# and the errors of different steps are independent, so they add up to :math:`\Delta t` and not to
# its square root.

# %%
# When this page runs as a script, the last line opens its figures.
pyplot.show()
