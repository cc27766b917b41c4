"""Our coefficients on the arrays of PyTorch and JAX, with each library's own differentiation."""

import numpy as np
import pytest
import torch
from scipy import interpolate, special

import strongorder as so

jax = pytest.importorskip("jax")
jax.config.update("jax_enable_x64", True)
pytestmark = pytest.mark.filterwarnings("error")
PROBLEMS = {
    **so.sdes.CATALOGUE,
    "one state": so.sdes.generic("scalar", states=None),
    "one state, additive": so.sdes.generic("additive", states=None),
    "as a matrix": so.sdes.generic("diagonal", as_matrix=True),
}
LIBRARIES = {
    "torch": (torch.tensor, torch.autograd.functional.jacobian),
    "jax": (jax.numpy.asarray, lambda function, x: jax.jit(jax.jacfwd(function))(x)),
}


@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize("name", PROBLEMS)
def test_values_and_derivatives_agree_with_numpy(name, library):
    (array, jacobian), sde = LIBRARIES[library], PROBLEMS[name]
    x = np.array(sde.x0) + 0.1
    batch = x[..., None] + np.arange(4) / 10
    for function, derivative in (sde.drift, sde.df), (sde.diffusion, sde.dg):
        for t, states in (0.3, x), (array(np.array(0.3)), batch):
            for each in function, derivative:
                found = each(t, array(states))
                assert isinstance(found, type(array(x)))
                np.testing.assert_allclose(found, each(0.3, states), 1e-13, 1e-15)
        automatic = jacobian(lambda x, function=function: function(0.3, x), array(x))
        np.testing.assert_allclose(automatic, derivative(0.3, x), 1e-12, 1e-15)


def test_single_precision_stays_single():
    rode = so.sdes.generic(so.Wiener())
    value = rode.f(0.3, torch.ones(2, requires_grad=True), 0.5)
    assert value.dtype == torch.float32 and value.requires_grad
    np.testing.assert_allclose(value.detach(), rode.f(0.3, np.ones(2), 0.5), 1e-5)


KNOTS = np.linspace(-1, 2, 7)
SPLINE = interpolate.CubicSpline(KNOTS, np.sin(KNOTS))


@pytest.mark.parametrize(
    "f",
    [
        lambda t, x: x * np.interp(x, KNOTS, KNOTS**2),
        lambda t, x: SPLINE(x) * SPLINE(t),
        lambda t, x: special.erf(x) * special.ndtr(x),
    ],
)
def test_derivatives_of_tables_and_special_functions(f):
    df, x = so.ODE(f, 0.2).df, np.array([-0.7, 0.2, 1.3, 3.0])
    quotient = (f(0.3, x + 1e-6) - f(0.3, x - 1e-6)) / 2e-6
    np.testing.assert_allclose(jax.jit(df)(0.3, x), quotient, atol=1e-7)
    np.testing.assert_allclose(df(0.3, torch.tensor(x)), quotient, atol=1e-7)
