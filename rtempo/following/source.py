"""The source of the beats: the leader or, as in the paper, the strongest bin of the tempogram.

Grosche and Mueller 2009, eq. 4 and 5.
"""

import math

import numpy as np

from rtempo.following.grid import BPM_PER_SPEED, ROW_BPM, ROW_SPEED, ROWS, SAME_TEMPO, row_of, rows_at_any_level
from rtempo.kernels.jit import Record, inner, layout
from rtempo.settings import is_narrow, whole_octave

SOURCE = layout(
    strongest="?",  # in: the strongest bin takes the leader's place
    speed="f8",  # out
    phase="f8",  # out
    tempo="f8",  # out: its steadiest speed
    searched=("u1", ROWS),  # 1 or 0
)


def search_range(source: Record, min_bpm: float, max_bpm: float, *, known: bool = False) -> None:
    """Around a narrow range the search spans over an octave, so that a whole peak lies within.

    Where the music is `known` to lie within the range, it spans the range's halves and doubles instead.
    """
    margins = np.array([1 - SAME_TEMPO, 1 + SAME_TEMPO]) if is_narrow(min_bpm, max_bpm) else 1
    ends = np.clip(np.multiply(whole_octave(min_bpm, max_bpm), margins), ROW_BPM[0], ROW_BPM[-1])
    first_row, last_row = (round(row_of(bpm / BPM_PER_SPEED)) for bpm in ends)
    within = (first_row <= np.arange(ROWS)) & (np.arange(ROWS) <= last_row)
    source["searched"] = rows_at_any_level(min_bpm, max_bpm) if known else within


@inner
def choose_source(source: Record, leader: Record, tempogram: Record) -> None:
    """Take one frame."""
    if not source.strongest:
        source.speed, source.phase, source.tempo = leader.speed, leader.phase, leader.tempo
        return
    best = -1
    for row in range(ROWS):
        if source.searched[row] and (best < 0 or tempogram.magnitude[row] > tempogram.magnitude[best]):
            best = row
    source.speed = source.tempo = ROW_SPEED[best]
    source.phase = math.atan2(tempogram.imag[best], tempogram.real[best]) / math.tau
