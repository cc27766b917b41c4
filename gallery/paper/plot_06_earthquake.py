r"""
A building in an earthquake
===========================

Each shock makes the ground's acceleration jump and then ring. What is the order for a structure
driven by such a signal, and why does the paper measure 1.15? This is Section A.2.5 and Table 7 of
`Kloeden and Rosa <https://arxiv.org/abs/2306.15418>`_.

.. math::

   \ddot X_t &= -2 \zeta_0 \omega_0 \dot X_t - \omega_0^2 X_t - \ddot M_t \\
   M_t &= \sum_{i=1}^{k} \gamma_i s_i^2 e^{-\delta_i s_i} \cos(\omega_i s_i) \\
   s_i &= (t - \tau_i)_+

.. list-table::
   :header-rows: 1

   * - Symbol
     - Value
     - Meaning
   * - :math:`\zeta_0`, :math:`\omega_0`
     - 0.6, 15
     - damping and frequency of the building, which starts at rest
   * - :math:`k`, :math:`T`
     - 8, 2
     - number of shocks and last time
   * - :math:`\tau_i`
     - exponential, with mean 0.5
     - onsets
   * - :math:`\gamma_i`, :math:`\delta_i`
     - uniform on (16, 32) and (12, 16)
     - sizes and rates of decay
   * - :math:`\omega_i`
     - uniform on :math:`(16\pi, 32\pi)`
     - frequencies
"""

# sphinx_gallery_thumbnail_number = 1
import numpy as np
from matplotlib import pyplot

import strongorder as so
from strongorder.paper import EXPERIMENTS
from strongorder.paper.models import earthquake
from strongorder.paper.reproduction import reproduce

t = np.linspace(0, 2, 4097)
motion = earthquake.ground(earthquake.displacement).sample(t)[0]
acceleration = earthquake.ground(earthquake.acceleration).sample(t)[0]
so.plots.series(t, {"ground motion": motion, "acceleration": acceleration})

# %%
# The acceleration jumps at each onset, by little compared with the ringing that follows. We derive
# it afresh from :math:`M`, because the printed formula is not its second derivative, and we let the
# damping act on the velocity.

# %%
# The printed table
# -----------------
#
# The paper's table has four meshes and 100 paths, with the sum of absolute values as the norm.
found = reproduce("earthquake", runs=40)
print(found)

# %%
# Every run has a slope well above 1, as the printed one does. The coarsest mesh has only two to
# four steps for each oscillation of the ground.
found.plot()

# %%
# A slope that bends
# ------------------
#
# On the paper's meshes the local order falls from mesh to mesh. The run also solves finer meshes,
# and finds that the limit lies well below the slope of this table.
coarse = so.ConvergenceSuite(earthquake.problem, [64, 128, 256, 512], target_steps=8192).run()
print(coarse.check(1))
print(coarse)

# %%
# The verdict
# -----------
#
# The verdict is on the model as the text states it, with meshes that resolve the oscillations.
stated = EXPERIMENTS["earthquake"].result
print(stated.check(1, precision=0.025))
print(stated)

# %%
# The interval of a table measures sampling noise only. On meshes that are too coarse it closes in
# on the wrong number, which is why a verdict is about the limit.

# %%
# When this page runs as a script, the last line opens its figures.
pyplot.show()
