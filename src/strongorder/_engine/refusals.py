"""Tells a solver that refuses a mesh on purpose from one that crashes on it."""

import dis
from pathlib import Path

from .._jit.tracing.exploration import WrongResult
from .._problems.schedule import BadSchedule
from .._support.validate import TooLarge

HOW_TO_REFUSE = (
    "If the solver is not meant to take such a mesh, let it raise a ValueError there on purpose."
)
#: A loop may guard its end with a slack, as in ``while t + 1e-6 < T``, and is still sound. It loses
#: steps that are shorter than the slack, which is taken to be under this.
LARGEST_SLACK = 1e-5
# These report a clash of shapes with a ValueError.
_ARRAY_LIBRARIES = {"numpy", "numba", "scipy", "jax", "torch"}


def _raiser(error: Exception) -> str | None:
    """The package whose ``raise`` statement caused the error. None if an operation failed."""
    entry = error.__traceback__
    while entry and entry.tb_next:
        entry = entry.tb_next
    if entry is None:
        return None
    code, names = entry.tb_frame.f_code, entry.tb_frame.f_globals
    if not names:  # Numba adds such a frame for a raise statement in compiled code
        return "numba" if "numba" in Path(code.co_filename).parts else ""
    if dis.opname[code.co_code[entry.tb_lasti]] != "RAISE_VARARGS":
        return None
    return str(names.get("__name__", "")).partition(".")[0]


def is_ours(error: Exception) -> bool:
    return _raiser(error) == "strongorder"


def is_deliberate(error: Exception) -> bool:
    """Whether it is a lack of memory, or a ValueError or RuntimeError that the solver raises.

    A clash of shapes has those types too, so the type alone does not tell.
    """
    if isinstance(error, MemoryError | TooLarge | BadSchedule):
        return True
    if (raiser := _raiser(error)) in (None, "strongorder"):
        return False
    return isinstance(error, RuntimeError) or (
        isinstance(error, ValueError) and raiser not in _ARRAY_LIBRARIES
    )


def is_refusal(error: Exception, dt: float) -> bool:
    """Whether a sound solver may raise this on a mesh with that time step."""
    return is_deliberate(error) or (isinstance(error, WrongResult) and dt < LARGEST_SLACK)
