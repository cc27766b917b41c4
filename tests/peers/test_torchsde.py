from types import SimpleNamespace

import numpy as np
import pytest
import torch
import torchsde

import strongorder as so

CATALOGUE = so.sdes.CATALOGUE
GRAD_FREE = {"method": "milstein", "options": {"grad_free": True}}


class Given(SimpleNamespace):
    levy_area_approximation = "space-time"

    def __call__(self, start, end, return_U=False):
        p = self.paths
        step = slice(*(round((float(t) - p.t[0]) / p.dt) for t in (start, end)))
        dW, H = (torch.tensor(each[:, step].sum(axis=1)).reshape(-1, 1) for each in (p.dW, p.H))
        return (dW, (end - start) * (dW / 2 + H)) if return_U else dW


def run(sde, x0, dt, bm, **options):
    model = SimpleNamespace(
        f=sde.drift, g=sde.diffusion, noise_type="diagonal", sde_type=sde.calculus
    )
    span = torch.tensor(sde.t_span, dtype=torch.float64)
    with torch.no_grad():
        return torchsde.sdeint(model, torch.tensor(x0)[:, None], span, bm, dt=dt, **options)[
            -1, :, 0
        ]


def adapted(**options):
    def solve(paths):
        bm = Given(paths=paths, shape=(len(paths.x0), 1))
        return run(paths.problem, paths.x0, paths.dt, bm, **options)

    return solve


def test_srk(order_seed):
    so.check_solver(
        adapted(method="srk"), strong=1.5, noise="scalar", systems=False, seed=order_seed
    )


@so.convergence_order(0.5)
def test_milstein_without_gradients_has_half_its_order():
    return so.ConvergenceSuite(CATALOGUE["stratonovich"], method=adapted(**GRAD_FREE))


@so.convergence_order(1.5)
def test_srk_in_a_suite():
    return so.ConvergenceSuite(CATALOGUE["nonlinear"], method=adapted(method="srk"))


def test_milstein_differentiates_our_coefficients(order_seed):
    claim = {"strong": 1, "noise": "scalar", "systems": False, "seed": order_seed}
    assert so.check_solver(adapted(method="milstein"), **claim).decided


def test_the_check_finds_the_defect_of_milstein_on_a_system(order_seed):
    def solve(paths):
        sde, bm = paths.problem, Given(paths=paths, shape=(len(paths.x0), 1))
        model = SimpleNamespace(
            f=lambda t, x: sde.drift(t, x.T).T,
            g=lambda t, x: sde.diffusion(t, x.T).permute(2, 0, 1),
            noise_type="scalar",
            sde_type="ito",
        )
        x0, span = torch.tensor(paths.x0), torch.tensor(sde.t_span, dtype=torch.float64)
        with torch.no_grad():
            return torchsde.sdeint(model, x0, span, bm, "milstein", paths.dt)[-1]

    with pytest.raises(AssertionError, match="does not have strong order 1"):
        so.check_solver(solve, strong=1, noise="scalar", seed=order_seed)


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


def rotate(calculus, x0, dt, bm, **options):
    """The equation dX = B X dW, where B turns the plane by a right angle."""
    model = SimpleNamespace(
        f=lambda t, x: 0 * x,
        g=lambda t, x: torch.stack([-x[:, 1], x[:, 0]], dim=1)[..., None],
        noise_type="scalar",
        sde_type=calculus,
    )
    span = torch.tensor([0.0, 1.0], dtype=torch.float64)
    with torch.no_grad():
        return torchsde.sdeint(model, torch.tensor(x0), span, bm, dt=dt, **options)[-1]


def rotation(calculus):
    def solve(paths):
        bm = Given(paths=paths, shape=(len(paths.x0), 1))
        return rotate(calculus, paths.x0, paths.dt, bm, method="milstein")

    problem = so.SDE(
        lambda t, x: 0 * x, lambda t, x: np.array([[-x[1]], [x[0]]]), [1.0, 0.0], calculus=calculus
    )
    return so.ConvergenceSuite(problem, method=so.BatchMethod(solve))


@so.convergence_order(0.5)
def test_milstein_on_a_system_has_half_its_order():
    return rotation("ito")


def test_milstein_on_a_system_solves_another_stratonovich_equation(order_seed):
    verdict = rotation("stratonovich").run(order_seed).check(0.5, at_least=True)
    print(verdict.message)
    assert verdict.status == "refuted"


def test_the_rotation_without_strongorder():
    """The solution is the point at the angle W, times exp(t / 2) in Itô's calculus."""

    def error(calculus, method, steps):
        bm = torchsde.BrownianInterval(0.0, 1.0, (1000, 1), torch.float64, entropy=0, dt=1 / steps)
        x = rotate(calculus, np.tile([1.0, 0.0], (1000, 1)), 1 / steps, bm, method=method)
        w, radius = bm(0.0, 1.0), np.exp(0.5) if calculus == "ito" else 1.0
        return float((x - radius * torch.cat([w.cos(), w.sin()], dim=1)).norm(dim=1).mean())

    ito, stratonovich, heun = (
        [error(*case, steps) for steps in (256, 4096)]
        for case in [("ito", "milstein"), ("stratonovich", "milstein"), ("stratonovich", "heun")]
    )
    print(ito, stratonovich, heun)
    assert ito[0] / ito[1] < 6 and heun[0] / heun[1] > 14 and min(stratonovich) > 1.5
