"""Parts compiled by other processes are loaded here, not compiled again."""

import os
import subprocess
import sys

import pytest

PARTS = """
from rtempo.kernels.jit import kernel, layout
STATE = layout(value="f8")
@kernel
def first(state): state.value += 1
@kernel
def second(state): state.value *= 3
"""
PROGRAM = """
import os, sys, parts
from rtempo.kernels.ahead import build_side_by_side
from rtempo.kernels.jit import allocate, on_compile
os.sched_getaffinity, sys.executable = lambda _: [0, 1], sys.argv[1]
build_side_by_side("parts", "STATE", [["first"], ["second"]])
state = allocate(parts.STATE)[0]
with on_compile(lambda: print("compiling")):
    parts.first(state), parts.second(state)
print(state["value"])
"""


@pytest.mark.parametrize(
    ("executable", "printed"),
    [(sys.executable, ["3.0"]), ("TouchDesigner", ["3.0"]), ("python-gone", ["compiling", "3.0"])],
)
def test_every_part_is_built_with_or_without_other_processes(tmp_path, executable, printed):
    (tmp_path / "parts.py").write_text(PARTS)
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}
    assert subprocess.check_output([sys.executable, "-c", PROGRAM, executable], env=env, text=True).split() == printed
