"""Ableton Link: tempo and bar phase. Nothing is written before lock, so joining leaves a session as it was."""

import asyncio
import threading
from typing import Any

from rtempo import host_clock
from rtempo.errors import MissingExtraError
from rtempo.outputs.base import Moment, Output
from rtempo.outputs.tempo_gate import TempoGate

_MIN_CHANGE_BPM = 0.1
# Forcing the phase makes every peer jump, so it is done only for an error that can be heard, and that lasts.
_PHASE_SECONDS, _PHASE_UPDATES = 0.02, 3


class LinkOutput(Output):
    """Link multicasts on every interface from the first update on."""

    name, update_hz = "link", 5.0

    def __init__(self) -> None:
        try:
            import aalink
        except ImportError as error:
            raise MissingExtraError("Ableton Link", "link") from error

        async def create() -> Any:
            return aalink.Link(120)

        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="rtempo-link-loop", daemon=True)
        self._thread.start()
        self._link = asyncio.run_coroutine_threadsafe(create(), self._loop).result()
        self._gate, self._wrong_updates = TempoGate(_MIN_CHANGE_BPM), 0

    def update(self, moment: Moment) -> None:
        link, timeline = self._link, moment.timeline
        if not link.enabled:
            link.enabled = True
        self.name = f"link ({link.num_peers} peer{'s' * (link.num_peers != 1)})"
        if timeline.bpm is None:
            return
        self._gate.changed(timeline.bpm, moment.now)
        if abs(link.tempo - (self._gate.bpm or 0)) > 0.01:  # a peer may have changed it too
            link.tempo = self._gate.bpm
        bar = link.quantum = timeline.beats_per_bar
        position = moment.position + (host_clock.now() - moment.now) / timeline.period_seconds
        error = (position - timeline.downbeat_count - link.phase + bar / 2) % bar - bar / 2
        self._wrong_updates = self._wrong_updates + 1 if abs(error) * timeline.period_seconds > _PHASE_SECONDS else 0
        if self._wrong_updates >= _PHASE_UPDATES:
            self._wrong_updates = 0
            link.force_beat(link.beat + error)

    def close(self) -> None:
        self._link.enabled = False
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()
