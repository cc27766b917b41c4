r"""
Relaxation towards a Wiener process
===================================

What is the order in the plainest case, where the noise is only added?

.. math:: \frac{dX_t}{dt} = -X_t + W_t, \qquad X_0 \sim N(0, 1), \qquad 0 \le t \le 1.

This experiment is in the authors' repository. The paper prints no table for it.

.. literalinclude:: /../src/strongorder/paper/models/companions.py
   :lines: 3-
   :caption: strongorder/paper/models/companions.py
"""

# sphinx_gallery_thumbnail_number = 1
import strongorder as so
from strongorder.paper import EXPERIMENTS
from strongorder.paper.models import companions
from strongorder.paper.reproduction import beside

# %%
# One path
# --------
# The solution is a running average of the noise, so it is one degree smoother.
so.plots.approximations(companions.suites["wiener-nonhomogeneous"], steps=[4, 8, 32])

# %%
# The errors
# ----------
# Six meshes, 200 paths.
experiment = EXPERIMENTS["wiener-nonhomogeneous"]
result = experiment.published_suite.run()
beside(result, experiment.published)

# %%
# The points follow the line from the coarsest mesh on.
result.plot()

# %%
# The verdict
# -----------
# The same model, with as many paths as the precision needs.
stated = experiment.suite.run(precision=0.025)
print(stated.check(experiment.expected, precision=0.025))
stated

# %%
# This equation meets every hypothesis of the theorem as it stands. That makes it a good first
# test for a new solver or a new noise.
