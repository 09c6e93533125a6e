import numpy as np
import pytest

from rtempo import Tracker
from tests.signals import RATE


def after_tone(hertz, amplitude=0.1):
    tracker = Tracker(RATE)
    tracker.process(np.r_[np.zeros(RATE // 5), amplitude * np.sin(2 * np.pi * hertz * np.arange(RATE) / RATE)])
    return tracker.equalizer()


@pytest.mark.parametrize(("hertz", "band"), [(60, 0), (110, 1), (360, 4), (1000, 7), (2700, 11), (8000, 15)])
def test_a_tone_fills_its_band_and_is_the_peak(hertz, band):
    equalizer = after_tone(hertz)
    assert len(equalizer.bands) == 16 and np.argmax(equalizer.bands) == band
    assert equalizer.bands[band] > 0.85 and equalizer.bands[(band + 8) % 16] < 0.1
    assert (equalizer.peak, equalizer.peak_hz) == (pytest.approx(1, abs=0.05), pytest.approx(hertz, rel=0.05))


def test_the_feeds_level_does_not_matter():
    assert after_tone(60, 0.01).bands == pytest.approx(after_tone(60, 0.2).bands, abs=0.02)


def test_silence_is_all_zeros():
    equalizer = after_tone(440, 0)
    assert {*equalizer.bands, equalizer.peak, equalizer.peak_hz} == {0}
