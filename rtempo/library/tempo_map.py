"""A MIDI file whose tempo changes put a DAW's grid on the recording, when both start at zero."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import mido
import numpy as np

from rtempo.offline.tempo import Segment
from rtempo.settings import FEWEST_BEATS_PER_BAR, MOST_BEATS_PER_BAR

TICKS_PER_BEAT = 960
LONGEST_BEAT_SECONDS = 3.0  # 20 BPM, the slowest that the usual DAWs take
_DRUM_CHANNEL, _HIGH_BLOCK, _LOW_BLOCK = 9, 76, 77
_Events = Iterator[tuple[int, mido.messages.BaseMessage]]


def map_of_beats(beats: Sequence[float], beat_in_bar: Sequence[int] | None) -> mido.MidiFile:
    """One quarter note a beat, with a wood block on each, and bar lines on the downbeats if they are known."""
    grid = _grid(beats)
    ticks = np.round(np.interp(beats, grid, np.arange(len(grid))) * TICKS_PER_BEAT).astype(int).tolist()
    accents = [place == 1 for place in beat_in_bar] if beat_in_bar else [False] * len(beats)

    def events() -> _Events:
        yield from _signatures([round(tick / TICKS_PER_BEAT) for tick, one in zip(ticks, accents, strict=True) if one])
        # Rounding the times, not the gaps, keeps the error from adding up.
        for beat, microseconds in enumerate(np.diff(np.round(np.array(grid) * 1e6)).astype(int).tolist()):
            yield beat * TICKS_PER_BEAT, mido.MetaMessage("set_tempo", tempo=microseconds)
        for tick, accent in zip(ticks, accents, strict=True):
            note = _HIGH_BLOCK if accent else _LOW_BLOCK
            yield tick, mido.Message("note_on", channel=_DRUM_CHANNEL, note=note, velocity=120 if accent else 90)
            yield tick + TICKS_PER_BEAT // 8, mido.Message("note_off", channel=_DRUM_CHANNEL, note=note)

    return _file(events())


def map_of_segments(segments: Sequence[Segment]) -> mido.MidiFile:
    """A tempo change at the start of each segment. One without a tempo keeps the tempo next to it."""

    def events() -> _Events:
        bpm, beats = next(segment.bpm for segment in segments if segment.bpm), 0.0
        for segment in segments:
            bpm = segment.bpm or bpm
            yield round(beats * TICKS_PER_BEAT), mido.MetaMessage("set_tempo", tempo=mido.bpm2tempo(bpm))
            beats += (segment.end - segment.start) * bpm / 60
        yield round(beats * TICKS_PER_BEAT), mido.MetaMessage("end_of_track")

    return _file(events())


def _grid(beats: Sequence[float]) -> list[float]:
    """The time of every quarter note from zero: the beats, and even steps through the lead-in and any long rest."""
    period = float(np.median(np.diff(beats))) if len(beats) > 1 else LONGEST_BEAT_SECONDS
    period = min(period, LONGEST_BEAT_SECONDS)
    # A lead-in of under half a beat would need a tempo that no DAW takes, so the first beat absorbs it.
    times = [0.0, *(beats[1:] if beats[0] < period / 2 else beats)]
    grid = [0.0]
    for start, end in pairwise(times if len(times) > 1 else [0.0, period]):
        is_rest = start == 0 or end - start > LONGEST_BEAT_SECONDS
        steps = max(round((end - start) / period), math.ceil((end - start) / LONGEST_BEAT_SECONDS)) if is_rest else 1
        grid += np.linspace(start, end, steps + 1)[1:].tolist()
    return grid


def _signatures(downbeats: list[int]) -> _Events:
    """Time signatures that put a bar line on each of these quarter notes, after a short bar where one is needed."""
    lengths = np.diff(downbeats)
    usual = int(np.clip(np.median(lengths), FEWEST_BEATS_PER_BAR, MOST_BEATS_PER_BAR)) if len(lengths) else 4
    current = 0
    for start, end in pairwise([0, *downbeats, max(downbeats, default=0) + usual]):
        while start < end:
            length = end - start if end - start < 2 * usual else (end - start) % usual or usual
            if length != current:
                yield start * TICKS_PER_BEAT, mido.MetaMessage("time_signature", numerator=length, denominator=4)
            start, current = start + length, length


def _file(events: _Events) -> mido.MidiFile:
    track, now = mido.MidiTrack([mido.MetaMessage("track_name", name="rtempo")]), 0
    for tick, message in sorted(events, key=lambda event: event[0]):
        message.time, now = tick - now, tick
        track.append(message)
    return mido.MidiFile(type=0, ticks_per_beat=TICKS_PER_BEAT, tracks=[track])
