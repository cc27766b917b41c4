r"""
An actuarial risk model
=======================

Can a jump SDE be solved at order 1 by turning it into a random ODE? An insurer's surplus :math:`U`
earns interest :math:`R` and a noisy premium, and pays the claims :math:`C`. This is Section A.2.6
and Table 8 of `Kloeden and Rosa <https://arxiv.org/abs/2306.15418>`_.

.. math:: dU_t = (\gamma + R_t U_t) \, dt + \varepsilon \, dW_t - dC_t

With the Ornstein-Uhlenbeck process :math:`dO_t = -\nu O_t \, dt + \varepsilon \, dW_t`, the process
:math:`X = U + C - O` has neither jumps nor a Brownian part.

.. math:: \frac{dX_t}{dt} = R_t (X_t - C_t + O_t) + \nu O_t + \gamma

.. list-table::
   :header-rows: 1

   * - Symbol
     - Value
     - Meaning
   * - :math:`\gamma`
     - 1
     - premium
   * - :math:`\nu`, :math:`\varepsilon`, :math:`O_0`
     - 5, 0.8, 0
     - rate, volatility and start of :math:`O`
   * - :math:`\mu`, :math:`\sigma`, :math:`R_0`
     - 0.02, 0.4, 0.2
     - drift, volatility and start of :math:`R`, a geometric Brownian motion
   * - :math:`\lambda`
     - 8
     - rate of the claims, uniform on (0, 0.2)
   * - :math:`X_0`, :math:`T`
     - 1, 3
     - initial value and last time
"""

# sphinx_gallery_thumbnail_number = 1
from matplotlib import pyplot

import strongorder as so
from strongorder.paper import EXPERIMENTS
from strongorder.paper.models import risk
from strongorder.paper.reproduction import reproduce

path = so.solve(risk.problem, steps=2048)
claims = path.y[0, :, 2]
so.plots.series(path.t, {"claims C": claims, "X": path.x[0], "surplus U": risk.surplus(path)[0]})

# %%
# Euler's method solves for the smooth :math:`X`. The surplus gets its roughness back from the
# noises, which are drawn exactly.
#
# We depart from the text in two ways. Its random ODE has :math:`U = X + C + O`, so that claims
# raise the surplus, against its own SDE. We follow the SDE. The text also omits :math:`\gamma`,
# which is 1 in the authors' program.

# %%
# The printed table
# -----------------
#
# The paper's table has four meshes and 400 paths. Its values do come from the model in which claims
# raise the surplus, with a drift of :math:`\mu + \sigma^2` for :math:`R`.
found = reproduce("risk", runs=40)
print(found)

# %%
# Compound interest at a log-normal rate gives the errors a heavy tail, so their level varies
# between runs much more than their slope does.
found.plot()

# %%
# The verdict
# -----------
#
# The verdict is on the model above, in which claims lower the surplus.
stated = EXPERIMENTS["risk"].result
print(stated.check(1, precision=0.025))
print(stated)

# %%
# The error of :math:`U` equals that of :math:`X`, so this is a scheme of strong order 1 for the
# jump SDE.

# %%
# When this page runs as a script, the last line opens its figures.
pyplot.show()
