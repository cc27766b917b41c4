"""X' = -X + B, where B is a fractional Brownian motion."""

from scipy import stats

import strongorder as so


def f(t: float, x: float, y: float) -> float:
    return -x + y


def expected_order(hurst: float) -> float:
    return min(hurst + 0.5, 1.0)


problems = {
    hurst: so.RODE(f, x0=stats.norm(), noise=so.FractionalBrownian(hurst))
    for hurst in (0.1, 0.2, 0.3, 0.4, 0.5, 0.7, 0.9)
}
# With a rough noise the bias fades slowly, so the limit needs more meshes than a table has.
suites = {hurst: so.ConvergenceSuite(problems[hurst]) for hurst in (0.1, 0.2, 0.3)}
suites |= {
    hurst: so.ConvergenceSuite(problems[hurst], steps=[128, 512, 2048], target_steps=fine)
    for hurst, fine in [(0.4, 2**15), (0.5, 2**14), (0.7, 2**14), (0.9, 2**14)]
}

published_suites = {
    hurst: so.ConvergenceSuite(
        problem, steps=[64, 128, 256, 512], target=so.Euler(), target_steps=2**18, samples=600
    )
    for hurst, problem in problems.items()
}
