"""The benches are run by hand, so a name that has moved would otherwise go unnoticed."""

import pkgutil
import sys
from importlib import import_module

import pytest

import bench

BENCHES = {module.name for module in pkgutil.iter_modules(bench.__path__)} - {"peer_script"}  # that one runs at once


@pytest.mark.skipif(sys.platform != "linux", reason="several benches are for Linux alone")
@pytest.mark.parametrize("name", sorted(BENCHES))
def test_a_bench_can_be_imported(name):
    try:
        assert import_module(f"bench.{name}").__doc__
    except ModuleNotFoundError as error:
        if error.name.partition(".")[0] in ("bench", "rtempo", "tests", "training"):
            raise
        pytest.skip(f"it needs {error.name}, of the bench extra")
