"""A stand-in for sounddevice, in this process and in its children."""

import sys

import pytest

from rtempo.audio import capture, driver
from tests.audio.backend import Backend


@pytest.fixture
def backend(monkeypatch):
    monkeypatch.setitem(sys.modules, "sounddevice", backend := Backend())
    monkeypatch.setattr(capture, "STALL_SECONDS", 0.4)
    monkeypatch.setattr(capture, "_RELAY_START_STALLS", 75)  # a busy machine is slow to start Python
    monkeypatch.setattr(capture, "RETRY_SECONDS", (0.05, 0.1))
    monkeypatch.setattr(driver, "CLOSE_SECONDS", 0.1)
    yield backend
    backend.hangs.set()


@pytest.fixture
def in_children(monkeypatch, tmp_path):
    """Give the processes that reopen a device a stand-in too, changed by some lines of Python."""

    def install(*lines):
        start = "import sys", "from tests.audio.backend import *", "sys.modules[__name__] = backend = Backend()"
        (tmp_path / "sounddevice.py").write_text("\n".join([*start, *lines]))
        monkeypatch.syspath_prepend(tmp_path)

    return install
