"""How much the Wiener processes of an SDE interact, which decides what Milstein's method needs."""

import enum
from collections.abc import Iterator, Sequence

import numpy as np

from ..._jit.tracing.graph import Node, in_order
from ...arrays import Array, State
from ..methods.forms import Coefficient, Form
from ..methods.milstein import derivative

_TIMES, _TOLERANCE = 16, 1e-6
_RIGID = {"input", "constant", "add", "sub", "mul", "neg", "sin", "cos"}


class Coupling(enum.IntEnum):
    #: No process changes the coefficient of another, so one derivative serves for all.
    NONE = 0
    #: They change one another's alike, so no Lévy area matters.
    COMMUTING = 1
    GENERAL = 2


def coupling(
    drift: Coefficient,
    diffusion: Coefficient,
    form: Form,
    processes: int,
    t_span: tuple[float, float],
    starts: Array,
) -> Coupling:
    """The most that shows along a rough path from each start. Random directions stand for all."""
    rng = np.random.default_rng(0)
    times, dt = np.linspace(*t_span, _TIMES, endpoint=False, retstep=True)

    def at(t: float, x: State) -> Coupling:
        g, (a, b) = diffusion(t, x), rng.normal(size=(2, processes))
        along_a, along_b = (derivative(diffusion, t, dt, x, form.shock(g, v)) for v in (a, b))
        slack = _TOLERANCE * form.shock(np.abs(along_a) + np.abs(along_b), np.abs(a) + np.abs(b))
        if not (np.abs(form.shock(along_a, b) - form.shock(along_b, a)) <= slack).all():
            return Coupling.GENERAL
        along_all = derivative(diffusion, t, dt, x, form.shock(g, np.ones(processes)))
        gap = np.abs(form.shock(along_a, b) - form.shock(along_all, a * b))
        return Coupling.NONE if (gap <= slack).all() else Coupling.COMMUTING

    def along(x: State) -> Iterator[Coupling]:
        for t in times:
            yield at(t, x)
            dw = rng.normal(0, abs(dt) ** 0.5, processes)
            following = x + dt * drift(t, x) + form.shock(diffusion(t, x), dw)
            # So long a step may be unstable, or leave the states at which the equation is defined.
            is_near = np.abs(following).max() < 1e3 * (1 + np.abs(starts).max())
            x = following if is_near and np.isfinite(diffusion(t, following)).all() else x

    try:
        with np.errstate(all="ignore"):
            return max(found for x in starts for found in along(x))
    except (ArithmeticError, ValueError):  # areas do no harm where they are not needed
        return Coupling.GENERAL


def provable(
    found: Coupling, outputs: Sequence[Node] | None, state: Sequence[Node], processes: int
) -> Coupling:
    """The coupling to rely on, given the graph of the diffusion and what trial paths ``found``.

    A few paths say nothing of the states that they do not reach. They are enough only for a formula
    with no branch and no function that can vanish or saturate far away.
    """
    if outputs is None or found is Coupling.GENERAL:
        return Coupling.GENERAL
    if all(each.op in _RIGID for each in in_order(outputs)):
        return found
    # A diagonal diffusion has one output for each entry of the state, and a matrix has a row.
    columns, entries = len(outputs) // len(state), dict[Node, set[int]]()
    acting = [
        (state[i // columns], i % columns if columns > 1 else i * processes // len(state), output)
        for i, output in enumerate(outputs)
        if not (output.op == "constant" and output.detail == 0)
    ]
    for entry, process, _ in acting:
        entries.setdefault(entry, set()).add(process)
    is_uncoupled = all(
        entries.get(read, set()) <= {process}
        for _, process, output in acting
        for read in in_order([output])
    )
    return Coupling.NONE if is_uncoupled else Coupling.GENERAL
