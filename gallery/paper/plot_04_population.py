r"""
Population dynamics with harvest
================================

Does order 1 survive a nonlinear equation, with a diffusion and a jump process acting together?
A population grows logistically at a rate that a geometric Brownian motion :math:`G` modulates,
and is harvested at a level :math:`H` that changes at Poisson times.

.. math::

   \frac{dX_t}{dt} = \gamma (1 + \varepsilon \sin G_t) \, X_t \Big(1 - \frac{X_t}{r}\Big)
   - \alpha H_t \frac{X_t}{r + X_t}.

.. literalinclude:: /../src/strongorder/paper/models/population.py
   :lines: 3-
   :caption: strongorder/paper/models/population.py
"""

# sphinx_gallery_thumbnail_number = 1
import strongorder as so
from strongorder.paper import EXPERIMENTS
from strongorder.paper.models import population
from strongorder.paper.reproduction import beside

# %%
# One path
# --------
# The solution has a corner wherever the harvest changes. A coarse mesh notices each change late.
so.plots.approximations(population.suite, steps=[8, 16, 64])

# %%
# The printed table
# -----------------
# Six meshes, 100 paths.
experiment = EXPERIMENTS["population"]
result = experiment.published_suite.run()
beside(result, experiment.published)

# %%
# With so few paths the points scatter about the line, within their bars.
result.plot()

# %%
# The verdict
# -----------
# The stated model.
stated = experiment.suite.run(precision=0.025)
print(stated.check(experiment.expected, precision=0.025))
stated

# %%
# A late jump costs an error of the size of one step, and a path has only finitely many jumps. So
# jumps keep the order at 1. The equation is not globally Lipschitz, but its solutions stay
# between 0 and :math:`r`, where it is.
