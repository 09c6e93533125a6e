import numpy as np
import pytest

from rtempo.errors import SettingError
from rtempo.offline import autocorrelation_tempogram, fourier_tempogram

NOVELTY = np.random.default_rng(0).random(700) ** 8


def test_fourier_is_equation_2_with_the_phase_at_the_centre():
    bpms, offsets = np.array([30, 97.5, 500]), np.arange(-100, 101)
    atoms = np.hanning(201)[:, None] * np.exp(-2j * np.pi * np.outer(offsets, bpms / 60 / 50))
    expected = [np.pad(NOVELTY, 100)[frame : frame + 201] @ atoms for frame in range(0, 700, 7)]
    tempogram = fourier_tempogram(NOVELTY, bpms, kernel_seconds=4, step_frames=7)
    np.testing.assert_allclose(tempogram.values, expected, atol=2e-3)
    np.testing.assert_allclose(tempogram.times, np.arange(0, 700, 7) / 50)


@pytest.mark.parametrize("half", [100, 150])
def test_autocorrelation_is_equation_6(half):
    lags = np.array([7, 25, 60, 99])
    windows = [np.pad(NOVELTY, half)[frame : frame + 2 * half + 1] for frame in range(0, 700, 2)]
    expected = [[each[:-lag] @ each[lag:] / (2 * half + 1 - lag) for lag in lags] for each in windows]
    tempogram = autocorrelation_tempogram(NOVELTY, 3000 / lags, kernel_seconds=half / 25, step_frames=2)
    np.testing.assert_allclose(tempogram.values, expected, atol=1e-6)


@pytest.mark.parametrize("function", [fourier_tempogram, autocorrelation_tempogram])
@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"novelty": [np.nan]}, "finite"),
        ({"bpms": [0]}, "above 0"),
        ({"step_frames": 0}, "step_frames"),
        ({"kernel_seconds": 0.1}, "kernel_seconds"),
    ],
)
def test_bad_arguments_are_named(function, change, words):
    with pytest.raises(SettingError, match=words):
        function(**{"novelty": NOVELTY, "bpms": [120]} | change)
