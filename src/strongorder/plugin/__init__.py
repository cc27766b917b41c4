"""The pytest plugin. Loading it imports nothing heavy: the library waits for a marked test."""

import pytest

from . import options
from .collector import Collector
from .runner import MARKER_HELP, Runner

_SETTINGS = pytest.StashKey[options.Settings]()


def pytest_addoption(parser: pytest.Parser) -> None:
    options.declare(parser)


@pytest.hookimpl(tryfirst=True)
def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", MARKER_HELP)
    if config.option.help:
        return
    config.stash[_SETTINGS] = settings = options.read(config)
    runner = Runner(settings)
    config.pluginmanager.register(runner, "strongorder-runner")
    if not hasattr(config, "workerinput"):
        runner.check_settings()
        config.pluginmanager.register(Collector(settings, runner), "strongorder-collector")


@pytest.fixture(scope="session")
def order_seed(pytestconfig: pytest.Config) -> int:
    """The seed of this run, as set by --order-seed, for tests that draw their own paths."""
    return pytestconfig.stash[_SETTINGS].seed
