"""The Python interpreter: how it switches threads and collects garbage, and which program child processes run."""

import atexit
import gc
import sys
from pathlib import Path

# A thread that wakes for a beat waits this long for another to let go of the interpreter; the default is 5 ms.
SWITCH_SECONDS = 0.0005
_YOUNG_OBJECTS = 5000  # a collection of that many takes well under a millisecond; Python 3.11's default is 700


def collect_garbage_less() -> None:
    """Spare the garbage collector most of its passes over numba's objects, as the process starts and as it ends.

    That saves a fifth of a short command's time. One collection remains at exit, or libraries would report their
    objects in reference cycles as leaked.
    """
    gc.set_threshold(_YOUNG_OBJECTS)
    atexit.register(gc.freeze)
    atexit.register(gc.collect)  # registered last, so it runs first


def find_python() -> str | None:
    """Return the path of a Python of this version, if there is one.

    Inside another program, such as a frozen app or TouchDesigner, `sys.executable` is that program. Starting it would
    open a second copy, so the Python that came with the embedded library is looked for.
    """
    if getattr(sys, "frozen", False):
        return None
    if "python" in Path(sys.executable or "").name.lower():
        return sys.executable
    name = "python.exe" if sys.platform == "win32" else "bin/python{}.{}".format(*sys.version_info)
    return str(path) if (path := Path(sys.base_exec_prefix, name)).is_file() else None
