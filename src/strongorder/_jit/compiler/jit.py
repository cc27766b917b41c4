"""Our own Numba kernels, which depend on no function of the user's."""

import contextlib
import functools
import marshal
from collections.abc import Callable
from typing import TYPE_CHECKING, ParamSpec, TypeVar

from . import disk
from .locking import COMPILING

if TYPE_CHECKING:
    from numba.core.base import BaseContext
    from numba.core.compiler import CompileResult
    from numba.core.types import Type

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class _SealedCache:
    """Takes the place of Numba's own cache, which has no checksum and so runs damaged code."""

    cache_path = None

    def __init__(self, code: bytes) -> None:
        self._code = code

    def _key(self, signature: "tuple[Type, ...]", context: "BaseContext") -> str:
        import numba

        return disk.key(self._code, signature, numba.__version__, context.codegen().magic_tuple())

    def load_overload(
        self, signature: "tuple[Type, ...]", context: "BaseContext"
    ) -> "CompileResult | None":
        from numba.core import compiler, serialize

        with contextlib.suppress(Exception):  # as from a Numba that we have not seen
            if stored := disk.load(self._key(signature, context)):
                context.refresh()
                return compiler.CompileResult._rebuild(context, *serialize.pickle.loads(stored))
        return None

    def save_overload(self, signature: "tuple[Type, ...]", result: "CompileResult") -> None:
        from numba.core import serialize

        with contextlib.suppress(Exception):
            key = self._key(signature, result.target_context)
            disk.store(key, serialize.dumps(result._reduce()))


def cached_kernel(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """A kernel that is kept on disk, and releases the GIL. It may call nothing else of ours."""

    @functools.cache
    def compiled() -> Callable[Arguments, Result]:
        import numba  # slow to import, and many runs never need it

        kernel = numba.njit(nogil=True, no_cfunc_wrapper=True, error_model="numpy")(function)
        # Version 2 of the format has no references, which would depend on the process.
        kernel._cache = _SealedCache(marshal.dumps(function.__code__, 2))
        return kernel

    is_ready = False

    @functools.wraps(function)
    def call(*args: Arguments.args, **options: Arguments.kwargs) -> Result:
        nonlocal is_ready
        with contextlib.nullcontext() if is_ready else COMPILING:
            result = compiled()(*args, **options)
        is_ready = True
        return result

    return call
