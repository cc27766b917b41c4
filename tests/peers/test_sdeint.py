import sdeint

import strongorder as so

CATALOGUE = so.sdes.CATALOGUE
STEPS = [8, 32, 128]  # sdeint solves one path at a time, in Python


def adapted(solver, integrals=None):
    """``integrals`` names the iterated integrals that the solver takes: "I" or "J"."""

    def solve(paths):
        sde, (samples, n) = paths.problem, paths.dW.shape[:2]
        x0, dW = paths.x0.reshape(samples, -1), paths.dW.reshape(samples, n, -1)
        d, m = x0.shape[1], dW.shape[2]

        def f(x, t):
            return sde.drift(t, x)

        def g(x, t):
            return sde.diffusion(t, x).reshape(d, m)

        def path(i):
            extra = {integrals: getattr(paths, integrals)[i].reshape(n, m, m)} if integrals else {}
            return solver(f, g, x0[i], paths.t, dW=dW[i], **extra)

        return [path(i) for i in range(samples)]

    return so.BatchMethod(solve)


@so.convergence_order(0.5)
def test_ito_euler():
    return so.ConvergenceSuite(CATALOGUE["diagonal"], STEPS, adapted(sdeint.itoEuler))


@so.convergence_order(1.0)
def test_stratonovich_heun():
    return so.ConvergenceSuite(CATALOGUE["stratonovich"], STEPS, adapted(sdeint.stratHeun))


def test_heun_on_a_whole_class(order_seed):
    method, noise = adapted(sdeint.stratHeun), "commutative"
    so.check_solver(method, strong=1, noise=noise, calculus="stratonovich", seed=order_seed)


def test_sri2_on_general_noise(order_seed):
    so.check_solver(adapted(sdeint.itoSRI2, integrals="I"), strong=1, weak=1, seed=order_seed)
