from types import SimpleNamespace

import numpy as np
import torch
import torchsde

import strongorder as so

CATALOGUE = so.sdes.CATALOGUE
GRAD_FREE = {"method": "milstein", "options": {"grad_free": True}}


class Given(SimpleNamespace):
    levy_area_approximation = "space-time"

    def __call__(self, start, end, return_U=False):
        paths, dt = self.paths, float(end - start)
        dW = paths.brownian(float(end)) - paths.brownian(float(start))
        if not return_U:
            return torch.tensor(dW)[:, None]
        H = paths.H[:, round((float(start) - paths.t[0]) / paths.dt)]
        return torch.tensor(dW)[:, None], torch.tensor(dt * (dW / 2 + H))[:, None]


def run(sde, x0, dt, bm, **options):
    model = SimpleNamespace(
        f=sde.drift, g=sde.diffusion, noise_type="diagonal", sde_type=sde.calculus
    )
    span = torch.tensor(sde.t_span, dtype=torch.float64)
    with torch.no_grad():
        return torchsde.sdeint(model, torch.tensor(x0)[:, None], span, bm, dt=dt, **options)[
            -1, :, 0
        ]


def suite(name, **options):
    def solve(paths):
        bm = Given(paths=paths, shape=(len(paths.x0), 1))
        return run(paths.problem, paths.x0, paths.dt, bm, **options)

    return so.ConvergenceSuite(CATALOGUE[name], method=so.BatchMethod(solve))


@so.convergence_order(1.5)
def test_srk():
    return suite("nonlinear", method="srk")


@so.convergence_order(0.5)
def test_milstein_without_gradients_has_half_its_order():
    return suite("stratonovich", **GRAD_FREE)


def test_milstein_without_strongorder():
    """With 16 times the steps, an error of order 1 falls by 16, and one of order 1/2 by 4."""
    sde = SimpleNamespace(
        drift=lambda t, x: -0.5 * (1 + x * x) ** 0.5,
        diffusion=lambda t, x: 0.7 * (1 + x * x) ** 0.5,
        calculus="stratonovich",
        t_span=(0.0, 1.0),
    )

    def error(steps, **options):
        bm = torchsde.BrownianInterval(0.0, 1.0, (1000, 1), torch.float64, entropy=0, dt=1 / steps)
        x = run(sde, np.full(1000, 0.5), 1 / steps, bm, **options)
        return float(
            (x - torch.sinh(np.arcsinh(0.5) - 0.5 + 0.7 * bm(0.0, 1.0)[:, 0])).abs().mean()
        )

    falls = [
        error(256, **each) / error(4096, **each) for each in ({"method": "milstein"}, GRAD_FREE)
    ]
    print(falls)
    assert falls[0] > 14 and falls[1] < 6
