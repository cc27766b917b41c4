"""A Brownian path inside the steps of a mesh, computed from its place and never stored.

A step is halved again and again, each time given its increment and its space-time Lévy area. The
normals come from a hash of the way there, so any question gets the same answer at any time. This is
the virtual Brownian tree of Li et al. (2020), with the areas of Jelinčič, Foster and Kidger (2024).
"""

import math

import numpy as np
from numpy.typing import NDArray

from ...arrays import Array
from ..compiler.jit import cached_kernel


@cached_kernel
def rises(keys: NDArray[np.uint64], shares: Array, dw: Array, h: Array, dt: float) -> Array:
    """What a step has added after each share of it. ``keys`` tell the steps apart."""

    def mixed(word: np.uint64) -> np.uint64:  # the output function of SplitMix64
        word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        return word ^ (word >> np.uint64(31))

    found, gamma = np.empty(len(keys)), np.uint64(0x9E3779B97F4A7C15)
    for i in range(len(keys)):
        key, share, rise, area, width = mixed(keys[i]), shares[i], dw[i], h[i], dt
        total = 0.0
        for _ in range(32):  # below 2**-32 of a step the path is straight
            if share in (0.0, 1.0):
                break
            first, second = mixed(key + gamma), mixed(key + np.uint64(2) * gamma)
            radius = math.sqrt(-2 * width * math.log(1 - (first >> np.uint64(11)) * 2.0**-53))
            angle = 2 * math.pi * (second >> np.uint64(11)) * 2.0**-53
            middle, skew = radius * math.cos(angle) / 4, radius * math.sin(angle) / math.sqrt(48)
            left, area, width = rise / 2 + 1.5 * area + middle, area / 4 - middle / 2, width / 2
            if share < 0.5:
                share, rise, area = 2 * share, left, area + skew
                key = mixed(key + np.uint64(3) * gamma)
            else:
                share, rise, area, total = 2 * share - 1, rise - left, area - skew, total + left
                key = mixed(key + np.uint64(4) * gamma)
        found[i] = total + share * rise
    return found
