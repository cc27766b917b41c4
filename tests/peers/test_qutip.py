import pytest
import qutip

import strongorder as so
from strongorder.paper.test_equations import DRIVE, LOWER, MASTER


@so.convergence_order(1.0)
@pytest.mark.parametrize("method", ["milstein", "rouchon"])
def test_a_stochastic_master_equation(method):
    def solve(paths):
        options = {"method": method, "dt": paths.dt, "keep_runs_results": True, "progress_bar": ""}
        solver = qutip.SMESolver(qutip.Qobj(DRIVE), [qutip.Qobj(LOWER)], False, options=options)
        seeds = [paths.generator(path) for path in range(len(paths.x0))]
        found = solver.run(qutip.Qobj(paths.x0[0]), [0, 1], len(seeds), seeds=seeds)
        return [rho.full() for rho in found.runs_final_states]

    return so.ConvergenceSuite(MASTER, method=so.BatchMethod(solve), max_work=1e11)
