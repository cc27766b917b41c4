"""Solvers in the notations of different textbooks, and of the lecture notes that follow them."""

import numpy as np
from scipy.optimize import fsolve

ODE, SCALAR = {"noise": "none"}, {"noise": "scalar", "systems": False}


def burden_faires(f, a, b, N, alpha):
    h, w = (b - a) / N, alpha
    for i in range(N):
        w = w + h * f(a + i * h, w)
    return w


def hairer_wanner(f, x, y, h):
    return y + h * f(x + h / 2, y + h / 2 * f(x, y))


def leveque(f, U, tn, k):
    return U + k * f(tn, U)


def numerical_recipes(y, x, h, derivs):
    return y + h * derivs(x, y)


def langtangen(f, y0, t):
    u = np.zeros((len(t), np.size(y0)))
    u[0] = y0
    for n in range(len(t) - 1):
        u[n + 1] = u[n] + (t[n + 1] - t[n]) * f(u[n], t[n])
    return u


def higham(f, g, Xzero, Dt, Winc):
    X = Xzero
    for dW in Winc:
        X = X + Dt * f(X) + g(X) * dW
    return X


def kloeden_platen(a, b, tau, Y, Delta, DeltaW):
    return Y + a(tau, Y) * Delta + b(tau, Y) * DeltaW


def glasserman(S, t, dt, mu, sigma, dsigma, Z):
    return S + mu(t, S) * dt + sigma(t, S) * (dt**0.5 * Z + dsigma(t, S) * dt * (Z * Z - 1) / 2)


def sarkka_solin(f, L, x, t, dt, dbeta):
    return x + f(x, t) * dt + L(x, t) @ dbeta


def lord_powell_shardlow(u0, T, N, fhandle, ghandle):
    for _ in range(N):
        g = ghandle(u0)
        u0 = (
            u0
            + T / N * fhandle(u0)
            + g @ np.random.default_rng().normal(0, (T / N) ** 0.5, len(g.T))
        )
    return u0


def pavliotis(drift, diffusion, x, t, dt):
    return x + drift(t, x) * dt + diffusion(t, x) * dt**0.5 * np.random.default_rng().normal()


def kidger(f, t, y0, dt):
    return y0 + dt * f(t, y0)


def driscoll_braun(f, t, y0):
    y = np.zeros((len(y0), len(t)))
    y[:, 0] = y0
    for i, h in enumerate(np.diff(t)):
        y[:, i + 1] = y[:, i] + h * f(t[i] + h / 2, y[:, i] + h / 2 * f(t[i], y[:, i]))
    return t, y


def suli_mayers(f, t, y, h, theta=0.5):
    known = y + h * (1 - theta) * f(t, y)
    return fsolve(lambda z: z - known - h * theta * f(t + h, z), y, xtol=1e-13, full_output=True)[0]


def iserles(f, df, t, y, h, iterations=4):
    z = y.copy()
    for _ in range(iterations):
        z -= np.linalg.solve(np.eye(len(y)) - h * df(t + h, z), z - y - h * f(t + h, z))
    return z


def milstein_tretyakov(a, b, t, h, x, rng):
    return x + h * a(t, x) + h**0.5 * b(t, x) * (1 if rng.random() < 0.5 else -1)


#: Each with its claims.
CLAIMS = {
    **{each: {"strong": 1, **ODE} for each in (burden_faires, leveque, numerical_recipes, kidger)},
    **{each: {"strong": 2, **ODE} for each in (hairer_wanner, driscoll_braun, suli_mayers)},
    **{each: {"strong": 1, **ODE} for each in (langtangen, iserles)},
    **{each: {"strong": 0.5, **SCALAR} for each in (higham, kloeden_platen, pavliotis)},
    glasserman: {"strong": 1, **SCALAR},
    sarkka_solin: {"strong": 0.5},
    lord_powell_shardlow: {"strong": 0.5},
    milstein_tretyakov: {"weak": 1, **SCALAR},
}
