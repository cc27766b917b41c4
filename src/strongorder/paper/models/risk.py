"""An insurer's surplus U, with random premiums, interest and claims, as a random ODE for X."""

from dataclasses import replace

from scipy import stats

import strongorder as so
from strongorder.arrays import Array

PREMIUM, RELAXATION = 1.0, 5.0


def f(t: float, x: float, y: Array, claim_sign: float) -> float:
    fluctuation, interest, claims = y[0], y[1], y[2]
    return interest * (x + claim_sign * claims + fluctuation) + RELAXATION * fluctuation + PREMIUM


def surplus(solution: so.Solution) -> Array:
    return solution.x - solution.y[..., 2] + solution.y[..., 0]


def noise(mu: float) -> so.Noise:
    return so.Product(
        so.OrnsteinUhlenbeck(rate=RELAXATION, sigma=0.8),
        so.GeometricBrownian(mu, sigma=0.4, y0=0.2),
        so.CompoundPoisson(rate=8, jumps=stats.uniform(0, 0.2)),
    )


problem = so.RODE(f, x0=1, noise=noise(mu=0.02), t_span=(0, 3), args=(-1.0,))
suite = so.ConvergenceSuite(problem, steps=[64, 256, 1024], target_steps=2**14)

# Behind the printed table: claims raise the surplus, and the drift is raised by the variance.
published_suite = so.ConvergenceSuite(
    replace(problem, noise=noise(mu=0.02 + 0.4**2), args=(1.0,)),
    steps=[64, 128, 256, 512],
    target=so.Euler(),
    target_steps=2**18,
    samples=400,
)
