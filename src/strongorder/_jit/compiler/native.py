"""Compiles a module of LLVM code for this CPU, or finds it compiled, and makes it callable."""

import collections
import ctypes
import functools
import hashlib
import math
import os
import re
import struct
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path

import llvmlite
from llvmlite import binding, ir

from . import disk
from .locking import COMPILING

_PACKAGE = Path(__file__).parents[2]
_KEPT_IN_MEMORY = 512
# The C library's mathematics, and __chkstk, which LLVM calls for a large stack frame.
_WINDOWS_LIBRARIES = "ucrtbase.dll", "ntdll.dll"
#: What a routine may call, or LLVM may call in place of an instruction that the CPU lacks.
_IMPORTS = """__chkstk memcpy memset fma floor ceil trunc rint fmod hypot cbrt pow exp exp2 expm1
    log log2 log10 log1p sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh erf erfc
    lgamma tgamma"""
_clock = threading.local()
_loaded: "collections.OrderedDict[str, Routine]" = collections.OrderedDict()


class Routine:
    """Machine code that takes whole numbers and addresses. Calling it releases the GIL."""

    def __init__(self, code: bytes) -> None:
        # In LLVM's global context, which outlives it. The collector frees a cycle in any order.
        empty = binding.parse_assembly("")
        self._engine = binding.create_mcjit_compiler(empty, _machine())
        for name in _IMPORTS.split():  # LLVM would abort the process
            if name.encode() in code and not binding.address_of_symbol(name):
                raise RuntimeError(f"this process has no function {name}")
        self._engine.add_object_file(binding.ObjectFileRef.from_data(code))
        self._engine.finalize_object()
        if not (address := self._engine.get_function_address("run")):
            raise RuntimeError("LLVM did not load the compiled code")
        self._run = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_char_p)(address)

    def __call__(self, *frame: int) -> int:
        arguments, started = struct.pack(f"{len(frame)}q", *frame), time.perf_counter()
        status: int = self._run(arguments)
        _clock.seconds = seconds_spent() + time.perf_counter() - started
        return status


def seconds_spent() -> float:
    """How long this thread has been inside routines."""
    return getattr(_clock, "seconds", 0.0)


@functools.cache
def _cpu() -> tuple[str, str]:
    """Its name and features. Numba's variables override them for both compilers."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    for library in _WINDOWS_LIBRARIES if os.name == "nt" else ():
        binding.load_library_permanently(library)
    name = os.environ.get("NUMBA_CPU_NAME") or binding.get_host_cpu_name()
    features = "" if name == "generic" else binding.get_host_cpu_features().flatten()
    if os.environ.get("NUMBA_ENABLE_AVX") == "0":
        features = re.sub(r"\+(avx|fma|f16c|vaes|vpclmul)", r"-\1", features)
    return name, os.environ.get("NUMBA_CPU_FEATURES", features)


def register_width() -> int:
    """The floats in one SIMD register."""
    features = _cpu()[1].split(",")
    return 8 if "+avx512f" in features else 4 if "+avx" in features else 2


def _machine() -> binding.TargetMachine:
    name, features = _cpu()
    target = binding.Target.from_default_triple()
    return target.create_target_machine(name, features, opt=2, codemodel="jitdefault", jit=True)


def _sources() -> list[Path]:
    return sorted(
        file for part in ("compiler", "sampling") for file in _PACKAGE.glob(f"_jit/{part}/*.py")
    )


@functools.cache
def _toolchain() -> str:
    """All that shapes the code, apart from what is compiled."""
    digest = hashlib.sha256(b"".join(file.read_bytes() for file in _sources())).hexdigest()
    return repr((digest, llvmlite.__version__, binding.get_process_triple(), _cpu()))


def _is_upgraded() -> bool:
    """Whether the sources on disk, which key the cache, may not be those that are running."""
    try:
        changed = [max(status.st_mtime, status.st_ctime) for status in map(os.stat, _sources())]
    except OSError:
        return True
    return max(changed, default=math.inf) > sys.modules[_PACKAGE.name]._IMPORTED_AT


def routine(description: str, build: Callable[[], ir.Module]) -> Routine:
    """``description`` must differ whenever the module that ``build`` returns would."""
    with COMPILING:
        key = disk.key(_toolchain(), description)
        if key not in _loaded:
            may_use_disk = not _is_upgraded()
            if (code := disk.load(key) if may_use_disk else None) is None:
                code = _compile(build())
                if may_use_disk and not _is_upgraded():
                    disk.store(key, code)
            _loaded[key] = Routine(code)
            if len(_loaded) > _KEPT_IN_MEMORY:
                _loaded.popitem(last=False)
        _loaded.move_to_end(key)
        return _loaded[key]


def _compile(source: ir.Module) -> bytes:
    machine = _machine()
    source.triple, source.data_layout = machine.triple, str(machine.target_data)
    with (
        binding.create_context() as context,
        binding.parse_assembly(str(source), context) as module,
    ):
        module.verify()
        # The code is already in vectors, so it needs only its variables put in registers.
        builder = binding.create_pass_builder(machine, binding.create_pipeline_tuning_options(1))
        builder.getModulePassManager().run(module, builder)
        return machine.emit_object(module)
