r"""
Add a noise
===========

How do you know that a noise of your own is right, and that Euler's method has order 1 with it?
Write one method in plain NumPy, check its law, and assert the order.

The example is the telegraph process, which flips between 1 and -1 at Poisson times.
"""

# sphinx_gallery_thumbnail_number = 1
import numpy as np
from matplotlib import pyplot

import strongorder as so


# %%
# Write it
# --------
# ``path`` gets the times and a generator, and returns the values at those times.
class Telegraph(so.Noise):
    def path(self, t, rng):
        flips = rng.poisson(3 * np.diff(t, prepend=t[0]))
        return (-1.0) ** flips.cumsum()


so.plots.noises(
    {"Telegraph()": Telegraph(), "Telegraph() * Wiener()": Telegraph() * so.Wiener()}, samples=1
)

# %%
# Check its law
# -------------
# ``check_noise`` raises an ``AssertionError`` if something is wrong. The moments are optional.
so.check_noise(Telegraph(), mean=lambda t: np.exp(-6 * t), variance=lambda t: 1 - np.exp(-12 * t))


# %%
# This version has a common slip: its chance of a flip ignores the length of the step.
class Careless(so.Noise):
    def path(self, t, rng):
        return (-1.0) ** np.append(0, rng.poisson(0.05, len(t) - 1).cumsum())


try:
    so.check_noise(Careless())
except AssertionError as error:
    print(error)


# %%
# Assert the order
# ----------------
# In a test file, pytest runs this function and judges what it returns. Here we do that by hand.
@so.convergence_order(expected=1.0)
def test_euler_with_telegraph_noise():
    return so.RODE(lambda t, x, y: -x + y, x0=0, noise=Telegraph())


result = so.ConvergenceSuite(test_euler_with_telegraph_noise()).run()
print(result.check(expected=1.0))
result.plot()

# %%
# The telegraph process is a semi-martingale, and its total variation has a finite second moment.
# This :math:`f` is linear, so it meets the theorem's other conditions too.

# %%
# When this page runs as a script, the last line opens its figures.
pyplot.show()
