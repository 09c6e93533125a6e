"""From captured blocks to sent beats, on a simulated clock."""

import numpy as np
import pytest

from rtempo import Status, Tracker
from rtempo.audio.ring import Chunk
from rtempo.live.analysis import Analysis
from rtempo.live.sender import Cue
from tests.signals import RATE, drums, grid
from tests.stage import Player, Recorder

TRUTH = grid(128, 0.3, 49.8)
MUSIC = drums(TRUTH, 50)[:, None]


def perform(missing=lambda end: False, flagged=False, clock_jump=(np.inf, 0)):
    """Capture in 10 ms blocks, less those that end at a `missing` time; return the beats' times and the analysis."""
    analysis, recorder, rng = Analysis(Tracker(RATE), RATE), Recorder(), np.random.default_rng(0)
    player, overflowed = Player(recorder, Cue(analysis.timeline())), False
    for start in range(0, len(MUSIC) - 220, 220):
        end = (start + 220) / RATE
        now = end + rng.uniform(0, 0.003) + clock_jump[1] * (end > clock_jump[0])
        if now > player.now + 100:
            player.stall(clock_jump[1])
        player.run(now)
        analysis.take(
            [] if missing(end) else [Chunk(MUSIC[start : start + 220], RATE, now, overflowed=overflowed)], now
        )
        player.cue, overflowed = Cue(analysis.timeline()), flagged and missing(end)
    return np.array([time for time, _ in recorder.ticks]), analysis, recorder


def worst_error(times, start, end=49.7):
    truth = TRUTH[(start < TRUTH) & (end > TRUTH)]
    times = times[(times > truth[0] - 0.1) & (times < truth[-1] + 0.1)]
    assert len(times) == len(truth)
    return np.abs(times - truth).max()


def test_beats_leave_on_time():
    times, analysis, _ = perform()
    assert worst_error(times, 5) < 0.01
    assert analysis.clock.losses == 0


@pytest.mark.parametrize("flagged", [True, False])
def test_lost_audio_is_counted_and_beats_stay_on_wall_time(flagged):
    times, analysis, recorder = perform(lambda end: end > 10 and end % 10 < 0.07, flagged)
    assert worst_error(times, 5) < 0.015
    assert analysis.clock.losses == 4
    assert all(moment.timeline.bpm == pytest.approx(128, abs=0.2) for moment in recorder.moments if moment.now > 8)


def test_when_callbacks_stop_the_beat_coasts_and_locks_again():
    times, analysis, recorder = perform(lambda end: 20 < end < 30)
    assert worst_error(times, 5) < 0.04
    assert {moment.timeline.status for moment in recorder.moments if 25 < moment.now < 30} == {Status.COASTING}
    assert (analysis.state.status, analysis.clock.losses) == (Status.LOCKED, 1)


def test_a_clock_that_jumps_an_hour_gives_no_burst():
    times, analysis, _ = perform(clock_jump=(20, 3600))
    assert np.diff(times).min() > 0.25
    assert worst_error(times - 3600, 26) < 0.015
    assert analysis.clock.losses == 1
