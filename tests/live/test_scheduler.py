from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from rtempo.live.scheduler import is_correction
from rtempo.live.snapshot import Snapshot
from rtempo.timeline import Timeline
from tests.stage import Player, Recorder, followed_by, steady


def test_ticks_fall_on_their_predicted_moments_with_both_offsets():
    recorder = Recorder(2)
    recorder.offset_ms = 30
    Player(recorder, replace(steady(), offset_ms=-70)).run(3)
    assert np.array(recorder.ticks) == pytest.approx(np.array([(n / 4 - 0.29, n) for n in range(2, 14)]), abs=1e-4)


def test_nothing_ticks_without_a_tempo():
    Player(recorder := Recorder(), Snapshot(Timeline())).run(2)
    assert (recorder.ticks, len(recorder.moments)) == ([], pytest.approx(120, abs=1))


@pytest.mark.parametrize("change_ms", [80, -80])
@pytest.mark.parametrize("at", [2.2, 2.24, 2.26, 2.3])
def test_an_offset_moves_beat_and_phase_together(change_ms, at):
    player = Player(recorder := Recorder(), steady()).run(at)
    player.snapshot = replace(steady(), offset_ms=change_ms)
    times, indices = np.transpose(player.run(6) and recorder.ticks)
    assert list(indices) == list(range(1, 13))
    assert times[-1] == pytest.approx(5.75 + change_ms / 1000, abs=1e-4)
    moments = np.array([(moment.now, moment.position) for moment in recorder.moments])
    assert np.interp(times, *moments.T) == pytest.approx(indices, abs=0.01)


def test_a_stall_gives_no_burst():
    Player(recorder := Recorder(), steady()).run(2).stall(10).run(14)
    times = np.array([time for time, _ in recorder.ticks])
    assert times == pytest.approx([0.25, 0.75, 1.25, 1.75, 12.25, 12.75, 13.25, 13.75], abs=1e-4)


@pytest.mark.parametrize("every_seconds", [0.02, 0.12])
@pytest.mark.parametrize("offset_ms", [0, -80])
@pytest.mark.parametrize("jumps", [(0.45, 0), (-0.45, 0), (-0.45, 0.9), (0.45, -0.9)])
def test_outputs_that_wake_at_different_rates_give_each_beat_together(every_seconds, offset_ms, jumps):
    for at in np.arange(1, 1.5, 0.035):
        often, seldom = Recorder(), Recorder()
        seldom.update_hz = 1.0
        for recorder in often, seldom:
            player = Player(recorder, replace(steady(), offset_ms=offset_ms))
            for time in np.arange(every_seconds, 3.6, every_seconds):
                jumped = jumps[0] * (time > at) + jumps[1] * (time > at + 0.3)
                player.publish(time, steady(120, 0, 0.5 + jumped).timeline)
        assert len(often.ticks) >= 6
        assert np.array(seldom.ticks[:6]) == pytest.approx(np.array(often.ticks[:6]), abs=0.02)


def test_a_beat_from_before_an_output_learnt_of_the_lock_is_not_sent_late():
    (recorder := Recorder()).update_hz = 1.0
    silent = Snapshot(Timeline())
    locked = followed_by(silent, 0.21, steady().timeline)
    Player(recorder, lambda now: locked if now > 0.21 else silent).run(1)
    assert np.array(recorder.ticks) == pytest.approx(np.array([(0.75, 2)]), abs=1e-4)


def test_only_a_timeline_that_may_bring_a_tick_forward_is_a_correction():
    before = steady().timeline
    afters = steady(120.1), steady(anchor_time=0.1), Snapshot(Timeline()), steady(anchor_time=-0.03), steady(180.0)
    assert [is_correction(before, after.timeline, 0) for after in afters] == [False, False, False, True, True]


CORRECTIONS = st.tuples(st.floats(0.01, 1.5), st.floats(30, 500), st.floats(-0.5, 0.5), st.floats(-2000, 2000))


@settings(derandomize=True, deadline=None, database=None, max_examples=60)
@example([(1.0, 292.0, 0.5, 210.0)], 24)
@given(st.lists(CORRECTIONS, max_size=6), st.sampled_from([1, 4, 24]))
def test_no_correction_drops_doubles_or_bunches_a_tick(corrections, ticks_per_beat):
    player, now = Player(recorder := Recorder(ticks_per_beat), steady()).run(1), 1.0
    for seconds, bpm, jump, offset_ms in corrections:
        player.snapshot = replace(
            steady(bpm, now, player.snapshot.timeline.position_at(now) + jump), offset_ms=offset_ms
        )
        player.run(now := now + seconds)
    times, indices = np.transpose(recorder.ticks)
    assert set(np.diff(indices)) == {1}
    assert np.diff(times).min() > 0.49 * 60 / 500 / ticks_per_beat
    assert np.diff([moment.position for moment in recorder.moments]).min() >= 0
