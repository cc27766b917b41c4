r"""
Homogeneous equation with Wiener noise
======================================

A Wiener path is Hölder continuous only with exponents below 1/2. Does Euler's method still have
order 1 when that path is its coefficient?

.. math:: \frac{dX_t}{dt} = W_t X_t, \qquad X_0 \sim N(0, 1), \qquad 0 \le t \le 1.

The solution is :math:`X_0 \exp \int_0^t W_s \, ds`. The mesh values of :math:`W` do not fix that
integral, but they fix its law, so the target draws from that law and has no error of its own.

.. literalinclude:: /../src/strongorder/paper/models/homogeneous.py
   :lines: 3-
   :caption: strongorder/paper/models/homogeneous.py
"""

# sphinx_gallery_thumbnail_number = 1
import strongorder as so
from strongorder.paper import EXPERIMENTS
from strongorder.paper.models import homogeneous
from strongorder.paper.reproduction import beside

# %%
# One path
# --------
# All the approximations read the same Wiener path, each at its own mesh times.
so.plots.approximations(homogeneous.suite, steps=[4, 8, 32], seed=1)

# %%
# The printed table
# -----------------
# Eleven meshes, 200 paths.
experiment = EXPERIMENTS["wiener-homogeneous"]
result = experiment.published_suite.run()
beside(result, experiment.published)

# %%
# The points follow one line over three decades. Their bars are wide, since a few paths with large
# :math:`X` weigh heavily, but those paths raise every mesh alike and leave the slope sharp.
result.plot()

# %%
# The verdict
# -----------
# The same model, with as many paths as the precision needs.
stated = experiment.suite.run(precision=0.025)
print(stated.check(experiment.expected, precision=0.025))
stated

# %%
# The roughness of the noise costs no order. Each step's error is of size :math:`\Delta t^{3/2}`,
# and the errors of different steps are independent, so they add up to :math:`\Delta t` and not to
# its square root.
