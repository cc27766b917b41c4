r"""
A Fisher-KPP front
==================

Does the result carry over to a PDE? A population enters an empty interval at its left end, in
random bursts, and then spreads as a front. This is Section A.2.7 and Table 9 of `Kloeden and Rosa
<https://arxiv.org/abs/2306.15418>`_.

.. math::

   \partial_t u &= \mu \, \partial_x^2 u + \lambda u (1 - u / u_m) \\
   \partial_x u(t, 0) &= -\max(0, H_t O_t) \\
   \partial_x u(t, 1) &= 0

.. list-table::
   :header-rows: 1

   * - Symbol
     - Value
     - Meaning
   * - :math:`\mu`, :math:`\lambda`, :math:`u_m`
     - 0.009, 10, 1
     - diffusion, growth and capacity
   * - :math:`\lambda_0`, :math:`a`, :math:`\delta`, :math:`\theta`
     - 5, 1.4, 8, 2.5
     - Hawkes intensity :math:`H`, with exponential jumps
   * - :math:`\tau`, :math:`\nu`, :math:`\sigma`
     - 0.005, :math:`1/\tau`, :math:`1/\sqrt\tau`
     - time scale, rate and volatility of the Ornstein-Uhlenbeck process :math:`O`
   * - :math:`u_0`, :math:`T`
     - 0, 2
     - initial density and last time
"""

# sphinx_gallery_thumbnail_number = 1
from dataclasses import replace

import numpy as np
from matplotlib import pyplot

import strongorder as so
from strongorder.paper import EXPERIMENTS
from strongorder.paper.models import fisher_kpp
from strongorder.paper.reproduction import reproduce

path = so.solve(replace(fisher_kpp.problem, x0=np.zeros(129)), steps=4096)
ax = so.plots.styled()
image = ax.imshow(path.x[0], origin="lower", extent=(0, 1, 0, 2), aspect="auto", cmap="cividis")
ax.grid(False)
ax.set(xlabel="position $x$", ylabel="time $t$")
ax.figure.colorbar(image, label="density $u$")

# %%
# The bursts matter only near the left end. Further in, the front's speed approaches
# :math:`2\sqrt{\lambda\mu}=0.6`. Central differences turn the PDE into a system. Its grid is
# refined along with time, so that :math:`\Delta x^2` stays proportional to :math:`\Delta t`.
#
# We depart from the text in the influx. It has the signed product :math:`H O`, with which the
# solution overflows, so we take the positive part. Both ends use ghost points.
hawkes, coloured = path.y[0].T
so.plots.series(path.t, {"Hawkes H": hawkes, "influx": np.maximum(0, hawkes * coloured)})

# %%
# The printed table
# -----------------
#
# The paper's table has 40 paths on three grids, of 8, 16 and 32 cells. The text names no norm. The
# printed values come from the sum of absolute values, times the number of the reference solution's
# cells in each coarse one.
found = reproduce("fisher-kpp", runs=20)
print(found)

# %%
# Eight cells cannot resolve the front, so these meshes are not yet in the asymptotic range.
found.plot()

# %%
# The verdict
# -----------
#
# The first verdict is on the same model with 32, 64 and 128 cells, in the root-mean-square norm.
stated = EXPERIMENTS["fisher-kpp"].result
print(stated.check(1, precision=0.1))
print(stated)

# %%
# Each further grid costs eight times as much, so the limiting order is known less precisely than
# in the other experiments. The theorem itself is about one system of equations, and so about one
# grid. On a fixed grid of 16 cells the limiting order is known precisely. ``nox -s verify`` runs
# both suites.
print(fisher_kpp.one_grid_suite.run(precision=0.025).check(1, precision=0.025))

# %%
# The errors of time and of space are both of order :math:`\Delta t`. The norm must scale with the
# grid: the plain Euclidean norm grows with the number of points, and would lower the slope by 1/4.

# %%
# When this page runs as a script, the last line opens its figures.
pyplot.show()
