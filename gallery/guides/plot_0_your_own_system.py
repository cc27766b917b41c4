r"""
Model your own system
=====================

How do you get from a model on paper to a verdict in CI? The example is an epidemic whose contact
rate drifts at random, within bounds.

.. math::

   S' &= -\beta_t S I \\
   I' &= \beta_t S I - \gamma I \\
   \beta_t &= \beta_0 (1 + 0.3 \tanh Y_t)

:math:`Y` is a stationary Ornstein-Uhlenbeck process with a memory of two days.
"""

# sphinx_gallery_thumbnail_number = 1
from dataclasses import dataclass

import numpy as np
from matplotlib import pyplot
from scipy import stats

import strongorder as so


@dataclass
class Rates:
    contact: float = 0.3
    recovery: float = 0.1


def epidemic(t, x, y, rates):
    susceptible, infected = x
    infections = rates.contact * y * susceptible * infected
    return -infections, infections - rates.recovery * infected


drift = so.OrnsteinUhlenbeck(rate=0.5, sigma=1, y0=stats.norm())
contacts = 1 + 0.3 * drift.map(np.tanh)
problem = so.RODE(epidemic, x0=[0.99, 0.01], noise=contacts, t_span=(0, 100), args=(Rates(),))
so.solve(problem, steps=1000, samples=500).plot(names=["susceptible", "infected"])

# %%
# The noise moves the peak by a few days, and changes its height. Those paths took 1,000 steps of
# Euler's method. Was that enough?
#
# Measure the error
# -----------------
#
# A ``ConvergenceSuite`` with no further arguments finds meshes on which the error follows a power
# law.
result = so.ConvergenceSuite(problem).run()
print(result)

# %%
# The error is the largest mean distance from the true solution, over the 100 days. The fit predicts
# it on any finer mesh.
print(f"Error at 1,000 steps: {result.constant * 0.1**result.order:.1e}")
result.plot()

# %%
# Get a verdict
# -------------
#
# An order is a statement about the limit of small steps, so the run has also solved a few paths on
# much finer meshes than the table shows.
print(result.check(1))


# %%
# Keep it in CI
# -------------
#
# Put the model in a test file with this function, and run ``pytest``.
@so.convergence_order(1.0)
def test_epidemic():
    return problem


# %%
# When this page runs as a script, the last line opens its figures.
pyplot.show()
