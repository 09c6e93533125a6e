import numpy as np
import pytest

from rtempo.live.overview import outside_range
from rtempo.settings import Settings, in_range, is_narrow, whole_octave

INSIDE = {97.9: False, 98.1: True, 125.0: True, 152.9: True, 153.1: False}


@pytest.mark.parametrize(("bpm", "inside"), INSIDE.items())
def test_a_tempo_just_beyond_the_edge_is_in_range_also_on_the_display(bpm, inside):
    assert in_range(bpm, 100, 150) is inside
    assert outside_range(bpm, Settings(min_bpm=100, max_bpm=150)) is not inside


def test_an_array_of_tempi_is_judged_as_each_alone():
    assert in_range(np.array(list(INSIDE)), 100, 150).tolist() == list(INSIDE.values())


def test_only_a_range_under_an_octave_is_narrow_and_widened():
    assert (is_narrow(80, 160), whole_octave(80, 160)) == (False, (80, 160))
    assert (is_narrow(100, 128), whole_octave(100, 128)) == (True, (80, 160))
