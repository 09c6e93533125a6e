"""Every method is as right at the ends of a file, and of a narrow range, as in the middle."""

from functools import cache

import numpy as np
import pytest

from rtempo.library.methods import METHODS
from tests.signals import RATE, clicks, drums, grid


@cache
def music(bpm, start, end, seconds):
    return drums(grid(bpm, start, end), seconds)


@pytest.mark.parametrize(
    ("bpm", "start", "end", "seconds"),
    [(97, 0, 7.9, 8), (120, 0, 1.99, 2), (120, 20, 25.9, 40)],
    ids=["from the first sample", "a loop of one bar", "between long silences"],
)
@pytest.mark.parametrize("name", METHODS)
def test_the_ends_of_a_file(name, bpm, start, end, seconds):
    result = METHODS[name](music(bpm, start, end, seconds), RATE, min_bpm=80, max_bpm=160)
    assert result.bpm == pytest.approx(bpm, rel=0.002 + 0.025 / (end - start))
    if hasattr(result, "beats"):
        np.testing.assert_allclose(result.beats, grid(bpm, start, end), atol=0.03)
    if hasattr(result, "segments"):
        pulsed = [segment for segment in result.segments if segment.bpm]
        assert pulsed[0].start == pytest.approx(start, abs=0.1)
        assert pulsed[-1].end == pytest.approx(end, abs=5 if name == "perceptual" else 0.3)


@pytest.mark.parametrize(
    ("bpm", "low", "high", "levels"),
    [
        (100, 120, 155, [100]),
        (115, 60, 110, [57.5, 115]),
        (128, 160, 190, [128]),
        (87, 150, 180, [174]),
        (126, 120, 135, [126]),
    ],
)
@pytest.mark.parametrize("name", METHODS)
def test_a_narrow_range_gives_the_nearest_real_level(name, bpm, low, high, levels):
    result = METHODS[name](music(bpm, 0.3, 12, 12), RATE, min_bpm=low, max_bpm=high)
    assert min(abs(result.bpm / level - 1) for level in levels) < 0.01
    if hasattr(result, "beats"):
        assert np.median(np.diff(result.beats)) == pytest.approx(60 / result.bpm, rel=0.01)


@pytest.mark.parametrize("name", METHODS)
def test_a_metronome_above_the_range_gives_no_invented_tempo(name):
    result = METHODS[name](clicks(grid(140, 0.3, 12), 12), RATE, min_bpm=60, max_bpm=100)
    assert min(abs(result.bpm / level - 1) for level in (70, 140)) < 0.01
