"""The trigger "sync": the downbeats at which a receiver that keeps its own clock must be put right.

A resync sends every clip back to its start, so it has to be rare. The receiver's clock is modelled from the tempi that
it was given. It is put right when a song begins, when the user says "this is 1", and otherwise only once it has
drifted, at the end of a phrase, where most clips start again anyway.
"""

from rtempo.outputs.bar_watch import BarWatch
from rtempo.outputs.base import Moment

DRIFT_SECONDS = 0.04  # about where a flash and a kick drum come apart, and over a frame of video
PHRASE_BARS = 8


class Sync:
    """Times are passed in."""

    def __init__(self) -> None:
        self._bar = BarWatch()
        self._song: int | None = None  # of the last sync; None when the receiver's phase is unknown
        self._count = self._marks = 0  # at the last sync
        self._beats = self._time = self._bpm = 0.0  # the receiver's beats since then, as of that time, and its tempo

    def run_at(self, bpm: float, now: float) -> None:
        """Note the tempo that the receiver has from now on."""
        self._beats += (now - self._time) * self._bpm / 60
        self._time, self._bpm = now, bpm

    def forget(self) -> None:
        """The receiver's phase is no longer known, as when it has been restarted."""
        self._song = None

    def watch(self, moment: Moment) -> None:
        """Call it between downbeats too, with and without a tempo."""
        self._bar.trusted(moment)
        if moment.timeline.bpm is None:
            self._song, self._marks = None, moment.timeline.downbeat_marks

    def due(self, moment: Moment, count: int) -> bool:
        """Say whether beat `count`, a downbeat that is now, is a sync; if so, it is taken as sent."""
        timeline, bar = moment.timeline, moment.timeline.beats_per_bar
        self.run_at(self._bpm, moment.now)
        bars = round((count - self._count) / bar)
        drift_seconds = ((self._beats + bar / 2) % bar - bar / 2) * timeline.period_seconds
        drifted = abs(drift_seconds) > DRIFT_SECONDS and bars > 0 and bars % PHRASE_BARS == 0
        marked = timeline.downbeat_marks != self._marks
        if not (marked or (self._bar.trusted(moment) and (timeline.song != self._song or drifted))):
            return False
        self._song, self._count, self._marks, self._beats = timeline.song, count, timeline.downbeat_marks, 0.0
        return True
