"""The running show: a source, the analysis thread, a thread for each output, and the live controls."""

import logging
import math
import queue
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from typing import Self

from rtempo import host_clock
from rtempo.audio.pace import EASY, SHORT
from rtempo.audio.source import Source
from rtempo.errors import SettingError
from rtempo.events import Beat, State
from rtempo.live.analysis import Analysis
from rtempo.live.overview import Overview, TargetState, outside_range
from rtempo.live.pacing import ANALYSIS_SECONDS, WATCHED_SECONDS, short_pause
from rtempo.live.rack import Rack
from rtempo.live.scheduler import is_correction
from rtempo.live.sender import Cue
from rtempo.outputs.base import Needs, Output
from rtempo.outputs.handler import BeatHandler
from rtempo.settings import LARGEST_OFFSET_MS, Settings, check_number
from rtempo.timeline import Timeline
from rtempo.tracker import Tracker, View

_INTERRUPTIBLE_SECONDS = 0.25  # on Windows, Ctrl-C does not end a wait

_log = logging.getLogger("rtempo")


class Show:
    """Made by `rtempo.listen`; it runs inside a `with` block. Any thread may call its methods.

    Iterating over it gives each beat at its moment. A loop that is slow misses beats rather than falling behind.
    `overview`, `view` and `rack` serve the package's own displays and set-up, and are not part of the public interface.
    """

    def __init__(self, source: Source, outputs: Sequence[Output], settings: Settings, offset_ms: float = 0.0) -> None:
        check_number("offset_ms", offset_ms, -LARGEST_OFFSET_MS, LARGEST_OFFSET_MS)
        self._source = source
        self._analysis = Analysis(Tracker(source.sample_rate, **asdict(settings)), source.sample_rate)
        self._cue = Cue(Timeline(), offset_ms)
        self.rack = Rack(outputs, lambda: self._cue)
        self._lock, self._ended = threading.RLock(), threading.Event()
        self._error: Exception | None = None
        self._view_time = -math.inf
        self._range_excused: tuple[int, float, float] | None = None  # the song and range that need no more warning
        self._thread = threading.Thread(target=self._analyse, name="rtempo-analysis", daemon=True)

    def __enter__(self) -> Self:
        self._follow_needs()
        self._source.start()
        self._thread.start()
        self.rack.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        self.rack.close()
        self._thread.join()
        self._source.close()

    def __iter__(self) -> Iterator[Beat]:
        waiting: queue.Queue[Beat] = queue.Queue(1)

        def offer(beat: Beat) -> None:
            with suppress(queue.Empty):
                waiting.get_nowait()
            waiting.put_nowait(beat)

        try:
            sender = self.rack.add(BeatHandler(offer))
        except SettingError:  # the show has ended; raise its error, if it had one
            self.wait(0)
            return
        try:
            while not self.wait(0):
                with suppress(queue.Empty):
                    yield waiting.get(timeout=0.1)
        finally:
            self.rack.remove(sender)

    def wait(self, seconds: float | None = None) -> bool:
        """Wait that long, or until the show has ended, and say whether it has."""
        end_time = host_clock.now() + (math.inf if seconds is None else seconds)
        while not (ended := self._ended.is_set()) and (left := end_time - host_clock.now()) > 0:
            self._ended.wait(min(left, _INTERRUPTIBLE_SECONDS))
        if self._error:
            raise self._error
        return ended

    @property
    def state(self) -> State:
        """The tracker's state at the latest audio."""
        return self._analysis.state

    @property
    def offset_ms(self) -> float:
        """How much later than the sound beats are sent."""
        return self._cue.offset_ms

    def overview(self) -> Overview:
        """The present state of everything but the beat."""
        tracker, senders = self._analysis.tracker, (each for each in self.rack.senders if each.output.mutable)
        return Overview(
            cue=self._cue,
            settings=tracker.settings,
            source=self._source.name,
            problem=self._source.problem,
            losses=self._analysis.clock.losses,
            holding=tracker.holding,
            targets=tuple(
                TargetState(each.output.name, each.problem, each.output.muted, Needs.LEVELS not in each.output.needs)
                for each in senders
            ),
        )

    def view(self) -> View:
        """The tempogram and the pulse curve."""
        with self._lock:
            self._view_time = host_clock.now()
            return self._analysis.tracker.view()

    def tap(self) -> None:
        """Say that a beat is now. Three even taps also set the tempo."""
        now = host_clock.now()
        with self._choosing_tempo() as tracker:
            tracker.tap(self._stream_time(now))

    def mark_downbeat(self) -> None:
        """Say that the nearest beat is the first of its bar."""
        now = host_clock.now()
        with self._steering() as tracker:
            tracker.mark_downbeat(self._stream_time(now))
            self._analysis.downbeat_marks += 1

    def mark_phrase(self) -> None:
        """Say that the nearest beat is the first of a phrase, and so of its bar."""
        now = host_clock.now()
        with self._steering() as tracker:
            tracker.mark_phrase(self._stream_time(now))
            self._analysis.downbeat_marks += 1
            self._analysis.phrase_restarts += 1

    def double(self) -> None:
        """Go to double tempo for the rest of the song."""
        with self._choosing_tempo() as tracker:
            tracker.double()

    def halve(self) -> None:
        """Go to half tempo for the rest of the song."""
        with self._choosing_tempo() as tracker:
            tracker.halve()

    def scale(self, ratio: float) -> None:
        """As `double` and `halve`, and also by 3/2, 2/3, 4/3 or 3/4."""
        with self._choosing_tempo() as tracker:
            tracker.scale(ratio)

    def hold(self, on: bool | None = None) -> None:
        """Coast on the present tempo whatever the input does, or follow it again. None toggles."""
        with self._steering() as tracker:
            tracker.hold(not tracker.holding if on is None else on)

    def set_range(self, min_bpm: float, max_bpm: float) -> None:
        """Change the tempo range."""
        with self._steering() as tracker:
            tracker.set_range(min_bpm, max_bpm)

    def set_coast(self, seconds: float) -> None:
        """Change the longest that beats run on without a pulse; 0 stops them at once."""
        with self._steering() as tracker:
            tracker.set_coast(seconds)

    def set_beats_per_bar(self, beats: int | None) -> None:
        """Fix the length of a bar at 2 to 12 beats, or with None let it be heard."""
        with self._steering() as tracker:
            tracker.set_beats_per_bar(beats)

    def set_bars_per_phrase(self, bars: int) -> None:
        """Make a phrase 4, 8, 16 or 32 bars long."""
        with self._steering() as tracker:
            tracker.set_bars_per_phrase(bars)

    def set_offset(self, offset_ms: float) -> None:
        """Send beats this much later than the sound; negative is earlier."""
        check_number("offset_ms", offset_ms, -LARGEST_OFFSET_MS, LARGEST_OFFSET_MS)
        with self._lock:
            self._cue = replace(self._cue, offset_ms=offset_ms)

    def nudge(self, change_ms: float) -> None:
        """Add to the offset."""
        check_number("change_ms", change_ms, -2 * LARGEST_OFFSET_MS, 2 * LARGEST_OFFSET_MS)
        with self._lock:
            self.set_offset(self.offset_ms + change_ms)

    def mute(self, on: bool | None = None) -> None:
        """Stop or resume sending to targets. Tracking, displays and Python handlers go on. None toggles."""
        with self._lock:
            self._cue = replace(self._cue, muted=not self._cue.muted if on is None else bool(on))

    @contextmanager
    def _steering(self) -> Iterator[Tracker]:
        with self._lock:
            yield self._analysis.tracker
            self._publish()

    def _stream_time(self, now: float) -> float:
        if self._analysis.clock.origin_time == math.inf:
            raise SettingError("no audio has arrived yet; wait for the input to open")
        return now - self._analysis.clock.origin_time

    def _publish(self) -> None:
        before, timeline, now = self._cue.timeline, self._analysis.timeline(), host_clock.now()
        self._cue = self._cue.followed_by(now, timeline)
        if is_correction(before, timeline, now):
            self.rack.rouse()

    def _check_range(self) -> None:
        timeline, settings = self._cue.timeline, self._analysis.tracker.settings
        if outside_range(timeline.bpm, settings) and self._range_excused != self._song_and_range():
            self._range_excused = self._song_and_range()
            _log.warning(
                "%.1f BPM is outside the range %g-%g; the beats follow the music",
                *(timeline.bpm, settings.min_bpm, settings.max_bpm),
            )

    @contextmanager
    def _choosing_tempo(self) -> Iterator[Tracker]:
        """A tempo that the user chose needs no warning, wherever it lies."""
        with self._steering() as tracker:
            yield tracker
            self._range_excused = self._song_and_range()

    def _song_and_range(self) -> tuple[int, float, float]:
        settings = self._analysis.tracker.settings
        return self._cue.timeline.song, settings.min_bpm, settings.max_bpm

    def _follow_needs(self) -> None:
        self._analysis.needs = self.rack.needs
        self._source.pace = SHORT if Needs.SHORT_PATH in self._analysis.needs else EASY

    def _pause_seconds(self) -> float:
        analysis, now = self._analysis, host_clock.now()
        # Only a break can end in a drop, so outside one a target that merely waits for drops costs nothing.
        if self._source.pace is SHORT or (analysis.state.section == "break" and Needs.DROPS in analysis.needs):
            return short_pause(analysis.frame_due_time() - now)
        return WATCHED_SECONDS if now - self._view_time < 1 else ANALYSIS_SECONDS

    def _analyse(self) -> None:
        analysis = self._analysis
        try:
            while not (self._ended.is_set() or self._source.finished):
                self._follow_needs()
                time.sleep(self._pause_seconds())
                with self._lock:
                    if analysis.take(self._source.read(), host_clock.now()):
                        self._publish()
                        if heard := analysis.heard():
                            self.rack.tell(heard)
                        self._check_range()
        except Exception as error:
            self._error = error
        finally:
            self._ended.set()
