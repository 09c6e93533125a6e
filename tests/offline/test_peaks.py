import numpy as np
import pytest

from rtempo.offline.peaks import peak_centres, peak_heights, peak_places, peaks_above

CURVE = np.array([9, 0, 1, 0, 3, 3, 0, 2, 4, 0, 9.0])


def test_a_flat_top_is_one_peak_and_an_end_is_none():
    assert (peaks_above(CURVE).tolist(), peaks_above(CURVE, 1).tolist()) == ([2, 4, 8], [4, 8])


def test_a_peak_is_placed_at_the_top_of_its_parabola():
    curve = -((np.arange(9) - 4.3) ** 2)
    assert peak_places(curve, peaks_above(curve)) == pytest.approx([4.3])


def test_what_rises_near_a_place_gives_its_centre_and_height():
    centres, heights = peak_centres(CURVE, np.array([2, 8]), 1)
    assert (centres.tolist(), heights.tolist()) == (pytest.approx([2, 7.8]), [1, 4])
    assert peak_heights(CURVE, np.array([0, 6, 12]), 1).tolist() == [9, 3, 9]
