r"""
A genetic toggle switch
=======================

Two genes repress each other, so the system has two stable states. Does Euler's method keep its
order on such a system, when a compound Poisson process :math:`A` activates one gene and a linear
Itô process :math:`B` the other? This is Section A.2.4 and Table 6 of `Kloeden and Rosa
<https://arxiv.org/abs/2306.15418>`_.

.. math::

   \frac{dX_t}{dt} = {} & \Big(A_t + \frac{X_t^4}{a^4 + X_t^4}\Big) \frac{b^4}{b^4 + Y_t^4} \\
   & - \mu X_t \\
   \frac{dY_t}{dt} = {} & \Big(B_t + \frac{Y_t^4}{c^4 + Y_t^4}\Big) \frac{d^4}{d^4 + X_t^4} \\
   & - \nu Y_t

.. list-table::
   :header-rows: 1

   * - Symbol
     - Value
     - Meaning
   * - :math:`a = c`, :math:`b = d`
     - 0.25, 0.4
     - thresholds of activation and of repression
   * - :math:`\mu = \nu`
     - 0.75
     - rates of decay
   * - :math:`\lambda`
     - 5
     - rate of the jumps of :math:`A`, uniform on (0, 0.5)
   * - :math:`\mu_1`, :math:`\mu_2`, :math:`\sigma`, :math:`\vartheta`, :math:`B_0`
     - 0.7, 0.3, 0.3, :math:`3\pi`, 0.2
     - drift, volatility, frequency and start of :math:`B`
   * - :math:`X_0 = Y_0`, :math:`T`
     - 4, 5
     - initial values and last time
"""

# sphinx_gallery_thumbnail_number = 1
from dataclasses import replace

from matplotlib import pyplot

import strongorder as so
from strongorder.paper import EXPERIMENTS
from strongorder.paper.models import toggle_switch
from strongorder.paper.reproduction import reproduce

so.solve(toggle_switch.problem, steps=1024, samples=400).plot(names=["protein X", "protein Y"])

# %%
# Both proteins decay at first. Once they are scarce enough to stop repressing each other, the paths
# part ways.
#
# The printed table
# -----------------
#
# The printed values come from another model. Its second equation decays with the first protein,
# :math:`-\nu X_t` in place of :math:`-\nu Y_t`. It also raises the drift of :math:`B` by its
# variance, and measures errors by the sum of absolute values. It is no model of a concentration,
# since its second protein goes negative on most paths.
other = so.solve(toggle_switch.published_suite.problem, steps=1024, samples=400)
print(f"Y goes negative on {(other.x[..., 1].min(axis=1) < 0).mean():.0%} of the paths.")

# %%
# That other model does give the table, which has five meshes and 100 paths.
found = reproduce("toggle-switch")
print(found)

# %%
# Now and then a path passes close to the border between the two states, and a small error sends it
# the wrong way. One such path in a hundred lifts the mean, so the band reaches far above the
# median.
found.plot()

# %%
# The model of the text does not give the table. Its errors are less than half as large.
as_stated = replace(toggle_switch.published_suite, problem=toggle_switch.problem)
print(reproduce("toggle-switch", suite=as_stated))

# %%
# The verdict
# -----------
#
# The verdict is on the model as the text states it, with finer meshes.
stated = EXPERIMENTS["toggle-switch"].result
print(stated.check(1, precision=0.025))
print(stated)

# %%
# The printed interval just excludes 1. It does not follow from the paper's own method, which gives
# [0.920, 1.158] for this table.

# %%
# When this page runs as a script, the last line opens its figures.
pyplot.show()
