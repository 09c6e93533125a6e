"""Silence under scripted power."""

import pytest

from rtempo.following.silence import SILENCE, hear_power
from tests.following.scripts import fresh


def awake_after(silence, frames, power, bridged_frames=0, *, lost=False):
    for _ in range(frames):
        hear_power(silence, power, lost, bridged_frames)
    return silence.awake


@pytest.fixture
def playing():
    awake_after(silence := fresh(SILENCE), 500, 0.01)
    return silence


def test_only_the_first_sound_after_silence_wakes():
    assert not awake_after(silence := fresh(SILENCE), 10, 1e-10)
    assert (awake_after(silence, 1, 1e-8), silence.woken) == (True, True)
    assert (awake_after(silence, 1, 1e-8), silence.woken) == (True, False)


@pytest.mark.parametrize("power", [0, 1e-8])
def test_a_pause_is_silence_once_it_outlasts_what_is_bridged(playing, power):
    assert awake_after(playing, 150, power, 150)
    assert playing.pause
    assert not awake_after(playing, 1, power, 150)


def test_a_very_slow_metronome_is_not_silence(playing):
    assert awake_after(playing, 100, 0)


def test_lost_audio_is_not_silence(playing):
    assert awake_after(playing, 500, 0, 100, lost=True)
