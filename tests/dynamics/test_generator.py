"""The steady signals with which people try a rig on the bench."""

import numpy as np
import pytest

from rtempo import Tracker
from tests.signals import RATE, applause, hum, noise

SECONDS = 12
TIMES = np.arange(SECONDS * RATE) / RATE


def late_levels(samples):
    """Of the last seconds, shape (n, 4); and the events in them."""
    tracker, levels, events = Tracker(RATE), [], []
    tracker.process(samples[: 8 * RATE])
    for block in np.array_split(samples[8 * RATE :], 40):
        events += tracker.process_events(block)
        now = tracker.state.levels
        levels.append((now.level, now.bass, now.mid, now.high))
    return np.array(levels), events


@pytest.mark.parametrize(("hertz", "band"), [(40, 1), (60, 1), (100, 1), (440, 2), (1000, 2), (5000, 3)])
@pytest.mark.parametrize("level_db", [-6, -35])
def test_a_tone_holds_its_own_band_up(hertz, band, level_db):
    levels, events = late_levels(10 ** (level_db / 20) * np.sin(2 * np.pi * hertz * TIMES))
    assert levels[:, [0, band]].min() > 0.9
    assert (np.delete(levels, [0, band], axis=1).max() < 0.1, events) == (True, [])


@pytest.mark.parametrize("tilt", [0, 0.5], ids=["white", "pink"])
def test_noise_at_line_level_holds_the_levels_up(tilt):
    shaped = np.fft.irfft(np.fft.rfft(noise(SECONDS)) / np.maximum(np.fft.rfftfreq(len(TIMES), 1 / RATE), 20) ** tilt)
    assert late_levels(0.1 * shaped / shaped.std())[0][:, [0, 2, 3]].min() > 0.4


@pytest.mark.parametrize("sound", [0.1 * noise(SECONDS), hum(SECONDS), applause(SECONDS)], ids=["hiss", "hum", "claps"])
def test_the_room_is_not_taken_for_a_generator(sound):
    assert not late_levels(sound)[0].any()
