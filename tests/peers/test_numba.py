import numba
import numpy as np

import strongorder as so


@numba.njit
def heun(f, g, x0, t, dW):
    x = x0
    for n in range(len(dW)):
        dt = t[n + 1] - t[n]
        move = f(t[n], x) * dt + g(t[n], x) @ dW[n]
        x = x + (move + f(t[n + 1], x + move) * dt + g(t[n + 1], x + move) @ dW[n]) / 2
    return x


def test_heun(order_seed):
    so.check_solver(heun, strong=1, noise="commutative", calculus="stratonovich", seed=order_seed)


@numba.njit
def euler_on_a_batch(drift, diffusion, t, x0, dW):
    x = x0.copy()
    for path in range(len(x)):
        for n in range(len(t) - 1):
            shock = np.sum(diffusion(t[n], x[path]) * dW[path, n], axis=1)
            x[path] += drift(t[n], x[path]) * (t[n + 1] - t[n]) + shock
    return x


def test_a_loop_over_the_paths(order_seed):
    def solve(paths):
        sde = paths.problem
        return euler_on_a_batch(sde.drift, sde.diffusion, paths.t, paths.x0, paths.dW.copy())

    assert so.check_solver(solve, strong=0.5, weak=1, seed=order_seed).decided
