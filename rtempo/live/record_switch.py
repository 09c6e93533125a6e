"""The recording of a running show, which set-up switches on and off, and its last five minutes for a report."""

import logging
from pathlib import Path

from rtempo.live.analysis import Analysis
from rtempo.live.show import Show
from rtempo.recording.history import History
from rtempo.recording.recorder import Recorder

_log = logging.getLogger("rtempo")


class RecordSwitch:
    """Owns the recorder. One thread at a time may change it. `folder` is None while nothing is recorded."""

    def __init__(self, show: Show) -> None:
        self._show = show
        self.folder: Path | None = None
        self.recorder: Recorder | None = None

    def select(self, folder: Path | None, input_name: str = "") -> None:
        """End the present recording, and begin one in `folder` unless that is None. If it raises, nothing changes."""
        old, new = self.recorder, Recorder(folder, input_name) if folder else None

        def exchange(analysis: Analysis) -> None:
            if old:
                analysis.recorders.remove(old.take)
            if new:
                new.begin(analysis.present())
                analysis.recorders.append(new.take)

        self._show.call(exchange)
        self.folder, self.recorder = folder, new
        if old:
            old.close()
            _log.warning("%s is in %r", "what was recorded" if old.problem else "the recording", str(old.folder))
        if new:
            _log.info("recording in %r", str(new.folder))


def keep_history(show: Show) -> History:
    """Have the show keep its last five minutes in memory."""

    def attach(analysis: Analysis) -> History:
        history = History(analysis.present)
        analysis.recorders.append(history.take)
        return history

    return show.call(attach)
