"""The reading under scripted tempi."""

import numpy as np
import pytest

from rtempo.following.reading import READING, read_beat, set_reading
from tests.following.scripts import fresh

SPEED = 0.04
SWAYING = SPEED * (1 + 0.03 * (-1) ** np.arange(40))


def readings(tempi, *, played=SPEED, from_gaps=False):
    set_reading(reading := fresh(READING), SPEED)
    reading.from_gaps = from_gaps
    return np.array([read_beat(reading, tempo, n / played) or reading.speed for n, tempo in enumerate(tempi, 1)])


def test_a_tempo_is_read_as_it_is():
    assert readings(SWAYING) == pytest.approx(SWAYING)


def test_from_gaps_a_sway_is_not_shown_but_another_tempo_is():
    assert readings([*SWAYING, 1.2 * SPEED], from_gaps=True) == pytest.approx([SPEED] * 40 + [1.2 * SPEED])


def test_a_tempo_from_a_grid_is_refined_by_the_gaps():
    assert readings([SPEED] * 40, played=1.008 * SPEED, from_gaps=True)[-1] == pytest.approx(1.008 * SPEED, rel=1e-4)
