r"""
A Fisher-KPP front
==================

Does the result carry over to a PDE? A population enters an empty interval at its left end, in
random bursts, and then spreads as a front.

.. math::

   \partial_t u = \mu \, \partial_x^2 u + \lambda u (1 - u), \qquad
   \partial_x u(t, 0) = -\max(0, H_t O_t), \qquad \partial_x u(t, 1) = 0.

:math:`H` is a Hawkes intensity and :math:`O` a fast Ornstein-Uhlenbeck process. Central
differences turn the PDE into a system. Its grid is refined along with time, so that
:math:`\Delta x^2` stays proportional to :math:`\Delta t`.

.. literalinclude:: /../src/strongorder/paper/models/fisher_kpp.py
   :lines: 3-
   :caption: strongorder/paper/models/fisher_kpp.py
"""

# sphinx_gallery_thumbnail_number = 2
from dataclasses import replace

import numpy as np

import strongorder as so
from strongorder.paper import EXPERIMENTS
from strongorder.paper.models import fisher_kpp
from strongorder.paper.reproduction import beside

# %%
# One path
# --------
# The Hawkes process sets the strength of each burst.
path = so.solve(replace(fisher_kpp.problem, x0=np.zeros(129)), steps=4096)
hawkes, coloured = path.y[0].T
so.plots.series(
    path.t,
    {"Hawkes H": hawkes, "coloured noise O": coloured, "influx": np.maximum(0, hawkes * coloured)},
)

# %%
# The bursts matter only near the left end. Further in, the front's speed approaches :math:`2
# \sqrt{\lambda \mu} = 0.6`.
ax = so.plots.styled()
image = ax.imshow(path.x[0], origin="lower", extent=(0, 1, 0, 2), aspect="auto", cmap="cividis")
ax.grid(False)
ax.set(xlabel="position $x$", ylabel="time $t$")
ax.figure.colorbar(image, label="density $u$")

# %%
# The printed table
# -----------------
# Three meshes, with 8, 16 and 32 cells, and 40 paths.
experiment = EXPERIMENTS["fisher-kpp"]
result = experiment.published_suite.run()
beside(result, experiment.published)

# %%
# Eight cells cannot resolve the front, so these meshes are not yet in the asymptotic range.
result.plot()

# %%
# The verdict
# -----------
# The stated model with 32, 64 and 128 cells, in the root-mean-square norm.
stated = experiment.suite.run(precision=0.025)
print(stated.check(experiment.expected, precision=0.025))
stated

# %%
# The errors of time and of space are both of order :math:`\Delta t`. The norm must scale with the
# grid: the plain Euclidean norm grows with the number of points, and would lower the slope by
# 1/4.
