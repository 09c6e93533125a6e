"""Which tempi cover a recording: one, as in most songs, or several, as in an album or a mix in one file.

Players drift a good way about their tempo. A machine does not, so a long run of even beats at even a slightly
different tempo is another track.
"""

import numpy as np
from numpy.typing import NDArray

from rtempo.kernels.jit import Doubles
from rtempo.offline.best import BestResult
from rtempo.offline.steady import SHORTEST_STRETCH
from rtempo.offline.tempo import Segment

LEAST_SHARE = 0.6  # of the time with beats: two tracks of about one length are not one tempo
LEAST_SHARE_OF_FILE = 1 / 3  # a song may have a long intro without beats, but a jingle gives no tempo to a talk
DRIFT = 0.06  # how far from their tempo players get
STEP = 0.012  # less than lies between 126 and 128 BPM
EVEN_RUN_SECONDS = 40.0  # a drift that stays on one grid for so long is too slow to get further than STEP
_EVEN_SECONDS = 1e-4  # between two gaps of one steady stretch, whose beats `steady` has put on a line
_LONGEST_GAP_SECONDS = 2.5  # a beat at 24 BPM; any longer is a rest
_SMOOTHED_BEATS = 4  # a bar, within which players push and pull


def has_one_tempo(result: BestResult) -> bool:
    """Whether the result's tempo, or its half or double, covers most of the recording."""
    if result.bpm is None:
        return False
    gaps = np.diff(result.beats)
    seconds = np.where(gaps < _LONGEST_GAP_SECONDS, gaps, 0)
    covered = seconds[_is_at(gaps, 60 / result.bpm)].sum()
    duration = len(result.novelty) / result.frame_rate
    return bool(covered >= max(LEAST_SHARE * seconds.sum(), LEAST_SHARE_OF_FILE * duration))


def steady_tempi(result: BestResult) -> tuple[Segment, ...]:
    """The steady stretches in order, if they have more than one tempo. Neighbours within STEP are one."""
    gaps, parts = np.diff(result.beats), list[list[Segment]]()
    for run in np.split(np.arange(len(gaps)), np.flatnonzero(np.diff(_even_runs(gaps))) + 1):
        if len(run) > 1 and gaps[run].sum() >= SHORTEST_STRETCH:
            bpm = float(60 / gaps[run].mean())
            if not parts or abs(bpm / (parts[-1][-1].bpm or bpm) - 1) > STEP:
                parts.append([])
            parts[-1].append(Segment(float(result.beats[run[0]]), float(result.beats[run[-1] + 1]), bpm))
    longest = (max(part, key=lambda each: each.end - each.start) for part in parts)
    joined = tuple(Segment(part[0].start, part[-1].end, each.bpm) for part, each in zip(parts, longest, strict=True))
    return joined if len(joined) > 1 else ()


def _even_runs(gaps: Doubles) -> NDArray[np.int64]:
    """For each gap, the number of its run of equal ones."""
    return np.cumsum(np.abs(np.diff(gaps, prepend=0)) > _EVEN_SECONDS)


def _is_at(gaps: Doubles, period: float) -> NDArray[np.bool_]:
    """For each gap between two beats, whether it belongs to the tempo."""
    octaves = np.log2(gaps / period)
    errors = np.exp2(octaves - np.rint(octaves)) - 1
    smoothed = np.convolve(np.pad(errors, (0, _SMOOTHED_BEATS - 1), "edge"), np.ones(_SMOOTHED_BEATS), "valid")
    runs = _even_runs(gaps)
    is_even = np.bincount(runs, gaps)[runs] >= EVEN_RUN_SECONDS
    return np.asarray(np.where(is_even, np.abs(errors) < STEP, np.abs(smoothed / _SMOOTHED_BEATS) < DRIFT))
