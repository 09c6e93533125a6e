"""A scene's labels stay on its attacks, whatever the deck does."""

import numpy as np
import pytest

from rtempo.onset.flux import DELAY_SECONDS
from rtempo.onset.novelty import RISE
from rtempo.onset.spectrum import FRAME_RATE
from tests.signals import clicks, grid
from training.corpus import Clip, packed
from training.measures import offsets, seconds_to_follow, stumble_times
from training.replay import store_novelty
from training.scenes import mixed, play
from training.trajectories import (
    beats_along,
    bent,
    looped,
    slipped,
    steady_trajectory,
    with_dj_moves,
    with_rubato,
    with_short_bars,
)

TRUTH = grid(120, 0.3, 30)
CLIP = Clip("clicks", packed(clicks(TRUTH, 30)), TRUTH, np.arange(len(TRUTH)) % 4 + 1)
TRAJECTORY = steady_trajectory(0.5, 16)
SCENES = {
    "slip": lambda: play(CLIP, slipped(TRAJECTORY, 400, 0.125)),
    "step": lambda: play(CLIP, bent(TRAJECTORY, [400, 401], [1, 0.75])),
    "ride": lambda: play(CLIP, bent(TRAJECTORY, [200, 600], [1, 1.08])),
    "loop": lambda: play(CLIP, looped(steady_trajectory(0.5, 45), CLIP)),
    "cut": lambda: mixed(play(CLIP, TRAJECTORY), play(CLIP, steady_trajectory(3.4, 10, 1.2))),
}


def attack_times(scene):
    rise = store_novelty(scene.spectra, None)[:, RISE]
    peaks = np.flatnonzero((rise[1:-1] > rise[2:]) & (rise[1:-1] >= rise[:-2]) & (rise[1:-1] > rise.max() / 5))
    return (peaks + 2) / FRAME_RATE - DELAY_SECONDS


@pytest.mark.parametrize("move", SCENES)
def test_labels_lie_on_the_attacks(move):
    scene = SCENES[move]()
    beats, places = scene.beats()
    assert len(beats) > 25
    assert np.abs(offsets(beats[1:-1], attack_times(scene))).max() < 0.02
    assert list(places[:5]) == [2, 3, 4, 1, 2]
    assert scene.beats_per_frame[-20] == pytest.approx(1 / FRAME_RATE / np.diff(beats)[-1], rel=0.01)


def test_an_edit_shortens_a_bar_and_leaves_the_beat_even():
    trajectory = with_short_bars(steady_trajectory(0, 26), 0.5, np.random.default_rng(0))
    beats, met = beats_along(trajectory, TRUTH)
    assert np.diff(beats) == pytest.approx(0.5)
    assert 1 < np.diff(met).max() <= 4


def test_a_stumble_counts_once_and_not_where_the_music_lurches_too():
    lurching = TRUTH + 0.2 * (TRUTH > 10)
    assert (len(stumble_times(TRUTH, lurching)), len(stumble_times(lurching, lurching))) == (1, 0)


def test_the_off_beat_has_not_followed_a_slip():
    times = TRUTH + 0.25 * (TRUTH < 15)
    assert seconds_to_follow(TRUTH, np.column_stack([times, 0 * times + 120]), 10) == pytest.approx(5.3)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    "manner",
    [lambda trajectory, rng: with_dj_moves(trajectory, 0.5, rng), with_rubato],
    ids=["with_dj_moves", "with_rubato"],
)
def test_a_hearing_s_labels_lie_on_the_attacks(manner, seed):
    trajectory = manner(steady_trajectory(0, 28), np.random.default_rng(seed))
    scene, (beats, met) = play(CLIP, trajectory), beats_along(trajectory, TRUTH)
    heard = (beats > 1) & (beats < len(scene) / FRAME_RATE - 0.5)
    assert np.ptp(np.diff(beats[heard])) > 0.005
    assert np.abs(offsets(beats[heard], attack_times(scene))).max() < 0.02
    assert np.interp(beats[heard] * FRAME_RATE - 1, np.arange(len(trajectory)), trajectory) == pytest.approx(
        TRUTH[met][heard]
    )
