"""The tracker: samples in, beats out. It has no I/O and no clock; time is a count of samples."""

import math
from dataclasses import dataclass, replace
from functools import cache
from numbers import Integral
from os import PathLike

import numpy as np
from numpy.typing import ArrayLike

from rtempo.counted_start import CountedStart
from rtempo.dynamics.equalizer import Equalizer
from rtempo.dynamics.event_ring import KEPT_SECONDS, events_since
from rtempo.dynamics.phrases import mark_phrase
from rtempo.dynamics.stages import read_equalizer, read_levels, read_section
from rtempo.engine import ENGINE, Report, compile_parts, curves, leap, lose, prepare_engine, run
from rtempo.errors import SettingError
from rtempo.events import BELOW_ONE, Beat, Event, Levels, State, Status
from rtempo.kernels.jit import Doubles, Floats, allocate, on_compile
from rtempo.onset.architecture import load_weights
from rtempo.onset.mixer import Mixer
from rtempo.onset.spectrum import FRAME_RATE
from rtempo.settings import (
    HIGHEST_BPM,
    HIGHEST_RATE,
    LOWEST_BPM,
    LOWEST_RATE,
    Settings,
    check_number,
    check_scale,
    in_range,
)
from rtempo.tracking import corrections
from rtempo.tracking.beats.bar import set_bar_length
from rtempo.tracking.beats.lock import LOCKED, SILENT, hold, set_coast
from rtempo.tracking.count_in import CountedBar, clicks_per_count
from rtempo.tracking.grid import FRAMES_PER_MINUTE
from rtempo.tracking.hypotheses.scorer import load_scorer
from rtempo.tracking.tuning import TUNINGS

_DEFAULTS = Settings()
_FLOAT32 = np.dtype(np.float32)
_NOTHING = np.zeros(0, np.float32)
_STATUSES = (Status.SILENT, Status.LISTENING, Status.LOCKED, Status.COASTING)
_MOST_TAPS = 8
_TAP_SCATTER = 0.3  # a gap this far from the one before starts a new run of taps
_FADE_SECONDS = 10  # of lost audio, before a coast begins at the latest


@dataclass(frozen=True, slots=True)
class View:
    """What a display draws."""

    bpms: Doubles  # shape (k,)
    strengths: Doubles  # shape (k,): the tempogram's magnitudes now, 0 to 1
    pulse: Doubles  # the PLP curve, 0 to 1, from 4 s ago to 2 s ahead
    pulse_start: float  # seconds since the first sample
    pulse_step: float


@cache
def _packaged_weights() -> dict[str, Floats]:
    """Read the packaged weights once for all trackers. A user's file may change, so it is read each time."""
    return load_weights()


def _bpm(report: Report) -> float:
    return min(max(report.reported_tempo * FRAMES_PER_MINUTE, LOWEST_BPM), HIGHEST_BPM)


class Tracker:
    """A causal beat tracker. One thread at a time may use it.

    >>> tracker = Tracker(48_000)
    >>> tracker.process(np.zeros(512))
    []

    Args:
        sample_rate: in hertz.
        min_bpm, max_bpm: the tempo range. Music outside it is followed at half or double tempo.
        novelty: "learned", a small network, or "flux", spectral flux, which needs no weights and finds no bars.
        kernel_choice: "filter", or "strongest" for the strongest tempogram bin (Grosche and Mueller 2009).
        kernel_seconds: the length of the tempogram's Hann window, half of which lies in the past.
        weights: a file written by `python -m training`, in place of the packaged weights.
        coast_seconds: the longest that beats run on without a pulse; 0 stops them at once.
        beats_per_bar: a fixed bar of 2 to 12 beats. Without it, bars of three and four are told apart.
        bars_per_phrase: 4, 8, 16 or 32.
        tempo: the tempo that the music is known to have. Only tempi within 8 % of it are followed.
        count_in: start on the downbeat that follows one bar of even clicks, or of taps.
    """

    def __init__(
        self,
        sample_rate: float,
        *,
        min_bpm: float = _DEFAULTS.min_bpm,
        max_bpm: float = _DEFAULTS.max_bpm,
        novelty: str = _DEFAULTS.novelty,
        kernel_choice: str = _DEFAULTS.kernel_choice,
        kernel_seconds: float = _DEFAULTS.kernel_seconds,
        weights: str | PathLike[str] | None = None,
        coast_seconds: float = _DEFAULTS.coast_seconds,
        beats_per_bar: int | None = None,
        bars_per_phrase: int = _DEFAULTS.bars_per_phrase,
        tempo: float | None = None,
        count_in: bool = False,
    ) -> None:
        check_number("sample_rate", sample_rate, LOWEST_RATE, HIGHEST_RATE)
        self._rate = float(sample_rate)
        self._settings = Settings(
            min_bpm=min_bpm,
            max_bpm=max_bpm,
            novelty=novelty,
            kernel_choice=kernel_choice,
            kernel_seconds=kernel_seconds,
            weights=weights,
            coast_seconds=coast_seconds,
            beats_per_bar=beats_per_bar,
            bars_per_phrase=bars_per_phrase,
            tempo=tempo,
            count_in=count_in,
        )
        self._weights = None
        if novelty == "learned":
            self._weights = _packaged_weights() if weights is None else load_weights(weights)
        self._scorer = load_scorer(novelty, self._weights)
        self._mixer = Mixer(self._rate)
        self.reset()
        # Compile or load the kernels now, rather than on the first block of a show.
        with on_compile(compile_parts):
            run(self._record, _NOTHING, 0)
        self.process(np.zeros((0, 2), np.float32))

    def reset(self) -> None:
        """Forget all audio and corrections. Time and the beat count start again."""
        self._record = allocate(ENGINE)
        self._engine = engine = self._record.view(np.recarray)[0]
        self._tracking = engine.tracking
        # A show reads these several times a second, and fields are far quicker by name than as attributes.
        self._dynamics, self._lock = self._record[0]["dynamics"], self._record[0]["tracking"]["lock"]
        self._read = self._record[0]["report"].item
        prepare_engine(engine, self._rate, self._settings, TUNINGS[self._settings.novelty], self._weights, self._scorer)
        self._mixer.reset()
        self._taps: list[float] = []
        self._counted_start = CountedStart(engine)

    @property
    def settings(self) -> Settings:
        """The settings in force."""
        return self._settings

    def process(self, block: ArrayLike) -> list[Beat]:
        """Take audio, shape (n,) or (n, channels), float or integer PCM, and return the beats that fall within it."""
        if not (type(block) is np.ndarray and block.dtype is _FLOAT32 and block.ndim == 1 and block.flags.carray):
            block = self._mixer.process(block)
        if not self._settings.count_in:
            return self._run(block)
        beats = []
        while len(block) >= (missing := self._counted_start.samples_to_frame_end()):
            beats += self._run(block[:missing])
            self._counted_start.after_frame(self._settings)
            block = block[missing:]
        return beats + self._run(block)

    def _run(self, block: Floats) -> list[Beat]:
        beats = []
        start = run(self._record, block, 0)
        while start >= 0:
            report = Report(*self._read())
            time, bpm = report.beat_frames / FRAME_RATE, _bpm(report)
            beats.append(Beat(time, bpm, report.confidence, report.beats, report.beat_in_bar, report.bar_in_phrase))
            start = run(self._record, block, start)
        return beats

    def process_events(self, block: ArrayLike) -> list[Event]:
        """Take audio as `process` does, and return every beat, hit, break and drop in it, in order of time."""
        samples, event_ring, step = (
            self._mixer.process(block),
            self._dynamics["event_ring"],
            int(KEPT_SECONDS * self._rate),
        )
        heard: list[Event] = []
        beats: list[Event] = []
        for start in range(0, len(samples), step):
            written = event_ring["written"]
            beats += self.process(samples[start : start + step])
            heard += events_since(event_ring, written)
        return sorted(heard + beats, key=lambda event: event.time)

    def skip(self, samples: int) -> list[Beat]:
        """Move time on over audio that was lost, and return the beats predicted within it."""
        if not isinstance(samples, Integral) or samples < 0:
            raise SettingError(f"samples is {samples!r}; use a whole number from 0")
        if not samples:
            return []
        longest, end = (
            int((self._settings.coast_seconds + _FADE_SECONDS) * self._rate),
            self._report().samples + samples,
        )
        lose(self._engine, samples)
        beats: list[Beat] = []
        if samples > longest + self._rate:
            beats = self._pass_over(longest)
            leap(self._engine, int(end * FRAME_RATE / self._rate) - 1)
        return beats + self._pass_over(end - self._report().samples)

    def _pass_over(self, samples: int) -> list[Beat]:
        filler = np.zeros(min(samples, 1 << 16), np.float32)
        return [beat for done in range(0, samples, len(filler) or 1) for beat in self.process(filler[: samples - done])]

    def _report(self) -> Report:
        run(self._record, _NOTHING, 0)  # so that it shows the latest correction
        return Report(*self._read())

    @property
    def state(self) -> State:
        """Where the music is at the end of the audio given so far."""
        report = self._report()
        phase, running = min(max(report.phase, 0.0), BELOW_ONE), report.status >= LOCKED
        bars = report.bar_in_phrase - 1 + (report.beat_in_bar - 1 + phase) / report.beats_per_bar if report.beats else 0
        return State(
            time=report.samples / self._rate,
            status=_STATUSES[report.status],
            bpm=_bpm(report) if running else None,
            confidence=report.confidence,
            count=report.beats,
            phase=phase,
            next_beat_time=report.next_beat_frames / FRAME_RATE if running else None,
            beat_in_bar=report.beat_in_bar,
            beats_per_bar=report.beats_per_bar,
            pulse=max(math.cos(math.tau * phase), 0.0) * report.confidence if running else 0.0,
            level_db=10 * math.log10(max(report.power, 1e-12)),
            song=report.song,
            bar_sure=report.bar_sure,
            levels=read_levels(self._dynamics),
            section=read_section(self._dynamics),
            bar_in_phrase=report.bar_in_phrase,
            bars_per_phrase=self._settings.bars_per_phrase,
            phrase_phase=min(bars / self._settings.bars_per_phrase, BELOW_ONE),
        )

    def levels(self) -> Levels:
        """The same as `state.levels`, and cheaper. For rtempo's own outputs: not public."""
        return read_levels(self._dynamics)

    def equalizer(self) -> Equalizer:
        """Sixteen bands and the strongest peak of the latest frame. For rtempo's own outputs: not public."""
        return read_equalizer(self._dynamics, self._engine["front_end"])

    @property
    def count_in_beat(self) -> int:
        """The count of the first beat after the latest count-in, or 0. For rtempo's own outputs: not public."""
        return self._counted_start.first_beat_count

    def view(self) -> View:
        """The tempogram now, and the pulse curve with its predicted part."""
        tempi, strengths, pulse, first_frame = curves(self._engine)
        if self._report().status == SILENT:
            strengths[:] = 0
        return View(
            bpms=tempi * FRAMES_PER_MINUTE,
            strengths=strengths / max(strengths.max(), 0.1),
            pulse=pulse,
            pulse_start=first_frame / FRAME_RATE,
            pulse_step=1 / FRAME_RATE,
        )

    def tap(self, time: float) -> None:
        """Say that a beat fell at `time`, in seconds since the first sample. Three even taps also set the tempo.

        With `count_in`, a bar of taps between songs is a count-in.
        """
        check_number("time", time, -60, self.state.time + 60)
        taps = self._taps
        gap = time - taps[-1] if taps else math.inf
        if not 60 / HIGHEST_BPM <= gap <= 60 / LOWEST_BPM:
            taps.clear()
        elif len(taps) > 1 and abs(gap / (taps[-1] - taps[-2]) - 1) > _TAP_SCATTER:
            del taps[:-1]
        taps[:] = [*taps, float(time)][-max(_MOST_TAPS, self._settings.beats_per_bar or 0) :]
        status, taps_per_count = self._report().status, clicks_per_count(self._settings.beats_per_bar)
        is_between_songs = status != LOCKED and not (self.holding or self._counted_start.is_waiting)
        is_counting = self._settings.count_in and is_between_songs and len(taps) <= taps_per_count
        if is_counting and len(taps) < taps_per_count:
            return
        if len(taps) > 2:
            period, last = np.polyfit(np.arange(1 - len(taps), 1), taps, 1)
            self._take_tapped_tempo(CountedBar(last * FRAME_RATE, 60 / period), is_counting)
        elif status >= LOCKED:
            corrections.tap(self._tracking, time * FRAME_RATE, None)

    def _take_tapped_tempo(self, taps: CountedBar, is_counting: bool) -> None:
        if self._settings.tempo and not in_range(taps.bpm, *self._settings.bpm_range):
            self.set_tempo(None)
        if not (is_counting and self._counted_start.begin(taps, self._settings)):
            self._counted_start.stop_waiting()
            corrections.tap(self._tracking, *taps)

    def mark_downbeat(self, time: float) -> None:
        """Say that the beat nearest to `time` is the first of its bar. It holds until another song begins."""
        check_number("time", time, -60, self.state.time + 60)
        self._need_tempo("mark a downbeat")
        corrections.mark_downbeat(self._tracking, time * FRAME_RATE)

    def mark_phrase(self, time: float) -> None:
        """Say that the beat nearest to `time` is the first of a phrase, and so of its bar."""
        check_number("time", time, -60, self.state.time + 60)
        self._need_tempo("mark a phrase")
        self.mark_downbeat(time)
        report = self._report()
        beats_ahead = (time - report.samples / self._rate) * FRAME_RATE * report.reported_tempo
        mark_phrase(self._dynamics["phrases"], round(report.beats + report.phase + beats_ahead))

    def double(self) -> None:
        """Go to double tempo, and stay there until another song begins."""
        self._scale("double", 2.0)

    def halve(self) -> None:
        """Go to half tempo, and stay there until another song begins."""
        self._scale("halve", 0.5)

    def scale(self, ratio: float) -> None:
        """Multiply the tempo by 2, 1/2, 3/2, 2/3, 4/3 or 3/4, until another song begins."""
        self._scale("scale", check_scale(ratio))

    def hold(self, on: bool) -> None:
        """Coast on the present tempo and phase whatever the input does, or follow the input again."""
        if on:
            self._need_tempo("hold")
        hold(self._tracking.lock, bool(on))

    @property
    def holding(self) -> bool:
        """Whether `hold` is on."""
        return bool(self._lock["held"])

    def set_range(self, min_bpm: float, max_bpm: float) -> None:
        """Change the tempo range."""
        self._settings = replace(self._settings, min_bpm=min_bpm, max_bpm=max_bpm)
        if self._settings.tempo is None:
            corrections.set_range(self._tracking, self._settings)

    def set_tempo(self, bpm: float | None) -> None:
        """Follow only tempi within 8 % of this one, whatever the range, until None or 0 clears it."""
        before, self._settings = self._settings, replace(self._settings, tempo=bpm)
        if self._settings != before:  # a set-list program may repeat itself
            corrections.set_range(self._tracking, self._settings)

    def set_count_in(self, on: bool) -> None:
        """Listen for a count-in, or stop doing so."""
        if bool(on) != self._settings.count_in:
            self._settings = replace(self._settings, count_in=bool(on))
            self._counted_start.forget()

    def set_coast(self, seconds: float) -> None:
        """Change the longest that beats run on without a pulse."""
        self._settings = replace(self._settings, coast_seconds=seconds)
        set_coast(self._tracking.lock, seconds)

    def set_beats_per_bar(self, beats: int | None) -> None:
        """Fix the length of a bar. None detects it automatically."""
        changed, self._settings = beats != self._settings.beats_per_bar, replace(self._settings, beats_per_bar=beats)
        if changed:
            set_bar_length(self._tracking.bar, beats)

    def set_bars_per_phrase(self, bars: int) -> None:
        """Change the length of a phrase. The count goes on from where it began."""
        self._settings = replace(self._settings, bars_per_phrase=bars)
        self._dynamics["phrases"]["bars_per_phrase"] = bars

    def _scale(self, action: str, factor: float) -> None:
        self._need_tempo(action)
        if not LOWEST_BPM <= (bpm := _bpm(self._report())) * factor <= HIGHEST_BPM:
            raise SettingError(f"cannot {action} {bpm:.1f} BPM: tempi run from {LOWEST_BPM:g} to {HIGHEST_BPM:g}")
        corrections.scale_tempo(self._tracking, factor)

    def _need_tempo(self, action: str) -> None:
        if self._report().status < LOCKED:
            raise SettingError(f"cannot {action} without a tempo; wait for lock, or tap one")
