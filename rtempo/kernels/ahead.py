"""Compiling the large parts of a kernel side by side.

numba compiles under one lock, so other processes build some parts into the cache while this one builds the rest.
Whatever they fail to build is compiled here when it is needed.
"""

import os
import subprocess
import sys
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from importlib import import_module
from typing import Any

import numba

from rtempo.interpreter import find_python
from rtempo.kernels.jit import is_cached

_PROGRAM = "import sys; sys.path[:] = {path!r}; from rtempo.kernels.ahead import build; build(*sys.argv[1:])"


def build(module: str, dtype: str, *names: str) -> None:
    """Compile the named kernels of a module, each of which takes one record of the layout named `dtype`."""
    members = vars(import_module(module))
    for name in names:
        members[name].compile((numba.from_dtype(members[dtype]),))


def build_side_by_side(module: str, dtype: str, parts: Sequence[Sequence[str]]) -> None:
    """As `build`, with a process for each part as far as there are processors."""
    python = find_python()
    shared = python and is_cached(vars(import_module(module))[parts[0][0]])
    processors = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    count = min(processors, len(parts)) if shared else 1
    own, *others = ([name for part in parts[n::count] for name in part] for n in range(count))
    quiet: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    quiet["creationflags"] = getattr(subprocess, "CREATE_NO_WINDOW", 0)
    command = [str(python), "-c", _PROGRAM.format(path=[str(folder) for folder in sys.path]), module, dtype]
    with ExitStack() as stack:
        workers = []
        for names in others:
            with suppress(OSError):
                workers.append(stack.enter_context(subprocess.Popen([*command, *names], **quiet)))
                stack.callback(workers[-1].kill)  # in case this process is interrupted
        build(module, dtype, *own)
        for worker in workers:
            worker.wait()
