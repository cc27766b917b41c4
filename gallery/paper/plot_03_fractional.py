r"""
Fractional Brownian noise
=========================

A fractional Brownian motion with :math:`H \ne 1/2` is not a semi-martingale. What order is left
when it is rougher than a Wiener process?

.. math:: \frac{dX_t}{dt} = -X_t + B^H_t, \qquad X_0 \sim N(0, 1), \qquad 0 \le t \le 1.

Its Hölder exponent suggests :math:`H`. The paper proves :math:`\min(H + 1/2, 1)`.

.. literalinclude:: /../src/strongorder/paper/models/fractional.py
   :lines: 3-
   :caption: strongorder/paper/models/fractional.py
"""

# sphinx_gallery_thumbnail_number = 3
import numpy as np

import strongorder as so
from strongorder.paper import EXPERIMENTS
from strongorder.paper.models import fractional
from strongorder.paper.reproduction import orders_beside

# %%
# The noise
# ---------
# A small :math:`H` makes successive increments cancel, and a large one makes them agree.
so.plots.noises(
    {f"H = {hurst}": so.FractionalBrownian(hurst) for hurst in (0.1, 0.5, 0.9)}, samples=2
)

# %%
# The printed table
# -----------------
# Seven Hurst parameters, with 600 paths each.
hursts = list(fractional.problems)
published = {f"fbm-{h}": EXPERIMENTS[f"fbm-{h}"].published_suite.run() for h in hursts}
orders_beside(published)

# %%
# For the roughest noise, halving the step removes only a third of the error.
published["fbm-0.1"].plot()

# %%
# The verdict
# -----------
# The stated model, on finer meshes.
stated = {name: EXPERIMENTS[name].suite.run(precision=0.025) for name in published}
for name, found in stated.items():
    print(f"{name}: {found.check(EXPERIMENTS[name].expected, precision=0.025)}")

# %%
# The measured orders follow the theorem, half an order above the older bound until they reach 1.
orders = np.array([found.order for found in stated.values()])
bars = np.array([found.interval()[1] for found in stated.values()]) - orders
ax = so.plots.styled()
ax.errorbar(hursts, orders, bars, fmt="o", capsize=3, label="measured, with 95% interval")
ax.plot([0, 0.5, 1], [0.5, 1, 1], "--", label="min(H + 1/2, 1)")
ax.plot([0, 1], [0, 1], ":", label="older bound, H")
ax.set(xlabel="Hurst parameter H", ylabel="strong order")
ax.legend(frameon=False)

# %%
# Just below :math:`H = 1/2` the points lie a little high. The error has one term in :math:`\Delta
# t^{H + 1/2}` and one in :math:`\Delta t`, and there the second fades very slowly.
