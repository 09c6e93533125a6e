"""The click ramp is the paper's Fig. 1: 110 to 130 BPM."""

import numpy as np
import pytest

from rtempo.errors import SettingError
from rtempo.offline import analyze_cyclic
from tests.offline.sounds import RATE, clicks, grid


def ramp(factor=1, **settings):
    return analyze_cyclic(clicks(grid((30, 110 * factor, 130 * factor)), 30), RATE, **settings)


@pytest.fixture(scope="module")
def result():
    return ramp()


def along(tempogram, multiple):
    """The mean value on the line of `multiple` times the ramp's tempo."""
    rows = zip(tempogram.times[12:-12], tempogram.values[12:-12], strict=True)
    return np.mean([np.interp(multiple * (110 + time * 20 / 30), tempogram.bpms, row) for time, row in rows])


def ridge(cyclic):
    return np.log2(cyclic.bpms[cyclic.values[12:-12].argmax(axis=1)])


def assert_same_class(first_octaves, second_octaves):
    assert np.abs((first_octaves - second_octaves + 0.5) % 1 - 0.5).max() < np.log2(1.03)


def test_fourier_shows_harmonics_only(result):
    level = along(result.fourier, 1)
    assert min(along(result.fourier, 2), along(result.fourier, 3)) > 0.5 * level
    assert max(along(result.fourier, 1 / 2), along(result.fourier, 1 / 3)) < 0.05 * level


def test_autocorrelation_shows_subharmonics_only(result):
    level = along(result.autocorrelation, 1)
    assert min(along(result.autocorrelation, 1 / 2), along(result.autocorrelation, 1 / 3)) > 0.5 * level
    assert max(along(result.autocorrelation, 2), along(result.autocorrelation, 3)) < 0.05 * level


@pytest.mark.parametrize("form", ["cyclic_fourier", "cyclic_autocorrelation"])
def test_doubling_leaves_the_cyclic_form_unchanged(result, form):
    plain, doubled = getattr(result, form), getattr(ramp(2), form)
    assert_same_class(ridge(plain), np.log2(110 + plain.times[12:-12] * 20 / 30))
    assert_same_class(ridge(doubled), ridge(plain))


def test_dominant_and_subdominant(result):
    assert along(result.cyclic_fourier, 3 / 4) > 2 * along(result.cyclic_fourier, 0.6)
    assert along(result.cyclic_autocorrelation, 2 / 3) > 5 * along(result.cyclic_autocorrelation, 0.6)


@pytest.mark.parametrize(("classes", "reference"), [(15, 60), (40, 100), (7, 33.3)])
def test_cyclic_form_is_equation_1_for_any_grid(result, classes, reference):
    other = ramp(classes=classes, reference_bpm=reference)
    plain, cyclic = other.fourier, other.cyclic_fourier
    np.testing.assert_allclose(cyclic.bpms, reference * 2 ** (np.arange(classes) / classes))
    octaves = np.log2(plain.bpms[:, None] / cyclic.bpms)
    members = np.isclose(octaves, np.round(octaves))
    assert (members.sum(axis=0) == 4).all()
    np.testing.assert_allclose(cyclic.values, plain.values @ members, rtol=1e-5)
    assert other.segments == result.segments


@pytest.mark.parametrize("settings", [{"classes": 1}, {"classes": 12.5}, {"reference_bpm": 0}])
def test_bad_settings_are_named(settings):
    with pytest.raises(SettingError, match=next(iter(settings))):
        analyze_cyclic(np.zeros(10), RATE, **settings)
