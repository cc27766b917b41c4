"""Names tests so that a baseline finds them again, wherever pytest's rootdir happens to be."""

import collections
from collections.abc import Iterable, Mapping
from pathlib import Path, PurePosixPath

import pytest

_PROJECT_FILES = "pytest.ini", "pyproject.toml", "tox.ini", "setup.cfg", "setup.py", ".git"


def _home(file: Path, config: pytest.Config) -> Path:
    """The folder from which a file's name starts."""
    for folder in file.parents:
        is_installation = folder.name in ("site-packages", "dist-packages")
        if is_installation or any((folder / name).exists() for name in _PROJECT_FILES):
            return folder
    if file.is_relative_to(config.invocation_params.dir):
        return config.invocation_params.dir
    return next(folder for folder in file.parents if not (folder / "__init__.py").exists())


def file_names(files: Iterable[Path], config: pytest.Config) -> dict[Path, str]:
    """A distinct name for each file. Equal ones take in further folders."""
    depths = {file: len(file.relative_to(_home(file, config)).parts) for file in set(files)}
    while True:
        names = {file: "/".join(file.parts[-depth:]) for file, depth in depths.items()}
        counts = collections.Counter(names.values())
        if not (clashing := [file for file, name in names.items() if counts[name] > 1]):
            return names
        for file in clashing:
            depths[file] += 1


def name_in_file(item: pytest.Item) -> str:
    """The rest of the node ID, without the group that xdist may append to it."""
    return (item.nodeid.rpartition(item.name)[0] + item.name).partition("::")[2]


def matches(stored: Iterable[str], current: Mapping[str, Path]) -> dict[str, str]:
    """The stored name of each current test that has one. ``current`` gives each test's file.

    A file's name may have gained or lost leading folders. A match that could be either of two
    tests is no match.
    """
    stored = set(stored)
    found = {test: test for test in current if test in stored}
    spare = collections.defaultdict(list)
    for old in stored - found.keys():
        spare[old.partition("::")[2]].append(old)
    candidates = [
        (test, old)
        for test, file in current.items()
        if test not in found
        for old in spare[test.partition("::")[2]]
        if _may_name(old, test, file)
    ]
    tests, olds = (collections.Counter(pair[i] for pair in candidates) for i in range(2))
    return found | {test: old for test, old in candidates if tests[test] == olds[old] == 1}


def folders(test: str) -> tuple[str, ...]:
    parts = PurePosixPath(test.partition("::")[0]).parts
    return tuple(part for part in parts if part not in ("..", "/"))


def _may_name(old: str, test: str, file: Path) -> bool:
    then, now = folders(old), folders(test)
    if not then:  # pytest leaves out the name of a file outside its rootdir
        return True
    other = file.parents[len(now) - 1].joinpath(*then)
    if other.exists() and not other.samefile(file):
        return False
    return file.parts[-len(then) :] == then or then[-len(now) :] == now
