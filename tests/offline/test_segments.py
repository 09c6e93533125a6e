from itertools import product

import numpy as np
import pytest

from rtempo.offline import analyze_cyclic
from rtempo.offline.segments import best_path
from tests.offline.sounds import RATE, band, grid


@pytest.mark.parametrize(("slow", "fast"), [(80, 132), (90, 135), (124, 128)])
def test_slow_fast_slow_is_cut_within_three_seconds(slow, fast):
    result = analyze_cyclic(band(grid((20, slow), (20, fast), (20, slow)), 60), RATE)
    assert [segment.label for segment in result.segments] == ["A", "B", "A"]
    assert [segment.start for segment in result.segments] == pytest.approx([0, 20, 40], abs=3)
    assert [segment.end for segment in result.segments] == [*(each.start for each in result.segments[1:]), 60]
    assert [segment.bpm for segment in result.segments] == pytest.approx([slow, fast, slow], rel=0.005)
    assert result.bpm == pytest.approx(slow, rel=0.005)


def test_a_steady_piece_is_one_segment_in_the_octave_asked_for():
    (segment,) = analyze_cyclic(band(grid((20, 87)), 20), RATE, min_bpm=120, max_bpm=200).segments
    assert segment.bpm == pytest.approx(174, abs=0.5)


def test_a_long_silence_is_a_segment_without_a_tempo():
    song = band(grid((15, 120)), 15)
    segments = analyze_cyclic(np.concatenate([song, np.zeros(45 * RATE), song]), RATE).segments
    assert [segment.label for segment in segments] == ["A", None, "A"]
    assert (segments[1].start, segments[1].end, segments[1].bpm) == pytest.approx((15, 60, None), abs=3)


def test_the_path_is_the_best_of_all():
    evidence = np.random.default_rng(0).random((7, 3))
    paths = np.array(list(product(range(3), repeat=7)))
    scores = evidence[np.arange(7), paths].sum(axis=1) - 0.3 * np.count_nonzero(np.diff(paths), axis=1)
    np.testing.assert_array_equal(best_path(evidence, 0.3), paths[scores.argmax()])
