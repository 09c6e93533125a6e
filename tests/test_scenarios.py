"""What performers rely on: tempo, rate, start-up, breakdowns and phase, with either novelty."""

import subprocess

import numpy as np
import pytest
import soundfile

from rtempo import Status, Tracker
from rtempo.audio.demo import demo_blocks
from tests.programs import require
from tests.signals import RATE, accented, clicks, drums, errors, grid, hum, noise, pad, play, track

SPEECH = """Good evening, and thank you all for coming. Before we begin, a few words about the building. The exits are
behind you, and on either side of the stage. If you have left a bicycle against the railings, please move it, because
the caretaker needs to open the gate. Our first band tonight has travelled a very long way. They met at school,
argued for eleven years, and finally made a record last winter. There will be an interval of about twenty minutes,
during which the bar is open. Photographs are welcome, but no flash, please. Now, is everybody ready?"""


@pytest.fixture(params=["learned", "flux"])
def novelty(request):
    return request.param


@pytest.mark.parametrize("sound", [drums, clicks])
def test_steady_tempi_read_within_a_tenth_with_no_shared_bias(novelty, sound):
    offsets = []
    for bpm in 120, 127.3, 133, 143, 174:
        truth = grid(bpm, 0.3, 59.8)
        beats = track(sound(truth, 60), novelty=novelty)
        readings = np.array([beat.bpm for beat in beats if beat.time > (20 if novelty == "learned" else 40)])
        assert np.abs(readings - bpm).max() < 0.1, bpm
        assert errors(beats, truth, 10).max() < 0.015, bpm
        assert np.median(np.diff([beat.time for beat in beats])) == pytest.approx(60 / bpm, rel=0.01)
        offsets.append(readings.mean() - bpm)
    assert abs(np.mean(offsets)) < 0.01


@pytest.mark.parametrize("rate", [8000, 16_000, 22_050, 48_000, 96_000, 192_000])
@pytest.mark.parametrize("channels", [1, 2])
def test_every_sample_rate_gives_the_same_beats(novelty, rate, channels):
    truth = grid(126, 0.3, 15.8)
    reference = track(drums(truth, 16, 44_100), 44_100, novelty=novelty)
    beats = track(np.tile(drums(truth, 16, rate)[:, None], channels), rate, novelty=novelty)
    assert beats[-1].bpm == pytest.approx(reference[-1].bpm, abs=0.1)
    assert errors(beats, np.array([beat.time for beat in reference]), 6).max() < 0.01


@pytest.mark.parametrize(
    ("played", "lowest", "highest", "heard"),
    [(75, 60, 110, 75), (174, 100, 200, 174), (140, 60, 110, 70), (90, 130, 200, 180), (120, 400, 500, 480)],
)
def test_the_range_sets_the_level(novelty, played, lowest, highest, heard):
    beats = track(drums(grid(played, 0.3, 30), 30), novelty=novelty, min_bpm=lowest, max_bpm=highest)
    assert beats[-1].bpm == pytest.approx(heard, rel=0.002)
    assert np.median(np.diff([beat.time for beat in beats])) == pytest.approx(60 / heard, rel=0.01)


@pytest.mark.parametrize("cut", [20.0, 20.17])
def test_a_cut_is_followed_within_three_seconds(novelty, cut):
    truth = np.concatenate([grid(120, 0.3, cut - 0.1), grid(140, cut, 34.8)])
    beats = track(drums(truth, 35), novelty=novelty)
    assert errors(beats, truth, cut + 3).max() < 0.035
    assert all(beat.bpm == pytest.approx(140, rel=0.015) for beat in beats if beat.time > cut + 3)


def test_a_ramp_loses_no_beat(novelty):
    times = np.arange(0, 49.5, 0.001)
    position = np.cumsum(np.interp(times, [10, 40], [120, 130])) / 60_000
    truth = np.interp(np.arange(1, int(position[-1])), position, times)
    beats = track(drums(truth, 50), novelty=novelty)
    assert errors(beats, truth, 5).max() < 0.025
    assert all(abs(beat.bpm - np.interp(beat.time, [10, 40], [120, 130])) < 2.5 for beat in beats if beat.time > 6)


def test_nothing_is_sent_over_a_pad_and_drums_lock_within_three_seconds(novelty):
    truth = grid(124, 8, 19.8)
    beats, states = play(Tracker(RATE, novelty=novelty), pad(20) + drums(truth, 20))
    assert all(state.bpm is None and state.status == Status.LISTENING for state in states if 0.1 < state.time < 8)
    assert all(state.status == Status.LOCKED for state in states if state.time > 11)
    assert errors(beats, truth, 11).max() < 0.025


@pytest.mark.parametrize("sound", [noise, hum, pad])
def test_no_beat_without_a_pulse(novelty, sound):
    assert track(sound(30), novelty=novelty) == []


@pytest.mark.parametrize("voice", ["en-gb", "en-us+f3"])
def test_no_beat_on_speech(novelty, voice, tmp_path):
    subprocess.run([require("espeak-ng"), "-v", voice, "-w", tmp_path / "speech.wav", SPEECH], check=True)
    samples, rate = soundfile.read(tmp_path / "speech.wav")
    assert track(samples, rate, novelty=novelty) == []


def test_a_breakdown_is_coasted_and_the_drums_return_in_phase(novelty):
    truth = grid(150, 0.4, 45.9)
    samples = pad(46) + drums(truth[truth < 19.9], 46) + drums(truth[truth > 35.9], 46)
    beats, states = play(Tracker(RATE, novelty=novelty), samples)
    coasting = [state for state in states if 24 < state.time < 36]
    assert {state.status for state in coasting} == {Status.COASTING}
    assert all(state.bpm == pytest.approx(150, abs=0.2) for state in coasting)
    assert errors(beats, truth, 5).max() < 0.05
    assert states[-1].status == Status.LOCKED


def test_a_coast_ends_when_the_pulse_stays_away(novelty):
    _, states = play(Tracker(RATE, novelty=novelty), pad(70) + drums(grid(120, 0.3, 15), 70), 4096)
    assert (states[-1].status, states[-1].bpm) == (Status.LISTENING, None)


def test_beats_stop_soon_after_silence_and_start_again_with_the_music(novelty):
    second = grid(100, 20, 31.8)
    beats, states = play(Tracker(RATE, novelty=novelty), drums(grid(128, 0.3, 12), 32) + drums(second, 32))
    assert not [beat for beat in beats if 14 < beat.time < 20]
    assert {(s.status, s.bpm, s.level_db) for s in states if 15 < s.time < 20} == {(Status.SILENT, None, -120)}
    assert errors(beats, second, 24).max() < 0.025
    assert [beat.count for beat in beats] == list(range(1, len(beats) + 1))


def test_phase_is_continuous_through_a_tempo_step(novelty):
    truth = np.concatenate([grid(120, 0.3, 8), grid(140, 8.1, 15)])
    beats, states = play(Tracker(16_000, novelty=novelty), drums(truth, 15, 16_000), block=16)
    phases = np.array([state.phase for state in states], np.float32)
    assert phases.min() >= 0
    assert phases.max() < 1
    assert np.diff([state.count + state.phase for state in states]).min() >= 0
    assert np.sum(np.diff(phases) < 0) == len(beats) > 20


def test_the_next_beat_comes_when_predicted(novelty):
    beats, states = play(Tracker(RATE, novelty=novelty), drums(grid(128, 0.3, 20), 20))
    for state in states:
        if 8 < state.time < 19:
            assert state.next_beat_time == pytest.approx(beats[state.count].time, abs=0.02)


def test_the_level_does_not_flip_when_the_arrangement_doubles(novelty):
    slow = grid(84, 0.3, 59.5)
    fast = np.interp(np.arange(2 * len(slow) - 1) / 2, np.arange(len(slow)), slow)
    samples = pad(60) + drums(slow[slow < 25], 60, hats=1) + drums(fast[fast >= slow[slow >= 25][0]], 60)
    beats = track(samples, novelty=novelty)
    assert all(beat.bpm == pytest.approx(84, rel=0.04) for beat in beats if beat.time > 8)
    assert np.diff([beat.time for beat in beats if beat.time > 8]).min() > 0.6 * 60 / 84


@pytest.mark.parametrize("bpm", [100, 132])
@pytest.mark.parametrize("metre", [3, 4])
def test_bars_are_found_when_entered_on_beat_three(metre, bpm):
    truth = grid(bpm, 0.3, 29.8)
    places = (np.arange(len(truth)) + 2) % metre + 1
    tracker = Tracker(RATE)
    beats = tracker.process(accented(truth, places, 30))
    assert [beat.beat_in_bar for beat in beats if 10 < beat.time < truth[-1] + 0.1] == list(places[truth > 10])
    assert tracker.state.beats_per_bar == metre


def test_lost_audio_keeps_the_tempo(novelty):
    truth = grid(128, 0.3, 59.8)
    samples, tracker, beats, lost = drums(truth, 60), Tracker(RATE, novelty=novelty), [], int(0.07 * RATE)
    for part in np.split(samples, 6):
        beats += tracker.process(part[:-lost]) + tracker.skip(lost)
    assert all(beat.bpm == pytest.approx(128, rel=0.003) for beat in beats if beat.time > 8)
    assert errors(beats, truth, 5).max() < 0.02


@pytest.mark.parametrize("lost_seconds", [2.1, 3.3, 4.2, 5.5, 6.7])
def test_an_outage_keeps_the_level(novelty, lost_seconds):
    music, tracker = next(demo_blocks(126, 12 * RATE, RATE)), Tracker(RATE, novelty=novelty)
    tracker.process(music)
    tracker.skip(int(lost_seconds * RATE))
    beats = tracker.process(music[int(lost_seconds % 2 * RATE) :])
    assert [beat.bpm for beat in beats[-10:]] == pytest.approx([126] * 10, rel=0.02)


def test_an_hour_of_lost_audio_ends_the_beats_and_keeps_the_time(novelty):
    tracker, truth = Tracker(RATE, novelty=novelty), grid(120, 0.3, 14.9)
    tracker.process(drums(truth, 15))
    assert all(beat.time < 65 for beat in tracker.skip(3600 * RATE))
    assert (tracker.state.time, tracker.state.bpm) == (3615, None)
    assert errors(tracker.process(drums(truth, 15)), truth + 3615, 3621).max() < 0.02


@pytest.mark.parametrize(("lowest", "highest", "pulse"), [(80, 130, 100), (150, 260, 200), (330, 500, 400)])
def test_the_strongest_bin_gives_the_pulse_level_of_the_range(lowest, highest, pulse):
    samples = clicks(grid(100, 0.3, 20), 20) + 0.03 * clicks(grid(400, 0.3, 20), 20) + 0.05 * noise(20)
    beats = track(samples, novelty="flux", kernel_choice="strongest", min_bpm=lowest, max_bpm=highest)
    assert beats[-1].bpm == pytest.approx(pulse, rel=0.005)
    assert errors(beats, grid(pulse, 0.3, 19.8), 8).max() < 0.025
