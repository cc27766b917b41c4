"""Runs a kernel compiled where Numba can, and as plain Python where it cannot."""

import re
import warnings
from collections.abc import Callable
from typing import Any

from numba import typeof


class UncompiledWarning(UserWarning):
    """Numba could not compile a function, so it runs as plain Python."""


def compile_for(make_kernel: Callable[[], Any], *example: Any) -> Any:
    """Return the kernel compiled for arguments like ``example``, or the error that prevents it."""
    try:
        kernel = make_kernel()
        kernel.compile(tuple(map(typeof, example)))
    except Exception as error:  # Numba's refusals share no base class
        return error
    return kernel


def warn_uncompiled(name: str, error: Exception) -> None:
    lines = [line.strip() for line in re.sub(r"\x1b\[[0-9;]*m", "", str(error)).splitlines()]
    reasons = [line for line in lines if line and not line.startswith("Failed in ")]
    warnings.warn(
        f"Numba cannot compile {name}, so it runs as plain Python, which is far slower. Use only "
        f"numbers, NumPy arrays and functions in it. Numba says: {(reasons or [repr(error)])[0]}",
        UncompiledWarning,
        stacklevel=2,
    )


def with_fallback(
    name: str, make_kernel: Callable[[], Any], plain: Callable[..., None], *example: Any
) -> Callable[..., None]:
    """The compiled kernel, or ``plain`` after one warning. Both take the same arguments."""
    kernel = compile_for(make_kernel, *example)
    if isinstance(kernel, Exception):
        warn_uncompiled(name, kernel)
        return plain
    return replaying(kernel, plain)


def replaying(kernel: Any, plain: Callable[..., None]) -> Callable[..., None]:
    """Call ``kernel``. If it raises, let ``plain`` raise instead, with a true traceback.

    Compiled code loses the frames of an exception, and the numbers in its message.
    """

    def run(*args: Any) -> None:
        try:
            return kernel(*args)
        except Exception as error:
            compiled_error = error
        plain(*args)
        raise compiled_error

    return run
