r"""
A linear equation with nine noises
==================================

Does the order depend on the kind of noise? One equation is driven by each of nine noises in turn,
and then by all nine at once. This is Section 8.2 and Tables 1 and 2 of `Kloeden and Rosa
<https://arxiv.org/abs/2306.15418>`_.

.. math:: \frac{dX_t}{dt} = -\lVert Y_t \rVert^2 X_t + Y_t

.. list-table::
   :header-rows: 1

   * - Symbol
     - Value
     - Meaning
   * - :math:`X_0`, :math:`T`
     - :math:`N(0, I)`, 1
     - initial value and last time
   * - :math:`\nu`, :math:`\sigma`, :math:`y_0`
     - 0.3, 0.5, 0.2
     - Ornstein-Uhlenbeck process
   * - :math:`\mu`, :math:`\sigma`, :math:`y_0`
     - 0.3, 0.5, 0.2
     - geometric Brownian motion
   * - :math:`\mu_1`, :math:`\mu_2`, :math:`\sigma`, :math:`\vartheta`, :math:`H_0`
     - 0.5, 0.3, 0.5, :math:`3\pi`, 0.2
     - linear Itô process
   * - :math:`\lambda`, :math:`\theta`
     - 5, 0.5
     - compound Poisson process with exponential jumps
   * - :math:`\lambda`
     - 5
     - Poisson step process, uniform on (0, 1)
   * - :math:`\lambda_0`, :math:`a`, :math:`\delta`, :math:`\theta`
     - 3, 2, 3, 0.5
     - Hawkes process with exponential jumps
   * - :math:`\alpha`, :math:`\theta`
     - 7.5, 2
     - gamma law of the six frequencies of the transport process
   * - :math:`H`, :math:`y_0`
     - 0.6, 0.2
     - fractional Brownian motion
"""

# sphinx_gallery_thumbnail_number = 1
from matplotlib import pyplot

import strongorder as so
from strongorder.paper import EXPERIMENTS
from strongorder.paper.models import linear
from strongorder.paper.reproduction import reproduce, summary

so.plots.noises(linear.noises)

# %%
# These are three paths of each noise. Three of the noises jump, so no Hölder estimate applies to
# them at all.

# %%
# The printed table
# -----------------
#
# Table 1 is for the system of nine equations, with 400 paths. Its values come from a model that
# departs from the text in three ways. The geometric and the linear Itô noise have their drift
# raised by their variance, the transport noise is the mean of its six waves and not their sum, and
# the norm is the sum of absolute values. The printed standard errors of a system are not those of
# its norm, so compare the errors alone.
found = reproduce("linear-all", runs=40)
print(found)

# %%
# The error halves with the step.
found.plot()

# %%
# Order against noise
# -------------------
#
# Table 2 gives only the orders.
names = [f"linear-{noise}" for noise in linear.noises]
print(summary({"linear-all": found} | {name: reproduce(name, runs=40) for name in names}))

# %%
# The transport noise lies above 1 in every run. That is the bias of coarse meshes, which more paths
# cannot remove. For the fractional noise the printed order is lower than nearly all of ours, by
# between two and three standard deviations. We know of no cause but chance.
#
# The verdict
# -----------
#
# These are the models as the text states them, on meshes fine enough for the stiffest.
stated = {name: EXPERIMENTS[name].result for name in ["linear-all", *names]}
for name, result in stated.items():
    order = result.limiting_order().value
    print(f"{name}: order 1 is {result.check(1, precision=0.025).status}, measured {order:.3f}")
so.plots.orders(stated, expected=1)

# %%
# The noise sets the constant in front of the error, but not the order.

# %%
# When this page runs as a script, the last line opens its figures.
pyplot.show()
