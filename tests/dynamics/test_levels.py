import numpy as np
import pytest

from rtempo.dynamics.levels import LEVELS, follow_levels
from rtempo.kernels.jit import allocate, kernel

FOLLOW = kernel(follow_levels)


class Meter:
    def __init__(self):
        self.levels = allocate(LEVELS)[0]

    def play(self, seconds, gain_db=0, *, shares=(1, 0.6, 0.38, 0.02), heard=True, in_break=False, song=1):
        """A beat of 100 ms twice a second, 40 dB over what lies between. Returns shape (frames, 4)."""
        values = []
        for frame in range(round(50 * seconds)):
            power = 10 ** ((gain_db - 10 - 40 * (frame % 25 >= 5)) / 10)
            FOLLOW(self.levels, np.float32(shares) * np.float32(power), heard, in_break, song)
            values.append(self.levels["values"].copy())
        return np.array(values)


@pytest.mark.parametrize("gain_db", [10, 0, -30])
def test_any_feed_uses_the_whole_range_and_a_beat_shows_in_its_first_frame(gain_db):
    values = Meter().play(10, gain_db)[-25:]
    assert values[0] == pytest.approx(1) and values[-1] == pytest.approx(0, abs=0.01)


def test_a_breakdown_of_half_a_minute_is_not_pulled_back_up():
    (meter := Meter()).play(10)
    assert meter.play(30, -12)[25:].max() < 0.27


def test_nor_is_a_break_of_any_length():
    (meter := Meter()).play(10)
    assert meter.play(90, -12, in_break=True)[25:].max() < 0.25


def test_a_feed_that_stays_quieter_gets_the_range_back():
    (meter := Meter()).play(10)
    assert meter.play(60, -20)[-25:].max(axis=0).min() > 0.9


def test_a_quieter_song_gets_it_within_seconds():
    (meter := Meter()).play(10)
    assert meter.play(6, -15, song=2)[-25:].max(axis=0).min() > 0.9


def test_a_thump_does_not_dim_the_song():
    (meter := Meter()).play(10)
    meter.play(0.1, 25)
    assert meter.play(3)[-25:].max(axis=0).min() > 0.55


def test_an_empty_band_is_not_turned_up():
    _, bass, mid, _ = Meter().play(60, shares=(1, 1e-4, 1, 1e-2))[-25:].max(axis=0)
    assert bass < 0.05 and mid == pytest.approx(1)


def test_room_noise_is_exactly_0():
    (meter := Meter()).play(5.1)
    assert not meter.play(2, heard=False)[20:].any()


@pytest.mark.parametrize("seconds", [0.3, 1, 3, 8])
@pytest.mark.parametrize("gain_db", [10, 20, 40])
def test_the_levels_are_back_within_seconds_of_a_loud_intruder(seconds, gain_db):
    (meter := Meter()).play(15, -30)
    meter.play(seconds, gain_db - 30)
    assert meter.play(6, -30)[-25:].max(axis=0).min() > 0.9


def test_a_song_that_has_grown_louder_is_no_intruder():
    (meter := Meter()).play(15, -15)
    meter.play(15)
    assert meter.play(25, -12)[25:].max() < 0.27
