"""Machine code kept on disk, under a key that covers all that went into it.

Nothing here may fail a run. A file that is missing, damaged or unwritable is compiled again.
"""

import contextlib
import hashlib
import os
import uuid
from pathlib import Path

MAX_BYTES = 64 * 2**20
# A file takes at least a block, so this also bounds their number.
_BLOCK = 2**14


def folder() -> Path:
    if own := os.environ.get("STRONGORDER_CACHE_DIR"):
        return Path(own)
    shared = (
        os.environ.get(name) for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA")
    )
    return Path(next(filter(None, shared), None) or os.path.expanduser("~/.cache"), "strongorder")


def _seal(key: str, code: bytes) -> bytes:
    return hashlib.sha256(key.encode() + code).digest()


def load(key: str) -> bytes | None:
    path = folder() / f"{key}.kernel"
    try:
        content = path.read_bytes()
    except OSError:
        return None
    if content[:32] != _seal(key, content[32:]):
        return None
    with contextlib.suppress(OSError):
        os.utime(path)  # the least recently used go first
    return content[32:]


def store(key: str, code: bytes) -> None:
    home = folder()
    with contextlib.suppress(OSError):
        home.mkdir(mode=0o700, parents=True, exist_ok=True)
        draft = home / f"draft-{uuid.uuid4().hex}.kernel"
        draft.write_bytes(_seal(key, code) + code)
        draft.replace(home / f"{key}.kernel")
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
