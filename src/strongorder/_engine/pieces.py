"""Runs a solver of batches on one piece of the span at a time, where whole paths are too large.

Otherwise a fine mesh of a large system would leave room for only a few paths in a batch, and a
loop in Python costs almost as much for those as for many.
"""

import itertools
import math

import numpy as np

from .._jit.sampling.streams import Stream
from .._problems.mesh import Mesh
from ..arrays import Array
from .batch import Batch
from .given import GivenRun
from .integration import Integration
from .setup import Setup
from .solvers import Solver
from .whole_paths import solve_on

# The trial's mesh has between these many steps. Its pieces are long, as the real ones are.
_FEWEST, _MOST = 2**11, 2**15


class Pieces:
    """Takes blocks of noise on the mesh of an integration, and advances it to the end of each."""

    def __init__(self, setup: Setup, integration: Integration) -> None:
        self._integration, self.run = integration, GivenRun(setup, integration.solver)
        self._is_wiener = setup.equation.wiener_shape is not None

    def __call__(self, noise: Array, start: int, stop: int) -> None:
        integration = self._integration
        if start == 0:  # no step ends at the first time
            integration.record[0] = integration.state
            noise, start = noise[:, 1:], 1
        if stop == start:
            return
        values = noise[:, : 1 + stop - start]
        values = values - values[:, :1] if self._is_wiener else values
        t0, t1 = integration.mesh.at(np.array([start - 1, stop - 1])).tolist()
        piece = Mesh(t0, t1, stop - start)
        states = self.run.solve(piece, integration.state, {}, integration.stream, noise=values)
        integration.state = states[-1].copy()
        if len(states) == 1:  # only the final states
            integration.save_at, integration.record = integration.save_at[-2:], states
        else:
            own = slice(*integration.save_at.searchsorted([start, stop]))
            integration.record[own] = states[integration.save_at[own] - start + 1]


def changes_nothing(setup: Setup, solver: Solver, stiffness: float) -> bool:
    """Whether pieces end where one call does, and the solver reads only the values of the noise."""
    steps = min(max(2 ** math.ceil(math.log2(1 + stiffness * setup.mesh.duration)), _FEWEST), _MOST)
    setup, stream = setup.on_mesh(steps), Stream(0)
    batch, x0 = Batch(setup, stream, 2), setup.initial(stream, 2)
    whole, cut = (Integration(solver, setup.mesh, x0, np.array([0, steps]), stream) for _ in "ab")
    pieces, noise = Pieces(setup, cut), batch.block(0)
    with np.errstate(all="ignore"):
        solve_on(batch, whole)
        for start, stop in itertools.pairwise([0, 2, steps // 3, 3 * steps // 4, steps + 1]):
            pieces(noise[:, start:], start, stop)
        slack = 1e-9 * np.abs(whole.record[-1] - x0).max(axis=1, keepdims=True)
        is_same = (np.abs(cut.record[-1] - whole.record[-1]) <= slack).all()
    return bool(is_same and not (pieces.run.used or pieces.run.has_its_own_noise))
