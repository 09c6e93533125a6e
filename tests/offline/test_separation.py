import numpy as np
import pytest

from rtempo.offline import analyze_separation
from rtempo.offline.separation import BANK_BPMS, fundamental_tempo, metrical_pair
from tests.offline.sounds import RATE, band, errors, grid


def peaks(heights):
    return sum(height * np.exp(-((np.log(BANK_BPMS / bpm) / 0.02) ** 2)) for bpm, height in heights.items())


def test_the_fundamental_explains_most_peaks_though_it_has_none():
    assert fundamental_tempo(peaks({100: 1, 150: 1, 200: 1, 170: 1.5})) == pytest.approx(50, abs=0.3)


@pytest.mark.parametrize(
    ("heights", "limits", "pair"),
    [
        ({50: 0.3, 100: 1, 150: 0.9, 200: 0.8}, (30, 500), (100, 200)),
        ({50: 0.6, 100: 0.2, 150: 1, 200: 0.2}, (30, 500), (50, 150)),
        ({50: 1, 100: 1, 200: 0.5}, (90, 500), (100, 200)),
    ],
)
def test_the_pair_is_the_most_salient_in_metrical_relation(heights, limits, pair):
    assert metrical_pair(peaks(heights), 50, *limits) == pytest.approx(pair)


def test_tempo_and_beats_of_a_band_between_silences():
    times = grid((18, 75), start=3)
    result = analyze_separation(band(times, 22), RATE)
    assert result.bpm == pytest.approx(75, abs=0.1)
    assert result.fast_bpm / result.slow_bpm == pytest.approx(2)
    np.testing.assert_allclose(result.beats, times, atol=0.03)


def test_refinement_follows_a_drifting_tempo():
    times = grid((30, 114, 126))
    result = analyze_separation(band(times, 30), RATE, min_bpm=90, max_bpm=180)
    np.testing.assert_allclose(result.tempo_curve[4:-4], 114 + 0.4 * result.tempogram.times[4:-4], rtol=0.02)
    assert len(result.beats) == len(times)
    assert np.abs(errors(result.beats, times)).max() < 0.03
