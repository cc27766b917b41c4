"""Test that a stochastic solver converges at the order it should.

pytest imports this package in every project where it is installed, so names load on first use.
"""

import importlib
import time

import lazy_loader

# A source file that is newer than this may differ from the code that is running.
_IMPORTED_AT = time.time()

# The names are listed in __init__.pyi.
_load, _, _names = lazy_loader.attach_stub(__name__, __file__)

__all__ = [name for name in _names if name not in ("paper", "plots", "sdes")]


def __getattr__(name: str) -> object:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version(__name__)
    return _load(name)


def __dir__() -> list[str]:
    return [*_names, "__version__"]
