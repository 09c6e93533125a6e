import numpy as np
import pytest

from rtempo.offline import resonators
from rtempo.offline.resonators import ResonatorBank, impulse_response

FEATURES = np.random.default_rng(0).standard_normal((2, 7100)).astype(np.float32)


@pytest.fixture(params=[1 << 15, 2345], ids=["one piece", "several"])
def bank(request, monkeypatch):
    monkeypatch.setattr(resonators, "_PIECE_FRAMES", request.param)
    return ResonatorBank(FEATURES, 100)


def test_salience_is_the_highest_response_in_overlapping_segments(bank):
    responses = np.array([np.convolve(row, impulse_response(100), "same") for row in FEATURES])
    starts = np.arange(0, 7000, 700)
    expected = np.transpose([responses[:, start : start + 800].max(axis=1) for start in starts])
    np.testing.assert_allclose(bank.saliences(120, 8, (starts + 400) / 200), expected, rtol=0.1)


def test_zero_phase_is_the_resonator_forwards_and_backwards(bank):
    both = np.convolve(impulse_response(100), impulse_response(100)[::-1])
    found = np.hstack(list(bank.zero_phase(120)))
    np.testing.assert_allclose(found, [np.convolve(row, both, "same") for row in FEATURES], atol=1e-3)
