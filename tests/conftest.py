"""What every test needs of its process."""

import os
import signal

import pytest

# A shell starts background jobs with Ctrl-C ignored, and the commands under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_modifyitems(items):
    """In CI, tests run side by side and can starve one that plays in real time. Any other failure may be a race."""
    for item in items:
        if os.environ.get("CI") and item.get_closest_marker("realtime"):
            item.add_marker(pytest.mark.flaky(reruns=1))
