r"""
Fractional Brownian noise
=========================

A fractional Brownian motion with :math:`H \ne 1/2` is not a semi-martingale. What order is left
when it is rougher than a Wiener process? Its Hölder exponent suggests :math:`H`, and Section A.2.2
of `Kloeden and Rosa <https://arxiv.org/abs/2306.15418>`_ proves :math:`\min(H + 1/2, 1)`. The
printed values are in Table 4.

.. math:: \frac{dX_t}{dt} = -X_t + B^H_t

.. list-table::
   :header-rows: 1

   * - Symbol
     - Value
     - Meaning
   * - :math:`H`
     - 0.1 to 0.9
     - Hurst parameter
   * - :math:`X_0`
     - :math:`N(0, 1)`
     - initial value
   * - :math:`T`
     - 1
     - last time
"""

# sphinx_gallery_thumbnail_number = 1
from matplotlib import pyplot

import strongorder as so
from strongorder.paper import EXPERIMENTS
from strongorder.paper.models import fractional
from strongorder.paper.reproduction import reproduce, summary

hursts = list(fractional.problems)
stated = {hurst: EXPERIMENTS[f"fbm-{hurst}"].result for hurst in hursts}

ax = so.plots.orders(stated, expected=fractional.expected_order)
ax.plot(hursts, hursts, ":", color="grey", label="older bound, H")
ax.set_xlabel("Hurst parameter H")
ax.legend(frameon=False)

# %%
# The measured orders follow the theorem, half an order above the older bound until they reach 1.
# Just below :math:`H = 1/2` the slope is a little too high on any mesh within reach. The error has
# one term in :math:`\Delta t^{H + 1/2}` and one in :math:`\Delta t`, and there the second fades
# very slowly.
#
# The noise
# ---------
#
# A small :math:`H` makes successive increments cancel, and a large one makes them agree.
so.plots.noises({f"H = {h}": so.FractionalBrownian(h) for h in (0.1, 0.5, 0.9)}, samples=2)

# %%
# The errors
# ----------
#
# These are the strong errors for a rough noise, for Brownian motion and for a smooth noise, with
# their standard errors. Under each table is the order as the step goes to 0.
for hurst in 0.1, 0.5, 0.9:
    print(f"H = {hurst}")
    print(so.ConvergenceSuite(fractional.problems[hurst], [64, 128, 256, 512]).run())

# %%
# The printed orders
# ------------------
#
# Table 4 of the paper has only orders, and the table below sets ours beside them.
# The text gives neither the time span, the initial value, the meshes nor the number of paths. We
# take them from the authors' program: :math:`N` from 64 to 512, and 600 paths.
print(summary({f"fbm-{hurst}": reproduce(f"fbm-{hurst}", runs=60) for hurst in hursts}))

# %%
# At :math:`H = 0.1` the printed 0.640 lies 0.04 above the theorem's 0.6. These meshes add about
# 0.015, and runs of this size scatter by about 0.02, so it is a high draw that needs no other model
# to explain it. The printed orders at 0.3 and 0.9 lie further out, between two and three standard
# deviations from our median, one to each side. We know of no cause but chance.
#
# The verdict
# -----------
#
# The verdicts are on the same model, with finer meshes.
for hurst, result in stated.items():
    expected, order = fractional.expected_order(hurst), result.limiting_order().value
    status = result.check(expected, precision=0.025).status
    print(f"H = {hurst}: order {expected:g} is {status}, measured {order:.3f}")

# %%
# When this page runs as a script, the last line opens its figures.
pyplot.show()
