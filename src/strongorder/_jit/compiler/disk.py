"""Machine code kept on disk, under a key that covers all that went into it.

Nothing here may fail a run. A file that is missing, damaged or unwritable is compiled again.
"""

import contextlib
import hashlib
import os
import sys
from collections.abc import Hashable
from pathlib import Path

MAX_BYTES = 64 * 2**20
# A file takes at least one block of the disk, so this also bounds the number of files.
_BLOCK = 2**14


def folder() -> Path:
    if own := os.environ.get("STRONGORDER_CACHE_DIR"):
        return Path(own)
    names = "NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA"
    shared = next(filter(None, map(os.environ.get, names)), None) or os.path.expanduser("~/.cache")
    if shared.startswith("~"):
        raise FileNotFoundError("There is no home folder.")
    return Path(shared, "strongorder")


def key(*parts: Hashable) -> str:
    """Each part counts by its ``repr``."""
    return hashlib.sha256(repr((sys.version, parts)).encode()).hexdigest()[:40]


def _seal(key: str, code: bytes) -> bytes:
    return hashlib.sha256(key.encode() + code).digest()


def load(key: str) -> bytes | None:
    try:
        path = folder() / f"{key}.kernel"
        content = path.read_bytes()
    except OSError:
        return None
    if content[:32] != _seal(key, content[32:]):
        return None
    with contextlib.suppress(OSError):
        os.utime(path)  # the least recently used go first
    return content[32:]


def store(key: str, code: bytes) -> None:
    with contextlib.suppress(OSError):
        (home := folder()).mkdir(mode=0o700, parents=True, exist_ok=True)
        # No draft is needed, since the seal shows a file that is torn or half written.
        (home / f"{key}.kernel").write_bytes(_seal(key, code) + code)
        _trim(home)


def _trim(home: Path) -> None:
    files = []
    for entry in os.scandir(home):
        with contextlib.suppress(OSError):  # another process may be trimming too
            if entry.name.endswith(".kernel"):
                status = entry.stat()
                files.append((status.st_mtime, max(status.st_size, _BLOCK), entry.path))
    kept = 0
    for _, size, path in sorted(files, reverse=True):
        if (kept := kept + size) > MAX_BYTES:
            with contextlib.suppress(OSError):
                os.unlink(path)
