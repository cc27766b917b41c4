"""The three ways in which this package compiles a function."""

import contextlib
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.compiler import Compiler

# Fused multiply-add is the only liberty: full fastmath would delete the checks for NaN.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}

_SOURCES = sorted(Path(__file__).parent.glob("*.py"))
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:12]


class _Piece(Compiler):
    """Leaves a function's loops alone until it has been inlined.

    Numba would vectorise them at once, along the state. LLVM cannot then vectorise the kernel's
    loop over paths, and the work is done twice.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.state.library = self.state.targetctx.codegen().create_library("piece")
        self.state.library._optimize_final_module = lambda: None


#: The options of a piece of a kernel.
INLINED = OPTIONS | {"forceinline": True, "pipeline_class": _Piece}


def inlined(function: Callable[..., Any], *, boundscheck: bool = False) -> Any:
    """A piece of a kernel. Inlining is what lets the loop around it vectorise."""
    return numba.njit(
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        boundscheck=boundscheck,
        **INLINED,
    )(function)


def kernel(function: Callable[..., Any]) -> Any:
    """A function that Python calls, and that releases the GIL."""
    return numba.njit(nogil=True, no_cfunc_wrapper=True, **OPTIONS)(function)


def cached_kernel(function: Callable[..., Any]) -> Any:
    """A kernel kept on disk. It may call only its own file and this subpackage.

    Numba watches only the kernel's own file, so the cache's name carries a digest of this
    subpackage. Call the kernel with one signature: processes race when they store several.
    """
    function.__qualname__ += f"_{_DIGEST}"
    compiled = kernel(function)
    with contextlib.suppress(RuntimeError):  # nowhere to write: compile in each process
        compiled.enable_caching()
    return compiled
