"""X' = -|Y|² X + Y, with each of nine noises, and as a system with all nine."""

import numpy as np
from scipy import stats

import strongorder as so
from strongorder.arrays import Array


def scalar(t: float, x: float, y: float) -> float:
    return -y * y * x + y


def system(t: float, x: Array, y: Array, out: Array) -> None:
    square = 0.0
    for i in range(len(y)):
        square += y[i] * y[i]
    for i in range(len(x)):
        out[i] = -square * x[i] + y[i]


def growth(t: Array) -> Array:
    return 0.5 + 0.3 * np.sin(3 * np.pi * t)


def volatility(t: Array) -> Array:
    return 0.5 * np.sin(3 * np.pi * t)


wave = so.Transport(lambda t, omega: np.cbrt(np.sin(omega * t)), stats.gamma(7.5, scale=2))
noises: dict[str, so.Noise] = {
    "wiener": so.Wiener(),
    "ou": so.OrnsteinUhlenbeck(rate=0.3, sigma=0.5, y0=0.2),
    "gbm": so.GeometricBrownian(mu=0.3, sigma=0.5, y0=0.2),
    "ito": so.LinearIto(growth, volatility, y0=0.2),
    "compound-poisson": so.CompoundPoisson(rate=5, jumps=stats.expon(scale=0.5)),
    "poisson-step": so.PoissonStep(rate=5, values=stats.uniform()),
    "hawkes": so.Hawkes(initial=3, base=2, decay=3, jumps=stats.expon(scale=0.5)),
    "transport": sum([wave] * 5, wave),  # six independent waves
    "fbm": so.FractionalBrownian(hurst=0.6, y0=0.2),
}
# Behind the printed tables: drifts raised by the variance, and the mean of the six waves.
published_noises = noises | {
    "gbm": so.GeometricBrownian(mu=0.3 + 0.5**2, sigma=0.5, y0=0.2),
    "ito": so.LinearIto(lambda t: growth(t) + volatility(t) ** 2, volatility, y0=0.2),
    "transport": noises["transport"] * (1 / 6),
}


def problems(named: dict[str, so.Noise]) -> dict[str, so.RODE]:
    every = so.RODE(system, [stats.norm()] * 9, so.Product(*named.values()), inplace=True)
    return {"all": every} | {name: so.RODE(scalar, stats.norm(), y) for name, y in named.items()}


# Large noises make the equation stiff, so their errors follow a power law only on finer meshes.
meshes = dict.fromkeys(noises, (64, 256, 1024)) | {
    "all": (1024, 2048, 4096, 8192),
    "compound-poisson": (256, 1024, 4096),
    "hawkes": (512, 1024, 2048),
    "transport": (2048, 4096, 8192),
}
# On the longest meshes the drift sets the error, and Heun's target is soon far ahead.
targets = {name: (4 if steps[-1] > 4096 else 16) * steps[-1] for name, steps in meshes.items()}
suites = {
    name: so.ConvergenceSuite(problem, meshes[name], target_steps=targets[name])
    for name, problem in problems(noises).items()
}
published_suites = {
    name: so.ConvergenceSuite(
        problem, [64, 128, 256, 512], target=so.Euler(), target_steps=2**18, samples=400, norm="l1"
    )
    for name, problem in problems(published_noises).items()
}
