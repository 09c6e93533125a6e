import numpy as np
import pytest

from rtempo.offline import analyze_best
from tests.offline.sounds import RATE, band, errors, grid


def test_tempo_beats_and_bars_from_the_start_of_the_file():
    times = grid((25, 124))
    result = analyze_best(band(times, 25), RATE)
    assert result.bpm == pytest.approx(124, abs=0.1)
    assert np.abs(errors(result.beats, times[1:-1])).max() < 0.03
    assert result.beats_per_bar == 4
    assert np.abs(errors(result.downbeats, times[4:-1:4])).max() < 0.03
    assert len(result.downbeats) <= len(times[::4])
