"""The plugin's options. The command line beats the ini file."""

import contextlib
import itertools
import math
import os
import secrets
import tomllib
from dataclasses import dataclass
from pathlib import Path

import pytest

_OPTIONS = {
    "seed": ("N|random", "seed of every order test and check (default: 0)"),
    "json": ("FILE", "write all order results to FILE"),
    "compare": ("FILE", "fail order tests that are worse than in FILE, from --order-json"),
    "html": ("FILE", "write a self-contained report of the order tests to FILE"),
    "markdown": ("FILE", "append a report in GitHub's Markdown to FILE"),
    "max_seconds": ("SECONDS", "end each order test and check after SECONDS"),
    "scheduler": ("ADDRESS", "draw the samples on the Dask cluster at ADDRESS"),
}


@dataclass(frozen=True)
class Settings:
    seed: int
    json: Path | None
    compare: Path | None
    html: Path | None
    markdown: Path | None
    scheduler: str | None
    max_seconds: float | None
    #: The content of ``compare``, read once so that every worker sees the same.
    baseline: bytes | None
    #: The folder in which each xdist worker notes the test that it is running.
    roll: Path | None = None

    def for_workers(self, roll: Path | None) -> dict[str, str | bytes | None]:
        return {
            "seed": str(self.seed),
            "baseline": self.baseline,
            "roll": str(roll) if roll else None,
        }


def declare(parser: pytest.Parser) -> None:
    group = parser.getgroup("strongorder", "convergence order tests")
    for name, (metavar, text) in _OPTIONS.items():
        group.addoption(f"--order-{name.replace('_', '-')}", metavar=metavar, help=text)
        parser.addini(f"order_{name}", text)


def read(config: pytest.Config) -> Settings:
    paths = {name: _path(config, name) for name in ("json", "compare", "html", "markdown")}
    json, compare, html, markdown = paths.values()
    given = json, compare, html, markdown, _text(config, "scheduler"), _max_seconds(config)
    if hasattr(config, "workerinput"):
        shared = config.workerinput["strongorder"]
        seed, roll = int(shared["seed"]), shared["roll"] and Path(shared["roll"])
        return Settings(seed, *given, shared["baseline"], roll)
    for report, other in itertools.product(("html", "markdown"), paths):
        if report != other and paths[report] and paths[report] == paths[other]:
            raise pytest.UsageError(
                f"--order-{report} would overwrite the file of --order-{other}, {paths[other]}. "
                "Rename it."
            )
    for name in "json", "html", "markdown":
        _check_writable(name, paths[name])
    return Settings(_seed(config), *given, _baseline(compare))


def _text(config: pytest.Config, name: str) -> str | None:
    given = config.getoption(f"order_{name}")
    if given is None:
        try:
            given = config.getini(f"order_{name}")
        except (TypeError, pytest.UsageError):
            given = _number_in_toml(config, f"order_{name}")
    return str(given).strip() or None


def _number_in_toml(config: pytest.Config, key: str) -> float:
    """Before version 9.2, pytest has no type of option that takes both text and a TOML number."""
    document = tomllib.loads(config.inipath.read_text("utf-8")) if config.inipath else {}
    value = (document.get("pytest") or document.get("tool", {}).get("pytest", {})).get(key)
    if key not in ("order_seed", "order_max_seconds") or type(value) not in (int, float):
        raise pytest.UsageError(f"{key} must be text in quotes, got {value!r} in {config.inipath}.")
    return value


def _path(config: pytest.Config, name: str) -> Path | None:
    text = _text(config, name)
    if text is None:
        return None
    from_ini = config.getoption(f"order_{name}") is None and config.inipath
    base = from_ini.parent if from_ini else config.invocation_params.dir
    return (base / os.path.expanduser(text)).resolve()


def _seed(config: pytest.Config) -> int:
    text = _text(config, "seed") or "0"
    if text == "random":
        return secrets.randbelow(2**32)
    if not text.isdecimal():
        raise pytest.UsageError(
            f"--order-seed must be a whole number, 0 or more, or 'random'. Got {text!r}."
        )
    return int(text)


def _max_seconds(config: pytest.Config) -> float | None:
    if (text := _text(config, "max_seconds")) is None:
        return None
    with contextlib.suppress(ValueError):
        if 0 < (seconds := float(text)) < math.inf:
            return seconds
    raise pytest.UsageError(f"--order-max-seconds must be a number greater than 0. Got {text!r}.")


def _check_writable(name: str, path: Path | None) -> None:
    if path is None:
        return
    folder = next(parent for parent in (*path.parents, path) if parent.exists())
    is_special = path.exists() and not path.is_file()
    if is_special or not folder.is_dir() or not os.access(folder, os.W_OK):
        raise pytest.UsageError(f"--order-{name} cannot write {path}. Name a writable file.")


def _baseline(path: Path | None) -> bytes | None:
    if path is None:
        return None
    from .._report.files import read_limited

    try:
        return read_limited(path)
    except OSError as error:
        raise pytest.UsageError(
            f"--order-compare cannot read {path}: {error.strerror}. "
            "Save a baseline first, with --order-json and without --order-compare."
        ) from None
