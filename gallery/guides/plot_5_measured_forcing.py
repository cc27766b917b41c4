r"""
Measured forcing
================

How does a series from a logger drive a model? A room exchanges heat with the air outside, whose
temperature :math:`Y` was noted at uneven times. Draughts add a noise :math:`Z` of their own.

.. math:: \frac{dX_t}{dt} = -0.2 (X_t - Y_t) + Z_t

The readings here are made up. Yours can be two arrays, or a pandas Series with the times as its
index.
"""

# sphinx_gallery_thumbnail_number = 1
import numpy as np
from matplotlib import pyplot

import strongorder as so

rng = np.random.default_rng(0)
hours = np.append(0, rng.uniform(0.5, 2.5, 60).cumsum())
readings = 12 + 6 * np.sin(2 * np.pi * (hours - 9) / 24) + rng.normal(size=len(hours))
outside = so.Recorded(hours, readings)

noise = so.Product(outside, so.OrnsteinUhlenbeck(rate=1, sigma=0.4))
room = so.RODE(lambda t, x, y: -0.2 * (x - y[0]) + y[1], x0=20, noise=noise, t_span=(0, 72))
figure = so.solve(room, steps=720, samples=300).plot(paths=0, names=["temperature"])
figure.axes[0].plot(hours[hours <= 72], readings[hours <= 72], "k.", markersize=4)
figure.axes[0].set_xlabel("hours")

# %%
# The dots are the readings. The room follows them some hours late, and with a smaller swing. The
# record is the same on every path, so all the spread comes from the draughts.
#
# Between the readings
# --------------------
#
# By default straight lines join them. ``kind="previous"`` holds each value instead, as suits a
# thermostat's setting or a price.
t = np.linspace(0, 12, 1201)
held = so.Recorded(hours, readings, kind="previous")
so.plots.series(t, {"linear": outside.sample(t)[0], "previous": held.sample(t)[0]})

# %%
# The order
# ---------
#
# Either form has finite variation, so Euler's method has order 1 once the steps resolve the
# readings.
result = so.ConvergenceSuite(room).run()
print(result.check(1))
print(result)

# %%
# When this page runs as a script, the last line opens its figures.
pyplot.show()
