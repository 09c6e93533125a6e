"""A tempo that the user gives."""

import numpy as np
import pytest

from rtempo import Tracker
from rtempo.errors import SettingError
from tests.signals import RATE, band, drums, errors, grid, track


@pytest.mark.parametrize("settings", [{}, {"novelty": "flux"}, {"novelty": "flux", "kernel_choice": "strongest"}])
@pytest.mark.parametrize(("given", "followed"), [(70, 70), (133, 140), (150, 140), (280, 280)])
def test_the_music_is_followed_at_the_level_that_was_given(settings, given, followed):
    beats = track(drums(grid(140, 0.3, 19.8), 20), tempo=given, **settings)
    assert np.median([beat.bpm for beat in beats]) == pytest.approx(followed, rel=0.01)
    assert all(abs(beat.bpm / given - 1) < 0.11 for beat in beats)


def test_it_shortens_the_wait_for_the_first_beat():
    truth = grid(112, 0.3, 11.8)
    known, unknown = (track(band(truth, 12), tempo=tempo) for tempo in (110, None))
    assert known[0].time < unknown[0].time
    assert errors(known, truth, known[0].time - 0.1).max() < 0.07


def test_music_at_another_tempo_is_not_followed_until_the_tempo_is_cleared_or_replaced():
    tracker, audio = Tracker(RATE), band(grid(100, 0.3, 59.8), 60).reshape(4, -1)
    assert tracker.process(audio[0])[-1].bpm == pytest.approx(100, abs=1)
    tracker.set_tempo(130)
    assert all(abs(beat.bpm / 130 - 1) < 0.11 for beat in tracker.process(audio[1]))
    tracker.set_tempo(0)
    assert (tracker.settings.tempo, tracker.process(audio[2])[-1].bpm) == (None, pytest.approx(100, abs=1))
    tracker.set_tempo(200)
    assert tracker.process(audio[3])[-1].bpm == pytest.approx(200, abs=2)


def test_the_tempo_that_is_running_can_be_given_again_and_again_without_effect():
    truth, tracker = grid(120, 0.3, 19.8), Tracker(RATE)
    beats = []
    for n, second in enumerate(band(truth, 20).reshape(20, -1)):
        beats += tracker.process(second)
        if n > 5:
            tracker.set_tempo(118 + n % 2)
    assert errors(beats, truth, 5).max() < 0.02


@pytest.mark.parametrize("slip_beats", [0.3, 0.5, 0.7])
def test_a_slip_is_made_up_without_a_lurch(slip_beats):
    truth = np.concatenate([grid(120, 0.3, 15), grid(120, 15.3 + slip_beats / 2, 34.8)])
    known, unknown = (track(band(truth, 35), tempo=tempo) for tempo in (120, None))
    known_lurch, lurch = (
        np.abs(np.diff([beat.time for beat in beats[8:]]) / 0.5 - 1).max() for beats in (known, unknown)
    )
    assert known_lurch < 0.1 < lurch
    assert errors(known, truth, 27).max() < 0.02


def test_a_tap_still_moves_the_beat_at_once():
    tracker, audio = Tracker(RATE, tempo=120), band(grid(120, 0.3, 19.8), 20).reshape(2, -1)
    tracker.process(audio[0])
    tracker.tap(9.55)
    assert errors(tracker.process(audio[1]), grid(120, 9.55, 20), 10.5, 13).max() < 0.02


def test_the_range_waits_until_the_tempo_is_cleared():
    tracker, audio = Tracker(RATE, tempo=140), drums(grid(140, 0.3, 19.8), 20).reshape(2, -1)
    tracker.set_range(60, 90)
    assert tracker.process(audio[0])[-1].bpm == pytest.approx(140, abs=1)
    tracker.set_tempo(None)
    assert tracker.process(audio[1])[-1].bpm == pytest.approx(70, abs=1)


@pytest.mark.parametrize(("tapped", "kept"), [(125, 120), (90, None)])
def test_a_tapped_tempo_replaces_a_known_one_that_it_contradicts(tapped, kept):
    tracker = Tracker(RATE, tempo=120)
    for tap in range(3):
        tracker.tap(tap * 60 / tapped)
    assert (tracker.settings.tempo, tracker.state.bpm) == (kept, pytest.approx(tapped))


@pytest.mark.parametrize("tempo", [-1, 29, 501, float("nan"), "120", True])
def test_a_tempo_that_cannot_be_is_refused_and_changes_nothing(tempo):
    tracker = Tracker(RATE, tempo=100)
    with pytest.raises(SettingError, match="tempo is"):
        tracker.set_tempo(tempo)
    assert tracker.settings.tempo == 100
