"""The strongest bin of a scripted tempogram."""

import numpy as np
import pytest

from rtempo.following.grid import BPM_PER_SPEED, ROW_BPM, ROWS
from rtempo.following.strongest import STRONGEST, find_strongest, search_range
from rtempo.following.tempogram import TEMPOGRAM
from rtempo.kernels.jit import kernel
from tests.following.scripts import fresh


@pytest.mark.parametrize(
    ("lowest", "highest", "bpm"), [(50, 220, 200), (60, 180, 100), (300, 500, 400), (110, 125, 100)]
)
def test_it_is_the_highest_row_in_the_range_or_in_the_octave_around_a_narrow_one(lowest, highest, bpm):
    strongest, tempogram = fresh(STRONGEST), fresh(TEMPOGRAM)
    peaks = np.exp(-0.5 * (np.log(ROW_BPM[:, None] / [100, 200, 400]) / 0.03) ** 2) @ [1, 2, 3]
    tempogram["magnitude"][:ROWS], tempogram["imag"][:ROWS] = peaks, peaks
    search_range(strongest, lowest, highest)
    kernel(find_strongest)(strongest, tempogram)
    assert (strongest.speed * BPM_PER_SPEED, strongest.phase) == pytest.approx((bpm, 0.25), rel=0.01)
