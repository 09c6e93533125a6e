import numpy as np
import pytest

from rtempo.offline import novelty, novelty_curve
from rtempo.offline.peaks import is_peak, peak_places
from tests.offline.sounds import RATE, band, clicks, errors, grid


def test_formula_across_pieces():
    spectrum = np.random.default_rng(0).random((5000, 64), np.float32)
    taps = np.array([*novelty.DIFFERENTIATOR[::-1], 0, *-np.array(novelty.DIFFERENTIATOR)])
    rises = np.maximum([np.convolve(column, taps, "same") for column in spectrum.T], 0)
    groups = np.searchsorted(novelty.GROUP_EDGES_HZ, novelty.BAND_HZ)
    summed = np.average([rises[groups == group].mean(axis=0) for group in range(5)], 0, novelty.BAND_WEIGHTS)
    expected = summed - np.convolve(summed, np.ones(75) / 75, "same")
    expected[expected < novelty.FAINTEST_RISE] = 0
    found = novelty.novelty_of(np.array_split(spectrum, 7))
    np.testing.assert_allclose(found[101:-99], expected[100:-100], atol=1e-5)


@pytest.mark.parametrize("rate", [8000, 44_100, 96_000])
def test_peaks_lie_on_the_attacks(rate):
    times = grid((8, 97))
    curve = novelty_curve(clicks(times, 8, rate), rate)
    peaks = peak_places(curve, np.flatnonzero(is_peak(curve))) / 50
    assert len(peaks) == len(times)
    assert np.abs(errors(peaks, times)).max() < 0.015


def test_the_log_spectrum_follows_its_formula_across_pieces():
    bands = (np.random.default_rng(0).random((5000, 64)) * (np.arange(5000)[:, None] % 900 > 600)).astype(np.float32)
    powers, spans, means = (bands**2).sum(axis=1) + 1e-14, np.minimum(np.arange(1, 5001), 75), [0.0]
    for power, span in zip(powers, spans, strict=True):
        means.append(means[-1] + (power - means[-1]) / span)
    ahead = np.convolve(powers, np.ones(5))[5:]
    levels = np.sqrt(np.maximum(means[1:], np.append(ahead, 0) / (spans + 5)))
    found = np.concatenate(list(novelty.log_spectrum(np.array_split(bands, 7))))
    np.testing.assert_allclose(found, np.log1p(1000 * bands / levels[:, None]), atol=1e-4)


def test_level_does_not_matter():
    audio = band(grid((6, 120)), 6) + 0.01 * np.random.default_rng(0).standard_normal(6 * RATE)
    np.testing.assert_allclose(novelty_curve(audio / 1000, RATE), novelty_curve(audio, RATE), atol=0.011)
