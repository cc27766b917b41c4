r"""
Growth at the sine of a geometric Brownian motion
=================================================

Does it matter that the noise enters nonlinearly, and multiplies the state?

.. math:: \frac{dX_t}{dt} = \sin(Y_t) \, X_t, \qquad dY_t = Y_t \, dt + 0.2 \, Y_t \, dW_t.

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
# Euler's method lags behind the growth, by an amount that halves with the step.
so.plots.approximations(companions.suites["sine-gbm"], steps=[4, 8, 32])

# %%
# The errors
# ----------
# Six meshes, 200 paths.
experiment = EXPERIMENTS["sine-gbm"]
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
# The order is 1 again. The noise is mild, so most of the error is the ordinary one of Euler's
# method. It is alike on all meshes, and few paths give a sharp interval.
