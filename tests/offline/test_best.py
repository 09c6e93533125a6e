import numpy as np
import pytest

from rtempo.offline import analyze_best
from tests.offline.sounds import errors
from tests.signals import RATE, accented, grid


@pytest.mark.parametrize("metre", [3, 4])
def test_tempo_beats_and_bars_from_the_start_of_the_file(metre):
    times = grid(124, 0.5, 24.8)
    places = (np.arange(len(times)) + 2) % metre + 1
    result = analyze_best(accented(times, places, 25), RATE)
    assert result.bpm == pytest.approx(124, abs=0.1)
    assert np.abs(errors(result.beats, times[1:-1])).max() < 0.03
    assert result.beats_per_bar == metre
    np.testing.assert_allclose(result.downbeats, times[places == 1], atol=0.03)
