"""The walk over everything that a user's function reads."""

import functools
import sys
import types
from unittest import mock

import numba
import pytest
from models import slope

import strongorder as so
from strongorder._jit.compiler import snapshots
from strongorder._problems.equations import libraries


def network(size):
    """Nodes that all refer to each other, so that there are about ``size!`` paths among them."""
    nodes = [types.SimpleNamespace(rate=1.0) for _ in range(size)]
    for node in nodes:
        node.neighbours = nodes.copy()
    return nodes


def test_the_work_grows_with_the_references_and_not_with_the_paths_along_them(monkeypatch):
    looks, parts = [], snapshots._parts
    monkeypatch.setattr(snapshots, "_parts", lambda *args: looks.append(1) or parts(*args))
    snapshots.fingerprint(network(7))
    assert 7 < len(looks) < 3 * 7**2


def test_a_model_may_read_a_network_of_objects():
    nodes = network(30)

    def f(t, x, y):
        return nodes[0].neighbours[-1].rate

    assert slope(f) == 1
    nodes[-1].rate = 2.0
    assert slope(f) == 2


def test_the_fingerprint_depends_on_the_data_and_on_where_each_reference_leads():
    nodes = network(3)
    assert snapshots.fingerprint(nodes) == snapshots.fingerprint(network(3))
    nodes[2].neighbours.reverse()
    assert snapshots.fingerprint(nodes) != snapshots.fingerprint(network(3))
    assert snapshots.fingerprint([[1], 2]) != snapshots.fingerprint([[1, 2]])


class Flow:
    def __init__(self, rate):
        self.rate = rate

    @functools.cached_property
    def backwards(self):
        return Flow(-self.rate)


@pytest.mark.parametrize("helper", [abs, numba.njit(lambda v: abs(v))], ids=["plain", "njit"])
def test_a_model_may_read_an_object_whose_attributes_never_end(helper):
    flow = Flow(3.0)
    with pytest.warns(so.UncompiledWarning, match="nest too deeply"):
        assert slope(lambda t, x, y: helper(flow.rate)) == 3


def test_the_walk_does_not_enter_the_library_that_our_own_coefficients_call():
    """That library reads ``sys.modules``, which leads to every module that was ever imported."""
    before = snapshots.fingerprint(libraries.library_of)
    with mock.patch.dict(sys.modules, just_imported=types.ModuleType("just_imported")):
        assert snapshots.fingerprint(libraries.library_of) == before
