"""Beats to a Python function."""

from collections.abc import Callable

from rtempo.events import Beat
from rtempo.outputs.base import Moment, Output


class BeatHandler(Output):
    """Calls `handle` at each beat. A user's function needs `one_thread`: it may keep a database connection, say."""

    name, mutable = "beat handler", False

    def __init__(self, handle: Callable[[Beat], object], *, one_thread: bool = False) -> None:
        self._handle, self.one_thread = handle, one_thread

    def tick(self, moment: Moment, index: int) -> None:
        self._handle(moment.timeline.beat(index))
