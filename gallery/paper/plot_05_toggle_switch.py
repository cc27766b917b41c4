r"""
A genetic toggle switch
=======================

Two genes repress each other, so the system has two stable states. Does Euler's method keep its
order on such a system, when a compound Poisson process :math:`A` activates one gene and a linear
Itô process :math:`B` the other?

.. math::

   \frac{dX_t}{dt} &= \Big(A_t + \frac{X_t^4}{a^4 + X_t^4}\Big) \frac{b^4}{b^4 + Y_t^4}
   - \mu X_t, \\
   \frac{dY_t}{dt} &= \Big(B_t + \frac{Y_t^4}{c^4 + Y_t^4}\Big) \frac{d^4}{d^4 + X_t^4} - \nu Y_t.

.. literalinclude:: /../src/strongorder/paper/models/toggle_switch.py
   :lines: 3-
   :caption: strongorder/paper/models/toggle_switch.py
"""

# sphinx_gallery_thumbnail_number = 1
import strongorder as so
from strongorder.paper import EXPERIMENTS
from strongorder.paper.models import toggle_switch
from strongorder.paper.reproduction import beside

# %%
# One path
# --------
# Both proteins decay at first. Once they are scarce enough to stop repressing each other, one
# gene takes over.
path = so.solve(toggle_switch.problem, steps=4096)
so.plots.series(path.t, {"protein X": path.x[0, :, 0], "protein Y": path.x[0, :, 1]})

# %%
# These are the two activations along that path.
so.plots.series(path.t, {"activation A": path.y[0, :, 0], "activation B": path.y[0, :, 1]})

# %%
# A coarse mesh overshoots the decay, and then the rise after the switch.
so.plots.approximations(toggle_switch.suite, steps=[16, 32, 128])

# %%
# The printed table
# -----------------
# Five meshes, 100 paths.
experiment = EXPERIMENTS["toggle-switch"]
result = experiment.published_suite.run()
beside(result, experiment.published)

# %%
# Now and then a path passes close to the border between the two states, and a small error sends
# it the wrong way. One such path in a hundred lifts the mean and widens the bars.
result.plot()

# %%
# The verdict
# -----------
# The stated model, on finer meshes.
stated = experiment.suite.run(precision=0.025)
print(stated.check(experiment.expected, precision=0.025))
stated

# %%
# The paper's interval just excludes 1. The stated model, on finer meshes, agrees with the theorem.
