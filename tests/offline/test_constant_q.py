import numpy as np
import pytest

from rtempo.offline import constant_q as module
from rtempo.offline.constant_q import BIN_HZ, QUALITY, SAMPLE_RATE, accent_features, constant_q, split
from tests.offline.sounds import band, clicks, grid


def tone(hertz, seconds=3):
    return (0.5 * np.sin(2 * np.pi * hertz * np.arange(seconds * SAMPLE_RATE) / SAMPLE_RATE)).astype(np.float32)


@pytest.mark.parametrize("row", [0, 49, 91])
def test_a_semitone_fills_its_own_bin(row):
    middle = constant_q(tone(BIN_HZ[row]))[:, 300]
    assert middle.argmax() == row
    assert middle[row] == pytest.approx(0.5, rel=0.02)


def test_a_frame_on_a_hop_is_the_windowed_sum_centred_there():
    noise, row = np.random.default_rng(0).standard_normal(3 * SAMPLE_RATE).astype(np.float32), 40
    hop = round(QUALITY * SAMPLE_RATE / BIN_HZ[row] / 2)
    atom = np.hanning(2 * hop + 1) * np.exp(-2j * np.pi * BIN_HZ[row] * np.arange(2 * hop + 1) / SAMPLE_RATE)
    # A frame is 60 samples, so frame `hop` is centred on the 60th hop.
    expected = abs(noise[59 * hop : 61 * hop + 1] @ atom) * 2 / hop
    assert constant_q(noise)[row, hop] == pytest.approx(expected, rel=1e-3)


def test_a_tone_is_harmonic_and_a_click_percussive():
    spectrogram = constant_q(tone(440) + clicks([1.5], 3, SAMPLE_RATE))
    harmonic, percussive = split(spectrogram)
    np.testing.assert_allclose(harmonic + percussive, spectrogram, atol=1e-6)
    assert harmonic[49, 200] > 5 * percussive[49, 200]
    assert percussive[75:, 301].sum() > 5 * harmonic[75:, 301].sum()


def test_chroma_names_the_note_and_the_filterbank_times_the_click():
    features = accent_features(tone(440) + clicks([1.5], 3, SAMPLE_RATE), SAMPLE_RATE)
    assert features.shape == (20, 600)
    assert features[:12, 200].argmax() == 9
    assert features[-1].argmax() == pytest.approx(300, abs=1)


def test_pieces_leave_no_seam(monkeypatch):
    audio = band(grid((5, 120)), 5, SAMPLE_RATE)
    whole = accent_features(audio, SAMPLE_RATE)
    monkeypatch.setattr(module, "_PIECE_FRAMES", 333)
    np.testing.assert_allclose(accent_features(audio, SAMPLE_RATE), whole, atol=1e-4)
