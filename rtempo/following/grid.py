"""The tempi that the streaming stages share, and arithmetic on speeds and on phases, which are measured in turns."""

import math

import numpy as np
from numpy.typing import NDArray

from rtempo.hearing.spectrum import FRAME_RATE
from rtempo.kernels.jit import inner
from rtempo.settings import LOWEST_BPM, in_range

ROWS_PER_OCTAVE = 40  # 1.7 % apart; the decimal reading comes from a pulse's sinusoid, not from the grid
ROWS = 168  # 30 to 500 BPM, rounded up to whole vectors
ROW_BPM = LOWEST_BPM * 2 ** (np.arange(ROWS) / ROWS_PER_OCTAVE)
BPM_PER_SPEED = 60.0 * FRAME_RATE  # a speed is a tempo in beats a frame
ROW_SPEED = ROW_BPM / BPM_PER_SPEED

SAME_TEMPO = 0.07  # tempi nearer than this are one tempo, played unevenly
SAME_PHASE = 0.17  # of a beat: wider than a drummer's error, narrower than a sixteenth

# The rows on which people tap, 45 to 240 BPM. Tempi outside are reached as multiples of these.
FIRST_TAPPED_ROW, END_TAPPED_ROW = 24, 120


def rows_at_any_level(min_bpm: float, max_bpm: float) -> NDArray[np.bool_]:
    """For each row, whether halving or doubling can bring its tempo into the range."""
    return np.asarray(in_range(np.outer(ROW_BPM, 2.0 ** np.arange(-3, 4)), min_bpm, max_bpm).any(axis=1))


@inner
def row_of(speed: float) -> float:
    """The fractional row of a speed."""
    return ROWS_PER_OCTAVE * math.log(speed * BPM_PER_SPEED / LOWEST_BPM) / math.log(2.0)


@inner
def wrap(turns: float) -> float:
    """The equivalent in [-0.5, 0.5)."""
    return turns - math.floor(turns + 0.5)


@inner
def distance(speed: float, phase: float, other_speed: float, other_phase: float) -> float:
    """Under 1 where two pulses agree in tempo and in phase."""
    return max(abs(other_speed / speed - 1) / SAME_TEMPO, abs(wrap(other_phase - phase)) / SAME_PHASE)


@inner
def octave_ratio(speed: float, wanted: float, tolerance: float = SAME_TEMPO) -> float:
    """The power of two that brings `speed` to the same tempo as `wanted`, or 0 if none does."""
    ratio: float = 2.0 ** math.floor(math.log(wanted / speed) / math.log(2.0) + 0.5)
    return ratio if abs(speed * ratio / wanted - 1) < tolerance else 0.0


@inner
def bump(off: float) -> float:
    """Nearly exp(-off² / 2), but cheaper, and 0 beyond three."""
    rest = max(1 - off * off / 8, 0.0)
    return rest * rest * rest * rest
