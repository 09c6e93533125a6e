"""System programs that some tests need."""

import os
import shutil

import pytest


def unavailable(reason):
    """Skip on a user's machine; fail in CI, which installs everything."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def require(program):
    """The path of `program`."""
    return shutil.which(program) or unavailable(f"{program} is not installed")
