"""What every test needs of its process, and how the tests share a machine when they run side by side."""

import os
import signal
import subprocess

import pytest

from bench.harness.servers import RTEMPO
from rtempo.interpreter import collect_garbage_less

# A shell starts background jobs with Ctrl-C ignored, and the commands under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
collect_garbage_less()


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes(config):
    """Prepare for workers, which would each compile the tracker, and start a thread of BLAS for every core."""
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    subprocess.run([*RTEMPO, "compile"], check=True)
    config.option.loadscopereorder = False


def pytest_collection_modifyitems(config, items):
    """Side by side, tests can starve one that plays in real time. Any other failure may be a race, so it gets no retry.

    Files with such tests take longest and start first, so that no worker is left alone with one at the end. The files
    of the top folder, which test the whole product, come next.
    """
    side_by_side = hasattr(config, "workerinput") or os.environ.get("CI")  # CI runs several suites at once
    if not side_by_side:
        return
    in_real_time = [item for item in items if item.get_closest_marker("realtime")]
    for item in in_real_time:
        item.add_marker(pytest.mark.flaky(reruns=1))
    slow_files = {item.path for item in in_real_time}
    items.sort(key=lambda item: (item.path not in slow_files, item.path.parent.name != "tests"))
