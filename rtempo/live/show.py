"""The running show: a source, the analysis thread, a thread for each output, and the live controls."""

import math
import queue
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from typing import Self

from rtempo import host_clock
from rtempo.audio.source import Source
from rtempo.errors import SettingError
from rtempo.events import Beat, State
from rtempo.live.analysis import Analysis
from rtempo.live.controls import check_arguments, method_for
from rtempo.live.sender import Cue, Sender
from rtempo.outputs.base import Output
from rtempo.outputs.handler import BeatHandler
from rtempo.settings import LARGEST_OFFSET_MS, Settings, check_number
from rtempo.timeline import Timeline
from rtempo.tracker import Tracker, View

ANALYSIS_SECONDS = 0.04  # waking costs more than tracking, and a predicted beat does not wait for it


@dataclass(frozen=True, slots=True)
class Overview:
    """What a display shows, apart from the beat."""

    cue: Cue
    source: str
    problem: str | None
    losses: int
    ignored_controls: int
    holding: bool
    min_bpm: float
    max_bpm: float
    targets: tuple[tuple[str, str | None], ...]  # each one's name, and its problem


class Show:
    """Made by `rtempo.listen`; it runs inside a `with` block. Any thread may call its methods.

    Iterating over it gives each beat at its moment. A loop that is slow misses beats rather than falling behind.
    """

    def __init__(self, source: Source, outputs: Sequence[Output], settings: Settings, offset_ms: float = 0.0) -> None:
        check_number("offset_ms", offset_ms, -LARGEST_OFFSET_MS, LARGEST_OFFSET_MS)
        self._source = source
        self._analysis = Analysis(Tracker(source.sample_rate, **asdict(settings)), source.sample_rate)
        self._cue = Cue(Timeline(), offset_ms)
        self._senders = [Sender(output, lambda: self._cue) for output in outputs]
        self._lock, self._ended = threading.RLock(), threading.Event()
        self._error: Exception | None = None
        self._ignored_controls = 0
        self._thread = threading.Thread(target=self._analyse, name="rtempo-analysis", daemon=True)

    def __enter__(self) -> Self:
        self._source.start()
        self._thread.start()
        for sender in self._senders:
            sender.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        for sender in self._senders:
            sender.stop()
        for sender in self._senders:
            sender.close()
        self._thread.join()
        self._source.close()

    def __iter__(self) -> Iterator[Beat]:
        waiting: queue.Queue[Beat] = queue.Queue(1)

        def offer(beat: Beat) -> None:
            with suppress(queue.Empty):
                waiting.get_nowait()
            waiting.put_nowait(beat)

        sender = Sender(BeatHandler(offer), lambda: self._cue)
        sender.start()
        try:
            while not self.wait(0):
                with suppress(queue.Empty):
                    yield waiting.get(timeout=0.1)
        finally:
            sender.close()

    def wait(self, seconds: float | None = None) -> bool:
        """Wait that long, or until the show has ended, and say whether it has."""
        ended = self._ended.wait(seconds)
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

    def tap(self) -> None:
        """Say that a beat is now. Three even taps also set the tempo."""
        now = host_clock.now()
        with self._steering() as tracker:
            tracker.tap(self._stream_time(now))

    def mark_downbeat(self) -> None:
        """Say that the nearest beat is the first of its bar."""
        now = host_clock.now()
        with self._steering() as tracker:
            tracker.mark_downbeat(self._stream_time(now))
            self._analysis.downbeat_marks += 1

    def double(self) -> None:
        """Go to double tempo for the rest of the song."""
        with self._steering() as tracker:
            tracker.double()

    def halve(self) -> None:
        """Go to half tempo for the rest of the song."""
        with self._steering() as tracker:
            tracker.halve()

    def hold(self, on: bool | None = None) -> None:
        """Coast on the present tempo whatever the input does, or follow it again. None toggles."""
        with self._steering() as tracker:
            tracker.hold(not tracker.holding if on is None else on)

    def set_range(self, min_bpm: float, max_bpm: float) -> None:
        """Change the tempo range."""
        with self._steering() as tracker:
            tracker.set_range(min_bpm, max_bpm)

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
        self._cue = Cue(self._analysis.timeline(), self._cue.offset_ms, self._cue.muted)

    def _analyse(self) -> None:
        try:
            while not (self._ended.is_set() or self._source.finished):
                time.sleep(ANALYSIS_SECONDS)
                with self._lock:
                    self._analysis.take(self._source.read(), host_clock.now())
                    self._publish()
        except Exception as error:
            self._error = error
        finally:
            self._ended.set()


class Console:
    """The inside of a show, for the package's own displays and control inputs. Any thread may use it."""

    def __init__(self, show: Show) -> None:
        self.show = show

    def overview(self) -> Overview:
        """The present state of everything."""
        show, tracker = self.show, self.show._analysis.tracker
        outputs = (sender.output for sender in show._senders)
        return Overview(
            cue=show._cue,
            source=show._source.name,
            problem=show._source.problem,
            losses=show._analysis.clock.losses,
            ignored_controls=show._ignored_controls,
            holding=tracker.holding,
            min_bpm=tracker.settings.min_bpm,
            max_bpm=tracker.settings.max_bpm,
            targets=tuple((output.name, output.problem) for output in outputs if output.mutable),
        )

    def view(self) -> View:
        """The tempogram and the pulse curve."""
        with self.show._lock:
            return self.show._analysis.tracker.view()

    def ignore(self) -> None:
        """Count a control message that could not be used."""
        with self.show._lock:
            self.show._ignored_controls += 1

    def operate(self, name: object, arguments: Sequence[object] = ()) -> str | None:
        """Apply a control from outside. If it cannot be used, count it and return the reason."""
        try:
            operation: Callable[..., None] = getattr(self.show, method_for(name))
            if (checked := check_arguments(str(name), arguments)) is not None:
                operation(*checked)
        except SettingError as error:
            self.ignore()
            return str(error)
        return None
