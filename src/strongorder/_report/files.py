"""Reads and replaces the files of results, which several runs may share."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

#: A file of this size holds some ten thousand tests.
MAX_BYTES = 64 * 2**20


def read_limited(path: Path) -> bytes:
    """The file's content, or enough of it to be refused as too large."""
    with path.open("rb") as file:
        return file.read(MAX_BYTES + 1)


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keep other processes that ask for this lock waiting, while this one reads and writes."""
    import filelock  # slow to import, and only a run that saves its results needs it

    path.parent.mkdir(parents=True, exist_ok=True)
    lock = path.with_name(f".{path.name}.lock")
    if lock.exists() and not os.access(lock, os.W_OK):  # another account has left it
        lock.unlink(missing_ok=True)
    with filelock.FileLock(lock, mode=0o666):
        yield


def write_atomically(path: Path, text: str) -> None:
    """A reader, or a crash, finds either the old file or the whole new one.

    Hold the lock, because every writer uses the same draft.
    """
    from boltons.fileutils import atomic_save

    with atomic_save(str(path), part_file=f".{path.name}.draft", overwrite_part=True) as file:
        file.write(text.encode())
