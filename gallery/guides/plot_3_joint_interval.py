r"""
Why the joint interval is narrower
==================================

Kloeden and Rosa's Bonferroni interval for the order and our joint interval come from the same
paths, yet the joint one is several times narrower. Does it still cover the true slope as often as
it should?

The test case is :math:`X' = W X`. The errors are those at the final time, where they are largest.
"""

# sphinx_gallery_thumbnail_number = 2
import numpy as np
from matplotlib import pyplot

import strongorder as so

# %%
# The meshes move together
# ------------------------
# Every mesh reads the same path. A path on which :math:`X` grows large has a large error on all
# of them.
steps, fine = np.array([16, 32, 64, 128]), 2048


def final_errors(samples, seed):
    w = so.Wiener().sample(np.linspace(0, 1, fine + 1), samples, seed)
    x0 = np.random.default_rng(seed).normal(size=(samples, 1))
    exact = np.exp(np.trapezoid(w, dx=1 / fine))
    euler = [np.prod(1 + w[:, : -1 : fine // n] / n, axis=1) for n in steps]
    return np.abs(x0 * (np.array(euler) - exact).T)


runs = [so.estimate_order(1 / steps, final_errors(200, seed)) for seed in range(400)]
means = np.array([run.errors for run in runs])

ax = so.plots.styled()
ax.plot(means[:, 0], means[:, -1], ".", markersize=4, label="one run of 200 paths")
low, high = np.percentile(means, [0.625, 99.375], axis=0)[:, [0, -1]]
ax.plot(
    [low[0], high[0], high[0], low[0], low[0]],
    [low[1], low[1], high[1], high[1], low[1]],
    label="a box of the Bonferroni size",
)
ax.set(xlabel="mean error on N = 16", ylabel="mean error on N = 128")
ax.margins(y=0.15)
ax.legend(frameon=False, loc="upper left", ncols=2)

# %%
# The runs lie along the diagonal, where the ratio of the two errors, and so the slope, hardly
# changes. The Bonferroni interval takes its ends from the two empty corners of the box.

# %%
# Coverage
# --------
# A large run gives the true slope on these meshes. A correct 95% interval contains it in about
# 95% of the small runs.
truth = so.estimate_order(1 / steps, np.vstack([final_errors(5000, 1000 + k) for k in range(20)]))

ax = so.plots.styled()
for method, width in [("bonferroni", 1.5), ("joint", 3.5)]:
    low, high = np.array([run.interval(method=method) for run in runs]).T
    covered = np.mean((low <= truth.order) & (truth.order <= high))
    print(f"{method}: covers {covered:.1%}, with a median width of {np.median(high - low):.3f}")
    colour = so.plots.COLOURS[method == "bonferroni"]
    ax.vlines(np.arange(1, 41), low[:40], high[:40], colour, linewidth=width, label=method)
ax.axhline(truth.order, color="black", linewidth=1, label="true slope")
ax.set(xlabel="run", ylabel="95% interval for the order")
ax.legend(frameon=False, loc="lower right", bbox_to_anchor=(1, 1), ncols=3)

# %%
# The joint interval misses in about 5% of the runs, as it should, and the Bonferroni interval is
# far wider than it needs to be. The width falls as the square root of the number of paths, so an
# interval that is five times narrower saves 25 times the work. The manual has the full calibration.

# %%
# When this page runs as a script, the last line opens its figures.
pyplot.show()
