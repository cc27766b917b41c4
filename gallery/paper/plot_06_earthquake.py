r"""
A building in an earthquake
===========================

Each shock makes the ground's acceleration jump and then ring. What is the order for a structure
driven by such a signal, and why does the paper measure 1.15?

.. math::

   \ddot X_t + 2 \zeta_0 \omega_0 \dot X_t + \omega_0^2 X_t &= -\ddot M_t, \\
   M_t &= \sum_{i=1}^{8} \gamma_i s_i^2 e^{-\delta_i s_i} \cos(\omega_i s_i),
   \quad s_i = (t - \tau_i)_+.

.. literalinclude:: /../src/strongorder/paper/models/earthquake.py
   :lines: 3-
   :caption: strongorder/paper/models/earthquake.py
"""

# sphinx_gallery_thumbnail_number = 1
import numpy as np

import strongorder as so
from strongorder.paper import EXPERIMENTS
from strongorder.paper.models import earthquake
from strongorder.paper.reproduction import beside

# %%
# The ground
# ----------
# The acceleration jumps at each onset, by little compared with the ringing that follows.
t = np.linspace(0, 2, 4097)
motion = earthquake.ground(earthquake.displacement).sample(t)[0]
acceleration = earthquake.ground(earthquake.acceleration).sample(t)[0]
so.plots.series(
    t, {"ground motion": motion, "velocity": np.gradient(motion, t), "acceleration": acceleration}
)

# %%
# The printed table
# -----------------
# Four meshes, 100 paths.
experiment = EXPERIMENTS["earthquake"]
result = experiment.published_suite.run()
beside(result, experiment.published)

# %%
# The fitted order lies above 1, as the printed one does. The coarsest mesh has only two to four
# steps for each oscillation of the ground.
result.plot()

# %%
# A slope that bends
# ------------------
# With more paths the cause shows: the local order falls from mesh to mesh. The check declines to
# give a verdict on such a slope.
coarse = so.ConvergenceSuite(earthquake.problem, steps=[64, 128, 256, 512], samples=1000).run()
print(coarse.check(1))
coarse

# %%
# The verdict
# -----------
# The stated model, on meshes that resolve the oscillations.
stated = experiment.suite.run(precision=0.025)
print(stated.check(experiment.expected, precision=0.025))
stated

# %%
# An interval measures sampling noise only. On meshes that are too coarse it closes in on the
# wrong number, which is why the shape of the errors is checked too.
