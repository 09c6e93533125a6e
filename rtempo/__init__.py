"""Real-time tempo, phase and beat tracking.

The names in `__all__` and those of `rtempo.offline` are the public interface; every other module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from rtempo.errors import RtempoError
from rtempo.events import Beat, Break, Drop, Hit, Levels, State, Status

if TYPE_CHECKING:
    from rtempo.live.api import listen
    from rtempo.live.show import Show
    from rtempo.tracker import Tracker

__all__ = ["Beat", "Break", "Drop", "Hit", "Levels", "RtempoError", "Show", "State", "Status", "Tracker", "listen"]

# Loaded on first use, so that `rtempo --help` does not wait for numba.
_LAZY = {"Show": "rtempo.live.show", "Tracker": "rtempo.tracker", "listen": "rtempo.live.api"}


def __getattr__(name: str) -> object:
    if name not in _LAZY:
        raise AttributeError(f"module 'rtempo' has no attribute {name!r}")
    return getattr(import_module(_LAZY[name]), name)
