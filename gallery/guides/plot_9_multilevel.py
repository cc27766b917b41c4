r"""
A multilevel study
==================

Multilevel Monte Carlo adds up the mean changes of a payoff from each mesh to the one twice as fine.
Its cost depends on two orders: the weak order :math:`\alpha`, and the order :math:`\beta` at which
the variance of those changes falls. This page measures both for options on a stock.

.. math::

   dS_t &= 0.05 \, S_t \, dt + 0.2 \, S_t \, dW_t \\
   S_0 &= 100
"""

# sphinx_gallery_thumbnail_number = 1
from matplotlib import pyplot

import strongorder as so

stock = so.SDE(lambda t, x: 0.05 * x, lambda t, x: 0.2 * x, x0=100)


def call(x):
    return max(x - 100, 0)


def lookback(t, x):
    return x[-1] - x.min()


studies = {
    "call, Euler": (call, so.Euler()),
    "call, Milstein": (call, so.Milstein()),
    "lookback, Milstein": (lookback, so.Milstein()),
}
variances = {
    name: so.ConvergenceSuite(stock, method=method, weak=payoff, error="variance").run()
    for name, (payoff, method) in studies.items()
}
so.plots.compare(variances, slopes=[1, 2])

# %%
# For the European call, Euler's method has :math:`\beta = 1` and Milstein's has :math:`\beta = 2`.
# The cost of a path doubles from one level to the next. So with :math:`\beta > 1` a
# root-mean-square error :math:`\epsilon` costs :math:`O(\epsilon^{-2})`, and with :math:`\beta = 1`
# it costs a further factor :math:`(\log \epsilon)^2` (Giles, 2008).
print(so.table(variances))

# %%
# A payoff of the whole path
# --------------------------
#
# A function with two parameters gets the times and the states of one path. The lookback option
# reads the minimum only at the times of the mesh. That error is of order 1/2 whatever the scheme,
# so Milstein's method gains nothing here, and the weak order is 1/2 too.
weak = so.ConvergenceSuite(stock, method=so.Milstein(), weak=lookback).run()
print(weak.check(0.5))
weak.plot(slopes=[0.5])

# %%
# When this page runs as a script, the last line opens its figures.
pyplot.show()
