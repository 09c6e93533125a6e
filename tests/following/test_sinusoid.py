"""A sinusoid against the Fourier coefficient that it follows."""

import numpy as np
import pytest

from rtempo.following.sinusoid import SINUSOID, refit, restart
from tests.following.scripts import apart, attacks_at, fresh

SPEED, NOW, WINDOW_FRAMES = 0.0427, 4000, 3000
BEATS = np.arange(NOW * SPEED) / SPEED


def fitted(frames, start_frame=0, half_beat_weight=0.35):
    sinusoid, attacks = fresh(SINUSOID), attacks_at(frames)
    restart(sinusoid, SPEED * 1.0002, NOW * SPEED % 1 + 0.02, start_frame)
    for _ in range(15):
        refit(sinusoid, attacks, NOW, WINDOW_FRAMES, half_beat_weight, SPEED * 1.0002)
    return sinusoid


def test_it_lies_on_the_peak_of_the_fourier_coefficient():
    frames = BEATS + np.random.default_rng(0).normal(0, 0.2, len(BEATS))
    ages = NOW - frames[frames > NOW - WINDOW_FRAMES]
    speeds, hann = SPEED + np.linspace(-1e-5, 1e-5, 401), 0.5 + 0.5 * np.cos(np.pi * ages / WINDOW_FRAMES)
    coefficients = np.exp(2j * np.pi * np.outer(speeds, ages)) @ hann
    peak, sinusoid = np.abs(coefficients).argmax(), fitted(frames)
    assert sinusoid.speed == pytest.approx(speeds[peak], abs=2e-7)
    assert apart(sinusoid.phase, np.angle(coefficients[peak]) / (2 * np.pi)) < 2e-4
    assert sinusoid.support == pytest.approx(hann.sum(), rel=0.02)


def test_attacks_on_sixteenths_and_before_its_start_do_not_pull():
    sinusoid = fitted(np.r_[BEATS[BEATS > 2500], BEATS[BEATS < 2500] + 1, BEATS[:-1] + 0.25 / SPEED], start_frame=2500)
    assert sinusoid.speed == pytest.approx(SPEED, abs=1e-7)
    assert apart(sinusoid.phase, NOW * SPEED) < 1e-5


def test_half_beats_alone_hold_it():
    assert apart(fitted(BEATS[:-1] + 0.5 / SPEED).phase, NOW * SPEED) < 1e-4


def test_a_wrong_start_does_not_hold_it_back_once_the_likely_tempo_is_right():
    sinusoid, attacks = fresh(SINUSOID), attacks_at(NOW - np.arange(3) / SPEED)
    restart(sinusoid, SPEED * 1.03, 0, 0)
    refit(sinusoid, attacks, NOW, WINDOW_FRAMES, 0.35, SPEED)
    assert sinusoid.speed == pytest.approx(SPEED, rel=0.002)


def test_without_attacks_it_stays_as_it_is():
    sinusoid = fitted([])
    assert (sinusoid.speed, sinusoid.phase) == (SPEED * 1.0002, NOW * SPEED % 1 + 0.02)
