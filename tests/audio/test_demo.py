import numpy as np
import pytest

from rtempo.audio.demo import demo_blocks
from tests.signals import errors, grid, track


@pytest.mark.parametrize("bpm", [60, 75, 90, 110, 124, 140, 160, 174, 190])
def test_the_demo_is_heard_at_its_own_tempo_and_on_its_bar_lines(bpm):
    beats = track(next(demo_blocks(bpm, 30 * 22_050, 22_050)))
    assert beats[-1].bpm == pytest.approx(bpm, abs=0.15)
    assert np.median(errors(beats, grid(bpm, 0, 29.8), 8)) < 0.012
    downbeats = [beat for beat in beats if beat.beat_in_bar == 1]
    assert errors(downbeats, grid(bpm / 4, 0, 29.8), 20).max() < max(0.02, 0.025 * 60 / bpm)


def test_the_break_takes_only_kick_and_bass_from_bars_17_to_24():
    plain, broken = (next(demo_blocks(120, 52 * 8000, 8000, with_break=on)).reshape(26, -1) for on in (False, True))
    assert np.flatnonzero((plain != broken).any(axis=1)).tolist() == list(range(16, 24))
    full, thin = (np.abs(np.fft.rfft(bars[16:24])) ** 2 for bars in (plain, broken))  # in steps of 0.5 Hz
    assert thin[:, :260].sum() < 0.01 * full[:, :260].sum()
    assert thin[:, 800:].sum() > 0.8 * full[:, 800:].sum()
