"""A one-storey building on shaking ground."""

import math
from collections.abc import Callable

from scipy import stats

import strongorder as so
from strongorder.arrays import Array

DAMPING, FREQUENCY = 0.6, 15.0


def f(t: float, x: Array, y: float) -> tuple[float, float]:
    return x[1], -(FREQUENCY**2) * x[0] - 2 * DAMPING * FREQUENCY * x[1] - y


def displacement(t: float, shock: Array) -> float:
    s, size, decay, omega = t - shock[0], shock[1], shock[2], shock[3]
    return size * s**2 * math.exp(-decay * s) * math.cos(omega * s) if s >= 0 else 0.0


def acceleration(t: float, shock: Array) -> float:
    s, size, decay, omega = t - shock[0], shock[1], shock[2], shock[3]
    if s < 0:
        return 0.0
    even = (2 - 4 * decay * s + (decay**2 - omega**2) * s**2) * math.cos(omega * s)
    odd = (2 * decay * omega * s**2 - 4 * omega * s) * math.sin(omega * s)
    return size * math.exp(-decay * s) * (even + odd)


def ground(motion: Callable[[float, Array], float]) -> so.Noise:
    """Eight independent shocks. A seed gives the same shocks for either kind of motion."""
    onset, size = stats.expon(scale=0.5), stats.uniform(16, 16)
    decay, omega = stats.uniform(12, 4), stats.uniform(16 * math.pi, 16 * math.pi)
    shock = so.Transport(motion, [onset, size, decay, omega])
    return sum([shock] * 7, shock)


problem = so.RODE(f, x0=[0, 0], noise=ground(acceleration), t_span=(0, 2))
suite = so.ConvergenceSuite(problem, steps=[1024, 2048, 4096], target_steps=2**15)
published_suite = so.ConvergenceSuite(
    problem, [64, 128, 256, 512], target=so.Euler(), target_steps=2**18, samples=100, norm="l1"
)
