"""Child processes run Python, never the program that embeds it."""

import subprocess
import sys

import pytest

from rtempo.interpreter import find_python


@pytest.mark.parametrize("host", ["/opt/python-tools/TouchDesigner", "", None])
def test_inside_another_program_the_python_that_came_with_it_is_found(monkeypatch, host):
    monkeypatch.setattr(sys, "executable", host)
    version = subprocess.check_output([find_python(), "-c", "import sys; print(sys.version)"], text=True)
    assert version.strip() == sys.version


def test_a_host_that_has_none(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", "Resolume")
    monkeypatch.setattr(sys, "base_exec_prefix", str(tmp_path))
    assert find_python() is None


def test_a_frozen_app_has_none_whatever_it_is_called(monkeypatch):
    monkeypatch.setattr(sys, "frozen", True, raising=False)
    assert find_python() is None
