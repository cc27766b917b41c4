"""Our own Numba kernels, which depend on no function of the user's."""

import contextlib
import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from .locking import COMPILING

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def cached_kernel(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """A kernel that Numba keeps on disk, and that releases the GIL.

    Numba watches only the kernel's own file, so it may call nothing from another. Call it with
    one signature: processes race when they store several.
    """

    @functools.cache
    def compiled(*, is_kept: bool) -> Callable[Arguments, Result]:
        import numba  # slow to import, and many runs never need it

        options = {"nogil": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
        with contextlib.suppress(RuntimeError):  # nowhere to write
            return numba.njit(cache=is_kept, **options)(function)
        return numba.njit(**options)(function)

    is_kept, is_ready = True, False

    @functools.wraps(function)
    def call(*args: Arguments.args, **options: Arguments.kwargs) -> Result:
        nonlocal is_kept, is_ready
        with contextlib.nullcontext() if is_ready else COMPILING:
            try:
                result = compiled(is_kept=is_kept)(*args, **options)
            except Exception:  # these kernels raise nothing, so Numba's cache is damaged
                is_kept = False
                result = compiled(is_kept=False)(*args, **options)
        is_ready = True
        return result

    return call
