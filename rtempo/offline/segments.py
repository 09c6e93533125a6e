"""Segments of one tempo class, from the two cyclic tempograms (Grosche, Mueller and Kurth 2010, section 4).

The paper clusters frames into two classes, for illustration. A set has any number of tempi and a song often one,
so here each frame is given a class by the best path that pays for every change. The Fourier form also shows the
class of triple the tempo, and the autocorrelation that of a third; only the true class is strong in both.
"""

import math
from dataclasses import replace
from itertools import pairwise
from string import ascii_uppercase

import numpy as np
from numpy.typing import NDArray

from rtempo.kernels.jit import Doubles, Floats
from rtempo.offline.peaks import peak_places
from rtempo.offline.tempo import Segment, preference
from rtempo.offline.tempogram import Tempogram

CHANGE_COST_SECONDS = 3.0  # of full evidence; less cuts steady songs, more misses a change of 12 s
NO_PULSE_EVIDENCE = 0.2  # what a frame gives to having no tempo: wins where there are next to no onsets
SAME_CLASS_OCTAVES = math.log2(1.025)  # a band drifts by this much, and 124 and 128 BPM stay apart
QUIET_SHARE = 0.05  # frames weaker than this share of the strongest count for less
LEAST_SILENCE_SECONDS = 5.0  # at an end of the file; a last chord rings for less


def find_segments(
    fourier: Tempogram, autocorrelation: Tempogram, duration: float, min_bpm: float, max_bpm: float
) -> tuple[Segment, ...]:
    """Cut the recording where the tempo class changes. Both tempograms cover whole octaves of one grid."""
    times, bpms = fourier.times, fourier.bpms
    classes = round(1 / math.log2(bpms[1] / bpms[0]))
    evidence = np.sqrt(_contrast(fourier.values, classes) * _contrast(autocorrelation.values, classes))
    evidence /= np.maximum(evidence.max(axis=1, keepdims=True), QUIET_SHARE * evidence.max() + 1e-20)
    states = np.pad(evidence, ((0, 0), (0, 1)), constant_values=NO_PULSE_EVIDENCE)
    path = best_path(states, CHANGE_COST_SECONDS / (times[1] if len(times) > 1 else duration))

    def tempo(start: int, end: int) -> float | None:
        if path[start] == classes:
            return None
        place = peak_places(np.tile(evidence[start:end].sum(axis=0), 3), classes + int(path[start]))
        rows = place % classes + classes * np.arange(len(bpms) // classes)
        strengths = np.ones(len(rows))
        for tempogram in fourier, autocorrelation:
            strengths *= np.interp(rows, np.arange(len(bpms)), tempogram.values[start:end].mean(axis=0))
        return _choose_octave(bpms[0] * np.exp2(rows / classes), strengths, min_bpm, max_bpm)

    cuts = [0, *(np.flatnonzero(np.diff(path)) + 1), len(path)]
    edges = np.append(times, duration)
    found = [Segment(float(edges[start]), float(edges[end]), tempo(start, end)) for start, end in pairwise(cuts)]
    return _labelled(found)


def _contrast(values: Floats, classes: int) -> Floats:
    """The cyclic form above its mean: every onset raises all classes, and only the excess tells of a tempo."""
    folded = values.reshape(len(values), -1, classes).sum(axis=1)
    excess: Floats = np.maximum(folded - folded.mean(axis=1, keepdims=True), 0)
    return excess


def best_path(evidence: Floats, change_cost: float) -> NDArray[np.intp]:
    """The state of each frame that gathers the most evidence, shape (frames, states), less the cost of changes."""
    leaders, stayed = np.zeros(len(evidence), np.intp), np.zeros(evidence.shape, bool)
    scores = np.zeros(evidence.shape[1])
    for frame, row in enumerate(evidence):
        leaders[frame] = scores.argmax()
        changed = scores[leaders[frame]] - change_cost
        stayed[frame] = scores >= changed
        scores = np.maximum(scores, changed) + row
    path, state = np.zeros(len(evidence), np.intp), scores.argmax()
    for frame in reversed(range(len(evidence))):
        path[frame] = state
        state = state if stayed[frame, state] else leaders[frame]
    return path


def _choose_octave(octaves: Doubles, strengths: Doubles, min_bpm: float, max_bpm: float) -> float:
    """The class's strongest member in the range, leaning to a tapping rate; if it has none, the nearest to it."""
    outside = np.abs(np.log(octaves / np.clip(octaves, min_bpm, max_bpm)))
    return float(octaves[np.argmax(np.where(outside == outside.min(), strengths * preference(octaves), -1))])


def _same_class(first_bpm: float, second_bpm: float) -> bool:
    octaves = math.log2(first_bpm / second_bpm)
    return abs(octaves - round(octaves)) <= SAME_CLASS_OCTAVES


def _name(number: int) -> str:
    return (_name(number // 26 - 1) if number >= 26 else "") + ascii_uppercase[number % 26]


def _labelled(segments: list[Segment]) -> tuple[Segment, ...]:
    """Give each class a letter, and join neighbours that share one."""
    known: list[float] = []
    joined: list[Segment] = []
    for segment in segments:
        bpm, label = segment.bpm, None
        if bpm is not None:
            matches = [number for number, other in enumerate(known) if _same_class(bpm, other)]
            if not matches:
                known.append(bpm)
            label = _name(matches[0] if matches else len(known) - 1)
        start = segment.start
        if joined and joined[-1].label == label:
            before = joined.pop()
            start, bpm = before.start, main_tempo((before, Segment(segment.start, segment.end, bpm, label)))
        joined.append(Segment(start, segment.end, bpm, label))
    return tuple(joined)


def tightened(segments: tuple[Segment, ...], onsets: Doubles) -> tuple[Segment, ...]:
    """Move each border of a stretch without pulse up to the music: a window hears the music before it begins."""
    # A silence at either end may be too short to pay for a change of class.
    first, last = segments[0], segments[-1]
    if first.bpm and onsets[0] > first.start + LEAST_SILENCE_SECONDS:
        segments = Segment(first.start, first.start, None), *segments
    if last.bpm and onsets[-1] < last.end - LEAST_SILENCE_SECONDS:
        segments = *segments, Segment(last.end, last.end, None)
    edges = [segments[0].start, *(segment.end for segment in segments)]
    for index, segment in enumerate(segments):
        own = onsets[(onsets >= segment.start) & (onsets < segment.end)]
        if segment.bpm and len(own):
            if index and segments[index - 1].bpm is None:
                edges[index] = float(own[0])
            if index + 1 < len(segments) and segments[index + 1].bpm is None:
                edges[index + 1] = min(float(own[-1]) + 60 / segment.bpm, segment.end)
    return tuple(
        replace(each, start=start, end=end) for each, (start, end) in zip(segments, pairwise(edges), strict=True)
    )


def main_tempo(segments: tuple[Segment, ...]) -> float | None:
    """The mean tempo of the class that lasts longest, in the octave of its longest segment."""
    groups: dict[str | None, list[tuple[float, float]]] = {}
    for segment in segments:
        if segment.bpm is not None:
            groups.setdefault(segment.label, []).append((segment.end - segment.start, segment.bpm))
    if not groups:
        return None
    longest = max(groups.values(), key=lambda group: sum(seconds for seconds, _ in group))
    lengths, bpms = np.array(longest).T
    return float(np.average(bpms / np.exp2(np.round(np.log2(bpms / max(longest)[1]))), weights=lengths))
