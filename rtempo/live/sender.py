"""One output on its own thread, so that a slow or dead receiver delays nothing else."""

import logging
import math
import queue
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from rtempo import host_clock
from rtempo.events import Status
from rtempo.live.inbox import MADE_UP_SECONDS, Inbox, made_up
from rtempo.live.scheduler import Scheduler
from rtempo.outputs.base import TEST_SONG, Heard, Moment, Needs, Output
from rtempo.timeline import Timeline

TEST_BEATS, TEST_BPM = 4, 120.0
_CLOSE_SECONDS = 1.0
_STUCK_SECONDS = 1.0  # a thread that is well comes round ten times a second
_ERROR_SECONDS = 3.0  # an error is shown for longer than the slowest beat, which may raise it again
_RECENT_TIMELINES = 16  # more than come while an output sleeps
_PROMPT_SECONDS = 0.001  # an update that is later than this is worked out afresh
_MOST_REPORTS = 3  # a handler whose every error reads differently must not flood the screen

_log = logging.getLogger("rtempo")


@dataclass(frozen=True, slots=True)
class Cue:
    """Everything that a sender reads from the show."""

    timeline: Timeline
    offset_ms: float = 0.0
    muted: bool = False
    recent: tuple[tuple[float, Timeline], ...] = ()  # the latest timelines, each with the time of its publishing

    def followed_by(self, time: float, timeline: Timeline) -> "Cue":
        """The cue that publishes a new timeline at `time`."""
        return Cue(timeline, self.offset_ms, self.muted, (*self.recent[1 - _RECENT_TIMELINES :], (time, timeline)))


class Sender:
    """`step` is the whole job, with the time passed in; `start` runs it on the host clock.

    The thread that keeps time waits with `time.sleep`, the only fine wait on Windows, which nothing can cut short. So
    what is heard, and a correction of the beat, wake a second thread.
    """

    def __init__(self, output: Output, cue: Callable[[], Cue]) -> None:
        self.output, self._cue = output, cue
        self._scheduler = Scheduler(output.ticks_per_beat)
        self._update_time, self._status, self._paused = 0.0, "", False
        self._updated_timeline: Timeline | None = None
        self._reported: set[str] = set()
        self._error: str | None = None
        self._error_time = self._step_time = math.inf
        self._wake_time = -math.inf  # of the thread that keeps time
        self._stopping = self._test_wanted = self._told = False
        self._test: Timeline | None = None  # made-up beats, which stand in for the show's
        self._test_end_time = -math.inf
        self._shifted = (Timeline(), 0.0, Timeline())  # a timeline, an offset, and the two together
        self._followed_time = -math.inf  # of the latest timeline that the scheduler was given
        self._prepared: list[Callable[[], object]] = []  # the next updates, last first
        self._free_time = -math.inf  # until then nothing but updates is due
        self._last_cue, self._cue_time, self._cue_seconds = Cue(Timeline()), -math.inf, math.inf
        self._thread = threading.Thread(target=self._run, name=f"rtempo-{output.name}", daemon=True)
        self._inbox, self._delay_seconds, self._made_up_time = Inbox(), 0.0, -math.inf
        self._bell, self._turn = queue.SimpleQueue[None](), threading.Lock()
        self._listener = threading.Thread(target=self._listen, name=f"rtempo-{output.name}-roused", daemon=True)

    def start(self) -> None:
        """Begin to send."""
        if not self.output.one_thread:
            self._listener.start()
        self._thread.start()

    def stop(self) -> None:
        """Ask the threads to end; `close` waits for them."""
        self._stopping = True
        self._bell.put(None)

    def close(self) -> None:
        """Release the output, even if its thread is stuck."""
        self.stop()
        end_time = host_clock.now() + _CLOSE_SECONDS
        for thread in self._thread, self._listener:
            if thread.is_alive() and thread is not threading.current_thread():
                thread.join(max(end_time - host_clock.now(), 0.0))
        self._guard(self.output.close)

    def tell(self, heard: Heard) -> None:
        """Pass on a frame, if the output needs it. It never waits. One thread only may call it."""
        needs = self.output.needs
        if Needs.LEVELS in needs or (Needs.DROPS in needs and heard.changes_section):
            self._told = True
            self._inbox.put(heard)
            self.rouse()

    def rouse(self) -> None:
        """Have it look at the cue now. It never waits. One thread at a time may call it."""
        self._free_time = -math.inf
        if self._bell.empty():
            self._bell.put(None)

    def test(self) -> None:
        """Send a few beats even if muted: the music's if it has a tempo, and otherwise made-up ones."""
        self._test_wanted = True

    @property
    def testing(self) -> bool:
        """Whether a test is under way."""
        return self._test_wanted or host_clock.now() < self._test_end_time

    @property
    def problem(self) -> str | None:
        """Why the receiver is not getting its beats: the output's word, its latest error, or a call that hangs."""
        stuck = host_clock.now() - self._step_time > _STUCK_SECONDS
        return self.output.problem or self._error or ("it does not answer" if stuck else None)

    def step(self, now: float) -> float:
        """Make the calls that are due, and return when to come back."""
        cue, output = self._cue(), self.output
        if output.muted or self._test_wanted:
            self._prepared = []
        if cue is not self._last_cue:
            self._last_cue, self._cue_time, self._cue_seconds = cue, now, now - self._cue_time
        elif self._prepared and 0 <= now - self._update_time < _PROMPT_SECONDS and now < self._free_time:
            self._guard(self._prepared.pop())
            self._scheduler.advance(self._update_time)
            self._update_time += 1 / output.update_hz
            return min(self._update_time, self._free_time)
        return self._step_afresh(now, cue)

    def _step_afresh(self, now: float, cue: Cue) -> float:
        output, self._prepared = self.output, []
        if self._error:
            self._error_time = min(self._error_time, now)
            if now - self._error_time > _ERROR_SECONDS:
                self._error = None
        moment, ticks = self._poll(now, cue)
        heard = self._take_heard(now, cue) if (hearing := self._told or self._test) else None
        muted = output.muted or (cue.muted and output.mutable)
        was_paused, self._paused = self._paused, muted and now >= self._test_end_time
        if self._paused:
            if not was_paused:
                self._guard(output.pause)
            return self._scheduler.next_time
        if (wake_time := output.wake_time()) is not None and wake_time <= now:
            self._guard(output.wake, moment)
        for index in ticks:
            self._guard(output.tick, moment, index)
        if heard:
            self._guard(output.hear, moment, heard)
        if now >= self._update_time or moment.timeline.status != self._status:
            interval, self._status = 1 / output.update_hz, moment.timeline.status
            on_time = 0 <= now - self._update_time < interval
            self._update_time = (self._update_time if on_time else now) + interval
            self._guard(output.update, moment)
            self._updated_timeline = moment.timeline
        if output.problem:
            self._report(output.problem)
        errand_time = self._errand_time() if hearing else output.wake_time() or math.inf
        if moment.timeline is self._updated_timeline and not (self._test or self._scheduler.held_back):
            self._free_time = min(self._scheduler.tick_time, self._scheduler.pace_time, errand_time)
            self._guard(self._prepare, moment)
        return min(self._scheduler.next_time, self._update_time, errand_time)

    def _prepare(self, moment: Moment) -> None:
        """A new cue voids what is prepared, and this one is expected to last as long as the one before."""
        end_time = min(self._free_time, moment.now + self._cue_seconds)
        due, moments = self._update_time, []
        while due < end_time:
            moments.append(Moment(due, moment.timeline, self._scheduler.position_at(due)))
            due += 1 / self.output.update_hz
        if moments:
            self._prepared = self.output.prepare(moments)[::-1]

    def _errand_time(self) -> float:
        """When something is due that hearing brought about: a frame that is held back, or a release."""
        made_up_time = self._made_up_time + MADE_UP_SECONDS if self._makes_up_levels() else math.inf
        return min(self._inbox.next_time + self._delay_seconds, made_up_time, self.output.wake_time() or math.inf)

    def _makes_up_levels(self) -> bool:
        return self._test is not None and not self._paused and Needs.LEVELS in self.output.needs

    def _take_heard(self, now: float, cue: Cue) -> Heard | None:
        self._delay_seconds = max(cue.offset_ms + self.output.offset_ms, 0.0) / 1000
        heard = self._inbox.take(now, self._delay_seconds)
        if not (self._test and Needs.LEVELS in self.output.needs):
            return heard
        if now < self._made_up_time + MADE_UP_SECONDS:
            return None
        before, self._made_up_time = self._made_up_time, now
        return made_up(self._test, now, before)

    def _poll(self, now: float, cue: Cue) -> tuple[Moment, range]:
        timeline, offset_ms = cue.timeline, cue.offset_ms + self.output.offset_ms
        if self._test_wanted or self._test:
            self._update_test(now, timeline)
        if self._test:
            return self._scheduler.poll(now, self._test)
        for published_time, each in cue.recent:
            if published_time > self._followed_time:
                self._followed_time = published_time
                self._scheduler.follow(min(published_time, now), self._shift(each, offset_ms))
        return self._scheduler.poll(now, self._shift(timeline, offset_ms))

    def _shift(self, timeline: Timeline, offset_ms: float) -> Timeline:
        if offset_ms and (timeline is not self._shifted[0] or offset_ms != self._shifted[1]):
            self._shifted = timeline, offset_ms, timeline.shifted(offset_ms / 1000)
        return self._shifted[2] if offset_ms else timeline

    def _update_test(self, now: float, music: Timeline) -> None:
        before, wanted, self._test_wanted = self._test, self._test_wanted, False
        if wanted:
            self._guard(self.output.refresh)
        if music.bpm:
            self._test = None
            self._test_end_time = now + TEST_BEATS * music.period_seconds if wanted else now
        elif now >= self._test_end_time:
            # The first beat comes a beat from now, which gives a MIDI clock its run-up.
            beats = Timeline(Status.LOCKED, TEST_BPM, 1.0, now, 0.0, 60 / TEST_BPM, song=TEST_SONG, origin_time=now)
            self._test = beats if wanted else None
            self._test_end_time = beats.time_of(TEST_BEATS + 0.5) if wanted else now
        if self._test is not before:
            self._scheduler = Scheduler(self.output.ticks_per_beat)  # the two count their beats apart

    def _run(self) -> None:
        while not self._stopping:
            self._step_time = host_clock.now()
            with self._turn:
                self._wake_time = self.step(host_clock.now())
            time.sleep(max(self._wake_time - host_clock.now(), 0.0))

    def _listen(self) -> None:
        while not self._stopping:
            with self._turn:
                self.step(host_clock.now())
                tick_time = self._scheduler.tick_time
                overslept_time = tick_time if tick_time < self._wake_time - _PROMPT_SECONDS else math.inf
                seconds = min(self._errand_time(), overslept_time) - host_clock.now()
            with suppress(queue.Empty):
                self._bell.get(timeout=None if seconds == math.inf else max(seconds, 0.0))

    def _guard(self, call: Callable[..., object], *arguments: object) -> None:
        try:
            call(*arguments)
        except Exception as error:
            self._error, self._error_time = f"{type(error).__name__}: {error}", math.inf
            self._report(self._error, type(error).__name__)

    def _report(self, problem: str, kind: str | None = None) -> None:
        if (kind or problem) not in self._reported and len(self._reported) < _MOST_REPORTS:
            self._reported.add(kind or problem)
            _log.warning("%s: %s", self.output.name, problem)
