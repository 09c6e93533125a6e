"""Ableton Link: tempo and bar phase. Nothing is written before lock, so joining leaves a session as it was.

Forcing the phase makes every peer jump. So a small error is steered out by running the session a little fast or slow,
as a DJ rides the pitch, and only one that is too large for that, or a wrong bar line, is forced.
"""

import asyncio
import math
import threading
from collections.abc import Callable
from typing import Any

from rtempo import host_clock
from rtempo.errors import MissingExtraError
from rtempo.outputs.bar_watch import BarWatch
from rtempo.outputs.base import Moment, Output

STEER_SECONDS = 0.5  # the time constant of steering an error out
MOST_STEER = 0.04  # as a share of the tempo
FORCE_SECONDS = 0.12  # steering this much out would take over three seconds
FIRST_FORCE_SECONDS = 0.02  # at a song's start peers are not in time with anything yet, so a jump costs nothing
LASTING_SECONDS = 1.0  # the tracker often takes a sudden move back
_LEAST_CHANGE = 2e-4  # of the tempo; finer steering would only keep the peers' displays flickering
_READ_SECONDS = 0.0005  # a reading of the phase that took longer was interrupted, and its time is unknown


def open_link() -> "LinkOutput":
    """Link multicasts on every interface from the output's first update on."""
    try:
        import aalink
    except ImportError as error:
        raise MissingExtraError("Ableton Link", "link") from error

    async def create() -> Any:
        return aalink.Link(120)

    def end_loop() -> None:
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()

    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, name="rtempo-link-loop", daemon=True)
    thread.start()
    return LinkOutput(asyncio.run_coroutine_threadsafe(create(), loop).result(), host_clock.now, end_loop)


class LinkOutput(Output):
    """`link` is an `aalink.Link`, whose phase is that of the moment `clock` gives. `release` is called on closing."""

    name, update_hz = "link", 10.0

    def __init__(self, link: Any, clock: Callable[[], float], release: Callable[[], None]) -> None:
        self._link, self._clock, self._release = link, clock, release
        self._bar = BarWatch()
        self._bpm: float | None = None  # the music's tempo, while the session is being steered
        self._song = self._marks = 0
        self._wrong_since = math.inf

    def update(self, moment: Moment) -> None:
        link, timeline, bar_trusted = self._link, moment.timeline, self._bar.trusted(moment)
        if not link.enabled:
            link.enabled = True
        self.name = f"link ({link.num_peers} peer{'s' * (link.num_peers != 1)})"
        if timeline.bpm is None:
            self.pause()
            return
        if (bar_error := self._bar_error(moment)) is None:
            return
        error = (bar_error + 0.5) % 1 - 0.5
        seconds, starting = abs(error) * timeline.period_seconds, self._bpm is None or timeline.song != self._song
        marked = timeline.downbeat_marks != self._marks
        wrong_bar = abs(bar_error) > 0.5 and (bar_trusted or marked)
        self._wrong_since = min(self._wrong_since, moment.now) if wrong_bar or seconds > FORCE_SECONDS else math.inf
        urgent = (starting and seconds > FIRST_FORCE_SECONDS) or ((starting or marked) and wrong_bar)
        if urgent or moment.now - self._wrong_since >= LASTING_SECONDS:
            link.force_beat(link.beat + bar_error)
            error, self._wrong_since = 0.0, math.inf
        self._bpm, self._song, self._marks = timeline.bpm, timeline.song, timeline.downbeat_marks
        steer = min(max(error * timeline.period_seconds / STEER_SECONDS, -MOST_STEER), MOST_STEER)
        if abs((tempo := timeline.bpm * (1 + steer)) / link.tempo - 1) > _LEAST_CHANGE:  # or a peer has changed it
            link.tempo = tempo

    def pause(self) -> None:
        if self._bpm:
            self._link.tempo = self._bpm  # leave the session at the music's tempo, not in mid-correction
        self._bpm = None

    def close(self) -> None:
        self.pause()
        self._link.enabled = False
        self._release()

    def _bar_error(self, moment: Moment) -> float | None:
        """How many beats the session is behind, within half a bar either way."""
        timeline = moment.timeline
        bar = self._link.quantum = timeline.beats_per_bar
        before, phase, after = self._clock(), self._link.phase, self._clock()
        if after - before > _READ_SECONDS:
            return None
        return float((timeline.position_at(after) - timeline.downbeat_count - phase + bar / 2) % bar - bar / 2)
