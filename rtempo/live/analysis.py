"""Captured blocks through the tracker, to a timeline on the host's clock."""

import itertools
import math
from typing import Any

import numpy as np
import soxr

from rtempo.audio.ring import Chunk
from rtempo.live.clock import StreamClock
from rtempo.timeline import Timeline
from rtempo.tracker import Tracker

_FRESH_SECONDS = 2.0  # well over the longest that the clock holds audio back


class Analysis:
    """One thread at a time may use it. Times are passed in."""

    def __init__(self, tracker: Tracker, sample_rate: float) -> None:
        self.tracker, self.clock = tracker, StreamClock()
        self.state = tracker.state
        self.downbeat_marks = 0
        self._rate, self._owed_samples = sample_rate, 0.0
        self._resampler: Any = None
        self._resampled_form = (0.0, 0)

    def take(self, chunks: list[Chunk], now: float) -> None:
        """Analyse what has arrived; with nothing, coast over what is missing."""
        ready: list[Chunk] = []
        for chunk in chunks:
            lost, released = self.clock.push(chunk)
            if lost:
                self._process(ready)
                self._skip(lost)
                ready = []
            ready += released
        self._process(ready)
        if not chunks:
            self._skip(self.clock.overdue(now))

    def timeline(self) -> Timeline:
        """The tracker's present state, on the host's clock."""
        state = self.state = self.tracker.state
        origin = self.clock.origin_time
        if origin == math.inf:
            return Timeline()
        return Timeline(
            status=state.status,
            bpm=state.bpm,
            confidence=state.confidence,
            anchor_time=origin + (state.next_beat_time or state.time),
            anchor_position=state.count + (1 if state.bpm else state.phase),
            period_seconds=60 / (state.bpm or 120),
            beats_per_bar=state.beats_per_bar,
            downbeat_count=state.count - state.beat_in_bar + 1,
            downbeat_marks=self.downbeat_marks,
            song=state.song,
            bar_sure=state.bar_sure,
            origin_time=origin,
            expiry_time=origin + state.time + _FRESH_SECONDS,
            level_db=state.level_db,
        )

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
            self.tracker.process(samples)
