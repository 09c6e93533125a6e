"""Captured blocks through the tracker, to a timeline and to what was heard, both on the host's clock."""

import itertools
import math
from collections import deque
from typing import Any

import numpy as np
import soxr

from rtempo.audio.ring import Chunk
from rtempo.events import Break, Drop, Event, Hit
from rtempo.hearing.spectrum import FRAME_RATE
from rtempo.live.clock import PATIENCE_SECONDS, SHORT_PATIENCE_SECONDS, StreamClock
from rtempo.live.inbox import STALE_SECONDS
from rtempo.outputs.base import Heard, Needs
from rtempo.timeline import Timeline
from rtempo.tracker import Tracker

_FRESH_SECONDS = 2.0  # well over the longest that the clock holds audio back
_ROUNDING = 1e-6
_MOST_EVENTS = 256  # between two calls of `heard`


class Analysis:
    """One thread at a time may use it. Times are passed in."""

    def __init__(self, tracker: Tracker, sample_rate: float) -> None:
        self.tracker, self.clock = tracker, StreamClock()
        self.state = tracker.state
        self.needs = Needs.NOTHING
        self.downbeat_marks = self.phrase_restarts = 0
        self._events: deque[Hit | Break | Drop] = deque(maxlen=_MOST_EVENTS)
        self._drop_seconds, self._block_seconds, self._heard_frame = -math.inf, 1 / FRAME_RATE, 0
        self._rate, self._owed_samples = sample_rate, 0.0
        self._resampler: Any = None
        self._resampled_form = (0.0, 0)

    def take(self, chunks: list[Chunk], now: float) -> bool:
        """Analyse what has arrived; with nothing, coast over what is missing. Say whether there was either."""
        ready: list[Chunk] = []
        patience_seconds = SHORT_PATIENCE_SECONDS if Needs.SHORT_PATH in self.needs else PATIENCE_SECONDS
        for chunk in chunks:
            lost, released = self.clock.push(chunk, patience_seconds)
            if lost:
                self._process(ready)
                self._skip(lost)
                ready = []
            ready += released
        self._process(ready)
        if chunks:
            self._block_seconds = chunks[-1].seconds or self._block_seconds
        elif missing := self.clock.overdue(now):
            self._skip(missing)
        return bool(chunks or missing)

    def timeline(self) -> Timeline:
        """The tracker's present state, on the host's clock."""
        before, state = self.state, self.tracker.state
        self.state = state
        if state.section == "break" != before.section:
            self._events.append(Break(state.time))
        origin = self.clock.origin_time
        if origin == math.inf:
            return Timeline()
        downbeat_count = state.count - state.beat_in_bar + 1
        return Timeline(
            status=state.status,
            bpm=state.bpm,
            confidence=state.confidence,
            anchor_time=origin + (state.next_beat_time or state.time),
            anchor_position=state.count + (1 if state.bpm else state.phase),
            period_seconds=60 / (state.bpm or 120),
            beats_per_bar=state.beats_per_bar,
            downbeat_count=downbeat_count,
            downbeat_marks=self.downbeat_marks,
            song=state.song,
            bar_sure=state.bar_sure,
            origin_time=origin,
            expiry_time=origin + state.time + _FRESH_SECONDS,
            level_db=state.level_db,
            bars_per_phrase=state.bars_per_phrase,
            phrase_start_count=downbeat_count - (state.bar_in_phrase - 1) * state.beats_per_bar,
            phrase_restarts=self.phrase_restarts,
            levels=state.levels,
            section=state.section,
            drop_time=origin + self._drop_seconds,
        )

    def heard(self) -> Heard | None:
        """The latest frame as of the last `timeline`, unless nothing needs it or it has been given already."""
        if not (self._events or Needs.LEVELS in self.needs) or (frame := self._frame()) == self._heard_frame:
            return None
        self._heard_frame, seconds, clock = frame, frame / FRAME_RATE, self.clock
        # After a stall, seconds of audio come at once.
        events = tuple(
            each for each in self._events if not isinstance(each, Hit) or seconds - each.time < STALE_SECONDS
        )
        self._events.clear()
        equalizer = self.tracker.equalizer() if Needs.EQUALIZER in self.needs else None
        return Heard(
            clock.origin_time + seconds, self.state.levels, events, equalizer, clock.arrival_origin_time + seconds
        )

    def frame_due_time(self) -> float:
        """The earliest that the block can arrive which completes the next frame; infinite until audio has come."""
        blocks = math.ceil(((self._frame() + 1) / FRAME_RATE - self.state.time) / self._block_seconds - _ROUNDING)
        return self.clock.arrival_origin_time + self.state.time + blocks * self._block_seconds

    def _frame(self) -> int:
        return int(self.state.time * FRAME_RATE + _ROUNDING)

    def _skip(self, seconds: float) -> None:
        self._owed_samples += seconds * self._rate
        samples = int(self._owed_samples)
        self._owed_samples -= samples
        self.tracker.skip(samples)

    def _process(self, chunks: list[Chunk]) -> None:
        for form, alike in itertools.groupby(chunks, lambda chunk: (chunk.sample_rate, chunk.samples.shape[1])):
            samples = np.concatenate([chunk.samples for chunk in alike])
            if form[0] != self._rate:
                # The tracker keeps its rate, and with it the beat, when a device comes back at another.
                if form != self._resampled_form:
                    self._resampler, self._resampled_form = soxr.ResampleStream(form[0], self._rate, form[1]), form
                samples = self._resampler.resample_chunk(samples)
            if self.state.section == "break" or Needs.LEVELS in self.needs:
                self._keep(self.tracker.process_events(samples))
            else:  # cheaper, and no drop can come; the start of a break shows in the state
                self.tracker.process(samples)

    def _keep(self, events: list[Event]) -> None:
        for event in events:
            if isinstance(event, Drop):
                self._drop_seconds, self.phrase_restarts = event.time, self.phrase_restarts + 1
            if isinstance(event, Hit | Drop):
                self._events.append(event)
