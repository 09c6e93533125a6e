"""Beats to a Python function."""

from collections.abc import Callable

from rtempo.events import Beat
from rtempo.outputs.base import Moment, Output


class BeatHandler(Output):
    """Calls `handle` at each beat."""

    name, mutable = "beat handler", False

    def __init__(self, handle: Callable[[Beat], object]) -> None:
        self._handle = handle

    def tick(self, moment: Moment, index: int) -> None:
        self._handle(moment.timeline.beat(index, moment.time_of(index)))
