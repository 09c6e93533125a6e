"""Levels, hits, breaks, drops and phrases through `Tracker`, as a musician would judge them."""

from dataclasses import astuple

import numpy as np
import pytest

from rtempo import Beat, Break, Drop, Hit, Levels, RtempoError, Tracker
from rtempo.audio.demo import demo_blocks
from tests.signals import RATE, clicks, drums, grid, hum, noise, pad, play, snares, splice

FRAME = RATE // 50


def demo(bars, bpm=120, **options):
    return next(demo_blocks(bpm, round(bars * 240 / bpm * RATE), RATE, **options))[:, 0]


def times(events, kind):
    return [event.time for event in events if isinstance(event, kind)]


def phrase_starts(events):
    return [each.time for each in events if isinstance(each, Beat) and each.beat_in_bar == each.bar_in_phrase == 1]


def levels(samples, **settings):
    """Shape (frames, 4)."""
    return np.array([astuple(state.levels) for state in play(Tracker(RATE, **settings), samples, FRAME)[1]])


@pytest.mark.parametrize("novelty", ["learned", "flux"])
@pytest.mark.parametrize("bpm", [100, 128, 150])
def test_the_demos_break_and_drop_are_sent_in_time(bpm, novelty):
    events, bar = Tracker(RATE, novelty=novelty).process_events(demo(28, bpm, with_break=True)), 240 / bpm
    (broke,), (dropped,) = times(events, Break), times(events, Drop)
    assert 16 * bar < broke < 18 * bar and 24 * bar < dropped < 24 * bar + 0.15


def test_the_section_and_the_levels_follow_the_break():
    states = play(Tracker(RATE), np.r_[demo(28, with_break=True), np.zeros(3 * RATE, np.float32)], FRAME)[1]
    assert [states[round(50 * second)].section for second in (0, 30, 40, 50, 58.9)] == [
        None,
        "full",
        "break",
        "full",
        None,
    ]
    full, late_in_break = (
        np.max([astuple(each.levels) for each in states[at : at + 200]], axis=0) for at in (1200, 2190)
    )
    assert full.min() > 0.9 and late_in_break[1] < 0.15 and late_in_break[0] < 0.6 and late_in_break[3] > 0.6
    assert states[-1].levels == Levels(0, 0, 0, 0)


def test_a_fill_a_pause_and_a_fade_out_are_no_breaks():
    song = splice(demo(28), snares(grid(480, 19, 20), 56), 19, 20)
    song = splice(song, np.zeros_like(song), 31, 32) * np.interp(np.arange(len(song)) / RATE, (42, 56), (1, 0)) ** 2
    events = Tracker(RATE).process_events(song)
    assert times(events, Break) == times(events, Drop) == []


def test_lost_audio_is_no_break():
    (tracker := Tracker(RATE)).process(demo(12)[: -RATE // 10])
    tracker.skip(4 * RATE + RATE // 10)
    assert tracker.state.levels == Levels(0, 0, 0, 0)
    assert {type(event) for event in tracker.process_events(demo(2))} == {Beat, Hit}


def test_a_quiet_feed_has_the_levels_of_a_loud_one():
    loud, quiet = (levels(demo(6) * np.float32(gain))[400:] for gain in (1, 0.05))
    assert np.abs(loud - quiet).max() < 0.05
    assert loud.max(axis=0).min() > 0.95 and loud.min(axis=0).max() < 0.25


@pytest.mark.parametrize("novelty", ["learned", "flux"])
def test_room_noise_has_no_levels_and_no_hits(novelty):
    room = 0.03 * (noise(10) + hum(10))
    assert not levels(room, novelty=novelty)[200:].any()
    assert max(times(Tracker(RATE, novelty=novelty).process_events(room), Hit), default=0) < 4


def test_levels_need_no_tempo():
    assert levels(pad(8))[150:, 2].min() > 0.1


@pytest.mark.parametrize("onset", [3.001, 3.006, 3.011, 3.016])
def test_a_sound_out_of_silence_shows_within_30_ms(onset):
    tracker = Tracker(RATE)
    events = tracker.process_events(clicks([onset], 4)[: round((onset + 0.03) * RATE)])
    assert tracker.state.levels.mid > 0.5 and "mid" in [hit.band for hit in events]


def test_each_kick_is_one_hit_in_the_bass_and_each_hi_hat_one_in_the_highs():
    events = Tracker(RATE).process_events(drums(grid(125, 0.3, 13), 12))
    for band, strokes in ("bass", grid(125, 0.3, 11.9)), ("high", grid(250, 0.3, 11.9)):
        heard = [hit.time for hit in events if isinstance(hit, Hit) and hit.band == band and hit.time > 2]
        assert heard == pytest.approx(strokes[strokes > 2] + 0.025, abs=0.025)


@pytest.mark.parametrize(("bpm", "bars"), [(100, 8), (128, 4), (150, 16)])
def test_phrases_are_counted_from_the_songs_first_bar(bpm, bars):
    song = np.r_[np.zeros(RATE, np.float32), demo(33, bpm)]
    starts = [time for time in phrase_starts(Tracker(RATE, bars_per_phrase=bars).process(song)) if time > 4]
    assert starts == pytest.approx(1 + np.arange(bars, 33, bars) * 240 / bpm, abs=0.05)


def test_a_drop_after_a_break_of_six_bars_begins_a_phrase():
    song = np.delete(demo(41, with_break=True), slice(36 * RATE, 40 * RATE))[: 61 * RATE]
    assert phrase_starts(Tracker(RATE).process(song))[-1] == pytest.approx(44 + 16, abs=0.05)


def test_a_mark_begins_a_phrase_and_the_state_predicts_the_next():
    song, tracker = demo(16), Tracker(RATE)
    with pytest.raises(RtempoError, match="cannot mark a phrase without a tempo"):
        tracker.mark_phrase(0)
    tracker.process(song[: int(10.7 * RATE)])
    tracker.mark_phrase(10.6)
    state = tracker.state
    assert (state.bar_in_phrase, state.beat_in_bar, state.phrase_phase) == (1, 1, pytest.approx(0.4 / 32, abs=0.003))
    predicted = state.time + (1 - state.phrase_phase) * state.bars_per_phrase * state.beats_per_bar * 60 / state.bpm
    assert phrase_starts(tracker.process(song[int(10.7 * RATE) :])) == pytest.approx([26.5], abs=0.05)
    assert predicted == pytest.approx(26.5, abs=0.1)
    for bars, place in (16, 11), (4, 3):
        tracker.set_bars_per_phrase(bars)
        assert tracker.state.bar_in_phrase == place


def test_a_mark_straight_after_the_first_taps_holds():
    (tracker := Tracker(RATE)).process(pad(4))
    for time in 3.0, 3.5, 4.0:
        tracker.tap(time)
    tracker.mark_phrase(4.0)
    assert {beat.bar_in_phrase for beat in tracker.process(pad(1.2))} == {1}
