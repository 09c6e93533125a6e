"""The tempi that the streaming stages share, and arithmetic on phases, which are measured in turns."""

import math

import numpy as np

from rtempo.hearing.spectrum import FRAME_RATE
from rtempo.kernels.jit import inner
from rtempo.settings import LOWEST_BPM

ROWS_PER_OCTAVE = 40  # 1.7 % apart; the decimal reading comes from beat times, not from the grid
ROWS = 168  # 30 to 500 BPM, rounded up to whole vectors
ROW_BPM = LOWEST_BPM * 2 ** (np.arange(ROWS) / ROWS_PER_OCTAVE)
BPM_PER_SPEED = 60.0 * FRAME_RATE  # a speed is a tempo in beats a frame
ROW_SPEED = ROW_BPM / BPM_PER_SPEED

SAME_TEMPO = 0.07  # tempi nearer than this are one tempo, played unevenly

# The rows on which people tap, 45 to 240 BPM. Tempi outside are reached as multiples of these.
FIRST_TAPPED_ROW, END_TAPPED_ROW = 24, 120


@inner
def row_of(speed: float) -> float:
    """The fractional row of a speed."""
    return ROWS_PER_OCTAVE * math.log(speed * BPM_PER_SPEED / LOWEST_BPM) / math.log(2.0)


@inner
def wrap(turns: float) -> float:
    """The equivalent in [-0.5, 0.5)."""
    return turns - math.floor(turns + 0.5)
