"""Solves a batch whose paths are drawn whole, as a batch method or a jump diffusion needs."""

import math
import time
from collections.abc import Callable

import numpy as np

from .._jit.tracing.exploration import WrongResult
from .._problems.paths import READ_ONLY, Paths
from .._support.interrupt import checkpoint
from .._support.space import Space
from ..arrays import Array
from .batch import Batch
from .integration import Integration


def solve_on(batch: Batch, integration: Integration, name: str = "solve") -> set[str]:
    """Fill the integration's record. Return the names of what a batch method read."""
    setup, solver, read = batch.setup, integration.solver, set[str]()
    checkpoint()
    if solver.solve_batch:
        x0 = solver.space.own(integration.state.T.copy())
        mesh, stream = integration.mesh, integration.stream
        paths = Paths(setup.problem, mesh, x0, batch, stream, integration.tolerance)
        started = time.perf_counter()
        states = _call(solver.solve_batch, paths, solver.space, name)
        read, integration.steps_taken = paths._close()
    elif solver.step_loop and setup.equation.has_events:
        started = time.perf_counter()
        states = setup.equation.solve_batch(
            solver.method, solver.step_loop, batch, integration.mesh, integration.state
        )
    else:
        block = batch.block(math.prod(solver.layout.noise_shape))
        integration.feeder(setup.mesh.steps)(block, 0, setup.mesh.steps + 1)
        return read
    integration.seconds = time.perf_counter() - started
    if len(states) == 1:  # only the final states
        integration.save_at, integration.record = (
            integration.save_at[-2:],
            states[:, :: integration.stride].astype(float),
        )
    else:
        save_at = (
            slice(None) if len(integration.record) == len(states) else integration.save_at[:-1]
        )
        integration.record[...] = states[save_at, :: integration.stride]
    return read


def _call(solve: Callable[[Paths], object], paths: Paths, space: Space, name: str) -> Array:
    """What it returns, in the shape ``(times, size, samples)``. Final states have one time."""
    try:
        returned = solve(paths)
    except ValueError as error:
        if "read-only" in str(error) and "paths" not in str(error):
            found = "solve wrote into a read-only array, which the traceback shows"
            raise ValueError(
                f"{found}. If that array belongs to paths: solve {READ_ONLY}"
            ) from error
        raise
    final = paths.x0.shape
    whole = final[0], len(paths.t), *final[1:]
    try:
        states = np.asarray(returned)
    except (TypeError, ValueError):
        states = np.asarray(None)
    if states.dtype.kind in space.kinds:
        for shape in (whole, final):
            # Many solvers return a column for a scalar equation.
            if states.shape == shape or (len(final) == 1 and states.shape == (*shape, 1)):
                return space.flat(states.reshape(final[0], -1, *space.shape)).transpose(1, 2, 0)
    found = f"{states.dtype} of shape {states.shape}" if states.ndim else f"{returned!r:.60}"
    raise WrongResult(
        f"{name} must return {space.numbers} final states of shape {final}, or whole paths of "
        f"shape {whole}, with the samples on the first axis. It returned {found}."
        + space.hint(states)
    )
