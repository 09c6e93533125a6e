"""A long recording decoded in overlapping windows, so that memory does not grow with its length."""

from collections.abc import Iterable, Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from rtempo.kernels.jit import Doubles, Floats

Beats: TypeAlias = tuple[Doubles, NDArray[np.int64]]  # times in seconds, and places in the bar

_SAME_SECONDS = 0.03  # two windows that place a beat this near mean the same one
_PROOF_BEATS = 4  # in a row: levels an octave apart share every second beat
_SHORTEST_GAP_SECONDS = 0.25


def windows(blocks: Iterable[Floats], size: int, overlap: int) -> Iterator[tuple[int, Floats]]:
    """The first row's index and the rows of each window. A later window always has more than `overlap`."""
    held: list[Floats] = []
    start = rows = 0
    for block in blocks:
        held.append(block)
        rows += len(block)
        while rows > size:
            held = [np.concatenate(held)]
            yield start, held[0][:size]
            held, start, rows = [held[0][size - overlap :].copy()], start + size - overlap, rows - size + overlap
    yield start, np.concatenate(held)


def stitch(earlier: Beats, later: Beats, middle: float) -> Beats:
    """One series from two that overlap, changing over as near to `middle` as they agree on the beats and the bar."""
    (times, places), (new_times, new_places) = earlier, later
    kept = int(np.searchsorted(times, middle))
    resumed = int(np.searchsorted(new_times, max(middle, times[kept - 1] + _SHORTEST_GAP_SECONDS) if kept else middle))
    best = (True, np.inf)
    for new, old in enumerate(np.searchsorted(times, new_times - _SAME_SECONDS).tolist()):
        ours, theirs = times[old : old + _PROOF_BEATS], new_times[new : new + _PROOF_BEATS]
        if len(ours) == len(theirs) == _PROOF_BEATS and np.abs(ours - theirs).max() <= _SAME_SECONDS:
            cost = (bool(places[old] != new_places[new]), abs(ours[0] - middle))
            if cost < best:
                best, kept, resumed = cost, old, new
    return np.concatenate([times[:kept], new_times[resumed:]]), np.concatenate([places[:kept], new_places[resumed:]])
