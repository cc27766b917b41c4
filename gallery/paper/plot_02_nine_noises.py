r"""
A linear equation with nine noises
==================================

Does the order depend on the kind of noise? One equation is driven in turn by diffusions, jump
processes, a transport process and a fractional Brownian motion, and then by all nine at once.

.. math:: \frac{dX_t}{dt} = -\lVert Y_t \rVert^2 X_t + Y_t, \qquad X_0 \sim N(0, I).

.. literalinclude:: /../src/strongorder/paper/models/linear.py
   :lines: 3-
   :caption: strongorder/paper/models/linear.py
"""

# sphinx_gallery_thumbnail_number = 1
import strongorder as so
from strongorder.paper import EXPERIMENTS
from strongorder.paper.models import linear
from strongorder.paper.reproduction import beside, orders_beside

# %%
# The noises
# ----------
# Three paths of each. Three of the noises jump, so no Hölder estimate applies to them at all.
so.plots.noises(linear.noises)

# %%
# The printed table
# -----------------
# First the system of nine equations, with 400 paths.
experiment = EXPERIMENTS["linear-all"]
result = experiment.published_suite.run()
beside(result, experiment.published)

# %%
# Its error halves with the step.
result.plot()

# %%
# Order against noise
# -------------------
# The paper's second table gives only the orders.
names = [f"linear-{noise}" for noise in linear.noises]
published = {"linear-all": result} | {
    name: EXPERIMENTS[name].published_suite.run() for name in names
}
orders_beside(published)

# %%
# The transport noise sits above 1 by far more than its interval. That is the bias of coarse
# meshes, which more paths cannot remove.
so.plots.orders(published, expected=1)

# %%
# The verdict
# -----------
# The stated models, on meshes fine enough for the stiffest of them.
stated = {name: EXPERIMENTS[name].suite.run(precision=0.025) for name in published}
for name, found in stated.items():
    print(f"{name:24} {found.order:.3f}  {found.check(1, precision=0.025).status}")

# %%
# The noise sets the constant in front of the error, but not the order.
