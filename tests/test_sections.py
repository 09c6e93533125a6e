"""Whole songs: passages that mislead, the end of a song, odd bars and narrow ranges, live and from a file."""

import subprocess
from functools import cache

import numpy as np
import pytest
import soundfile

from rtempo import Beat, Status, Tracker
from rtempo.audio.demo import demo_blocks
from rtempo.offline import analyze_best
from tests.programs import require
from tests.signals import RATE, accented, applause, band, drums, errors, grid, pad, play, snares, splice, track
from tests.test_scenarios import SPEECH


def from_file(samples, **settings):
    result = analyze_best(samples, RATE, **settings)
    return [Beat(time, result.bpm, 1, 0, place) for time, place in zip(result.beats, result.beat_in_bar, strict=True)]


def with_flux(samples, **settings):
    return track(samples, novelty="flux", **settings)


def assert_steady(beats, truth, bpm, start=8, within=0.1):
    assert errors(beats, truth, start).max() < 0.03
    assert [beat.bpm for beat in beats if beat.time > start + 6 and abs(beat.bpm - bpm) > within] == []


def downbeats(beats):
    return [beat for beat in beats if beat.beat_in_bar == 1]


@cache
def song(bpm):
    """24 bars, and the times of their beats."""
    truth = grid(bpm, 0.3, 0.2 + 96 * 60 / bpm)
    return truth, truth[-1] + 0.3, band(truth, truth[-1] + 0.3)


@pytest.mark.parametrize("follow", [track, with_flux, from_file])
def test_a_third_in_half_time_keeps_the_tempo(follow):
    truth, seconds, whole = song(140)
    beats = follow(splice(whole, band(truth[::2], seconds, 2), truth[32], truth[64]))
    assert_steady(beats, truth, 140)


@pytest.mark.parametrize("follow", [track, from_file])
@pytest.mark.parametrize("kind", ["stepped", "gliding"])
def test_the_drop_after_a_snare_roll_is_on_time_and_called_one(follow, kind):
    truth, seconds, whole = song(126)
    places = [48.0]
    while places[-1] < 72:
        doublings = (places[-1] - 48) / 8
        places.append(places[-1] + 0.5 ** (doublings if kind == "gliding" else int(doublings)))
    roll = snares(np.interp(places[:-1], np.arange(96), truth), seconds)
    beats = follow(splice(whole, 0.6 * pad(seconds) + roll, truth[40], truth[72]))
    assert_steady(beats, truth, 126, within=0.5)
    assert errors(downbeats(beats), truth[::4], 10).max() < 0.03


@pytest.mark.parametrize(("follow", "bars"), [(track, 1), (with_flux, 1), (from_file, 4)])
def test_a_passage_on_the_off_beat_moves_nothing(follow, bars):
    """Live, a whole band that stays on the off-beat for much longer cannot be told from a slip, and is followed."""
    truth, seconds, whole = song(126)
    beats = follow(splice(whole, band(truth + 30 / 126, seconds), truth[56], truth[56 + 4 * bars]))
    assert_steady(beats, truth, 126)


@pytest.mark.parametrize("follow", [track, from_file])
def test_two_bars_of_misplaced_accents_leave_the_bar_line(follow):
    truth, seconds, whole = song(126)
    beats = follow(splice(whole, band(truth[2:], seconds), truth[56], truth[64]))
    assert errors(downbeats(beats), truth[::4], 10).max() < 0.03


@pytest.mark.parametrize("follow", [track, from_file])
def test_a_bar_line_that_really_moves_is_followed(follow):
    truth = grid(126, 0.3, 79.8)
    beats = follow(splice(band(truth, 80), band(truth[1:], 80), truth[41], 81))
    assert errors(downbeats(beats), truth[1::4], 55).max() < 0.02


@pytest.mark.parametrize("follow", [track, from_file])
def test_half_a_minute_of_pad_is_bridged(follow):
    truth = grid(128, 0.3, 69.8)
    beats = follow(splice(band(truth, 70), pad(70), truth[56], truth[120]))
    assert_steady(beats, truth, 128)
    assert errors(downbeats(beats), truth[::4], 10).max() < 0.03


@pytest.mark.parametrize("follow", [track, from_file])
@pytest.mark.parametrize("sound", ["applause", "talk"])
def test_beats_stop_within_eight_seconds_of_the_end_of_a_song(follow, sound, tmp_path):
    after = applause(25)
    if sound == "talk":
        subprocess.run([require("espeak-ng"), "-w", tmp_path / "speech.wav", SPEECH], check=True)
        after = soundfile.read(tmp_path / "speech.wav", dtype="float32")[0][: len(after)] / 2 + after / 10
    beats = follow(np.concatenate([band(grid(126, 0.3, 20), 20), after]))
    assert 19 < beats[-1].time < 28


@pytest.mark.parametrize("seconds", [0, 6, 55])
def test_the_coast_lasts_as_long_as_it_is_set_to(seconds):
    samples = pad(seconds + 28) + drums(grid(120, 0.3, 20), seconds + 28)
    beats, states = play(Tracker(RATE, coast_seconds=seconds), samples, 4096)
    assert 19.5 + seconds < beats[-1].time < 23 + seconds
    assert any(state.status == Status.COASTING for state in states) == (seconds > 0)


@pytest.mark.parametrize("follow", [track, from_file])
@pytest.mark.parametrize(("beats_per_bar", "bpm"), [(2, 100), (5, 120), (6, 150), (7, 180)])
def test_any_bar_is_counted_once_its_length_is_given(follow, beats_per_bar, bpm):
    truth = grid(bpm, 0.3, 34.8)
    places = (np.arange(len(truth)) + 3) % beats_per_bar + 1
    beats = follow(accented(truth, places, 35), beats_per_bar=beats_per_bar)
    assert [beat.beat_in_bar for beat in beats if 15.05 < beat.time < truth[-1] + 0.1] == list(places[truth > 15.05])


def strongest(samples, **settings):
    return with_flux(samples, kernel_choice="strongest", **settings)


@pytest.mark.parametrize("follow", [track, with_flux, strongest, from_file])
@pytest.mark.parametrize(
    ("played", "lowest", "highest", "heard"), [(100, 120, 155, 100), (115, 60, 110, 115), (85, 140, 160, 170)]
)
def test_a_range_with_no_level_in_it_gives_the_nearest(follow, played, lowest, highest, heard):
    beats = follow(drums(grid(played, 0.3, 20), 20), min_bpm=lowest, max_bpm=highest)[-12:]
    assert [beat.bpm for beat in beats] == pytest.approx([heard] * 12, rel=0.005)
    assert np.diff([beat.time for beat in beats]).mean() == pytest.approx(60 / heard, rel=0.005)


def test_a_new_song_is_counted_and_its_bar_line_must_be_earned_again():
    tracker = Tracker(RATE)
    _, first = play(tracker, band(grid(126, 0.3, 20), 20), 4096)
    _, second = play(tracker, band(grid(97, 0.1, 25), 25), 4096)
    assert [(states[-1].song, states[-1].bar_sure) for states in (first, second)] == [(1, True), (2, True)]
    assert not next(state for state in second if state.song == 2).bar_sure


def test_slow_sparse_music_is_beaten_evenly():
    beats = track(next(demo_blocks(60, 50 * RATE, RATE)))
    assert np.abs(np.diff([beat.time for beat in beats if beat.time > 20]) - 1).max() < 0.005
