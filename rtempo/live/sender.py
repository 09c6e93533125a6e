"""One output on its own thread, so that a slow or dead receiver delays nothing else."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from rtempo import host_clock
from rtempo.live.scheduler import Scheduler
from rtempo.outputs.base import Output
from rtempo.timeline import Timeline

_CLOSE_SECONDS = 1.0
_MOST_REPORTS = 3  # a handler whose every error reads differently must not flood the screen

_log = logging.getLogger("rtempo")


@dataclass(frozen=True, slots=True)
class Cue:
    """Everything that a sender reads from the show."""

    timeline: Timeline
    offset_ms: float = 0.0
    muted: bool = False


class Sender:
    """`step` is the whole job, with the time passed in; `start` runs it on the host clock."""

    def __init__(self, output: Output, cue: Callable[[], Cue]) -> None:
        self.output, self._cue = output, cue
        self._scheduler = Scheduler(output.ticks_per_beat)
        self._update_time, self._status, self._paused = 0.0, "", False
        self._reported: set[str] = set()
        self._stopping = False
        self._thread = threading.Thread(target=self._run, name=f"rtempo-{output.name}", daemon=True)

    def start(self) -> None:
        """Begin to send."""
        self._thread.start()

    def stop(self) -> None:
        """Ask the thread to end; `close` waits for it."""
        self._stopping = True

    def close(self) -> None:
        """Release the output, even if its thread is stuck."""
        self.stop()
        if self._thread.is_alive() and self._thread is not threading.current_thread():
            self._thread.join(_CLOSE_SECONDS)
        self._guard(self.output.close)

    def step(self, now: float) -> float:
        """Make the calls that are due, and return when to come back."""
        cue, output = self._cue(), self.output
        offset_ms = cue.offset_ms + output.offset_ms
        moment, ticks = self._scheduler.poll(now, cue.timeline.shifted(offset_ms / 1000) if offset_ms else cue.timeline)
        was_paused, self._paused = self._paused, cue.muted and output.mutable
        if self._paused:
            if not was_paused:
                self._guard(output.pause)
            return self._scheduler.next_time
        if (wake_time := output.wake_time()) is not None and wake_time <= now:
            self._guard(output.wake, moment)
        for index in ticks:
            self._guard(output.tick, moment, index)
        if now >= self._update_time or cue.timeline.status != self._status:
            interval, self._status = 1 / output.update_hz, cue.timeline.status
            on_time = 0 <= now - self._update_time < interval
            self._update_time = (self._update_time if on_time else now) + interval
            self._guard(output.update, moment)
        if output.problem:
            self._report(output.problem)
        return min(self._scheduler.next_time, self._update_time, output.wake_time() or self._update_time)

    def _run(self) -> None:
        while not self._stopping:
            time.sleep(max(self.step(host_clock.now()) - host_clock.now(), 0.0))

    def _guard(self, call: Callable[..., None], *arguments: object) -> None:
        try:
            call(*arguments)
        except Exception as error:
            self._report(f"{type(error).__name__}: {error}", type(error).__name__)

    def _report(self, problem: str, kind: str | None = None) -> None:
        if (kind or problem) not in self._reported and len(self._reported) < _MOST_REPORTS:
            self._reported.add(kind or problem)
            _log.warning("%s: %s", self.output.name, problem)
