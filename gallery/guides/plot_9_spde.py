r"""
A stochastic PDE, in space and in time
======================================

How fast does a spectral method converge when the noise is white in space and in time? The
stochastic heat equation on :math:`(0, 1)`, with zero boundary values, is

.. math:: du = \partial_x^2 u \, dt + dW, \qquad u(0) = 0.

In the basis :math:`\sqrt{2} \sin(k \pi x)` each coefficient is an Ornstein-Uhlenbeck process of its
own, with the rate :math:`k^2 \pi^2`.
"""

# sphinx_gallery_thumbnail_number = 1
import numpy as np
from matplotlib import pyplot

import strongorder as so

LAST_TIME, MOST_MODES = 0.1, 2**14


def galerkin(n, rng):
    """The first n coefficients at the last time, exactly, with zeros for the others."""
    rates = (np.pi * np.arange(1, n + 1)) ** 2
    spreads = np.sqrt(-np.expm1(-2 * rates * LAST_TIME) / (2 * rates))
    return np.pad(spreads * rng.normal(size=n), (0, MOST_MODES - n))


x, ax = np.linspace(0, 1, 1001), so.plots.styled()
for n, width in (512, 0.6), (32, 1.4), (4, 1.4):
    basis = 2**0.5 * np.sin(np.pi * np.outer(x, np.arange(1, n + 1)))
    u = basis @ galerkin(n, np.random.default_rng(3))[:n]
    ax.plot(x, u, linewidth=width, label=f"{n} modes")
ax.set(xlabel="$x$", ylabel="$u(0.1, x)$")
ax.legend(frameon=False)

# %%
# The order in space
# ------------------
#
# Every level of one sample gets the generator in the same state, so the first modes are the same on
# all levels. The Euclidean norm of the coefficients is the :math:`L^2` norm of the function.
in_space = so.Refinement(galerkin, [16, 32, 64, 128], against="modes").run()
in_space.plot()
print(in_space.check(0.5))

# %%
# The order in time
# -----------------
#
# With a fixed number of modes the equation is an SDE with additive noise, on which the implicit
# Euler method has order 1. That order shows only once the step resolves the fastest mode.
rates = (np.pi * np.arange(1, 5)) ** 2
modes = so.SDE(
    lambda t, u: -rates * u, lambda t, u: np.ones(4), np.zeros(4), (0, LAST_TIME), diagonal=True
)
print(so.ConvergenceSuite(modes, method=so.ImplicitEuler()).run().check(1))

# %%
# This is the order of the system of four modes. The PDE itself has no fastest mode, and its order
# in time is lower.
#
# When this page runs as a script, the last line opens its figures.
pyplot.show()
