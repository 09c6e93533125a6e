"""The reading under scripted tempi."""

import numpy as np
import pytest

from rtempo.following.reading import READING, read_beat, set_reading
from tests.following.scripts import fresh

SPEED = 0.04
SWAYING = SPEED * (1 + 0.03 * (-1) ** np.arange(40))


def readings(tempi, belief, *, played=SPEED, from_gaps=False):
    set_reading(reading := fresh(READING), SPEED)
    reading.from_gaps = from_gaps
    return np.array(
        [read_beat(reading, tempo, belief, n / played) or reading.speed for n, tempo in enumerate(tempi, 1)]
    )


def test_a_sure_tempo_is_read_as_it_is():
    assert readings(SWAYING, 1) == pytest.approx(SWAYING)


def test_in_doubt_the_sway_is_not_shown_but_another_tempo_is():
    assert readings([*SWAYING, 1.2 * SPEED], 0.3) == pytest.approx([SPEED] * 40 + [1.2 * SPEED], rel=0.005)


@pytest.mark.parametrize(("ratio", "read"), [(1.01, 1), (1.05, 1.05)])
def test_a_moment_of_belief_after_doubt_shows_a_step_but_not_a_sway(ratio, read):
    set_reading(reading := fresh(READING), SPEED)
    read_beat(reading, SPEED, 0.0, 25)
    read_beat(reading, ratio * SPEED, 1.0, 50)
    assert reading.speed == pytest.approx(read * SPEED, rel=0.002)


def test_a_tempo_from_a_grid_is_refined_by_the_gaps():
    assert readings([SPEED] * 40, 1, played=1.008 * SPEED, from_gaps=True)[-1] == pytest.approx(1.008 * SPEED, rel=1e-4)
