"""Attacks and the long kernel against their formulas."""

from dataclasses import astuple

import numpy as np
import pytest

from rtempo.following.attacks import ATTACKS, hear_attack
from rtempo.following.long_kernel import LONG_KERNEL, WINDOW_FRAMES, refit
from rtempo.following.tuning import TUNING, TUNINGS
from rtempo.kernels.jit import allocate

SPEED, NOW = 0.0427, 4000


def attacks_at(frames):
    attacks = allocate(ATTACKS).view(np.recarray)[0]
    attacks.count, attacks.frames[: len(frames)], attacks.strengths[: len(frames)] = len(frames), frames, 1
    return attacks


def fitted(frames, start_frame=0):
    long = allocate(LONG_KERNEL).view(np.recarray)[0]
    long.speed, long.phase, long.start_frame = SPEED * 1.0002, NOW * SPEED % 1 + 0.02, start_frame
    for _ in range(30):
        refit(long, attacks_at(np.sort(frames)), NOW, 2.0, 1)
    return long


def test_a_peak_is_placed_between_frames():
    attacks, tuning = attacks_at([]), allocate(TUNING).view(np.recarray)
    tuning[0] = astuple(TUNINGS["learned"])
    for frame in range(60):
        hear_attack(attacks, tuning[0], np.exp(-0.5 * (frame - np.array([10.3, 25.5, 40.8])) ** 2).sum(), frame)
    assert attacks.frames[: attacks.count] == pytest.approx([10.3, 25.5, 40.8], abs=0.02)


def test_the_kernel_lies_on_the_peak_of_the_fourier_coefficient():
    frames = np.arange(NOW * SPEED) / SPEED + np.random.default_rng(0).normal(0, 0.2, 171)
    ages = NOW - frames[frames > NOW - WINDOW_FRAMES]
    speeds, hann = SPEED + np.linspace(-1e-5, 1e-5, 401), 0.5 + 0.5 * np.cos(np.pi * ages / WINDOW_FRAMES)
    coefficients = np.exp(2j * np.pi * np.outer(speeds, ages)) @ hann
    peak, long = np.abs(coefficients).argmax(), fitted(frames)
    assert long.speed == pytest.approx(speeds[peak], abs=2e-7)
    assert long.phase == pytest.approx(np.angle(coefficients[peak]) / (2 * np.pi) % 1, abs=2e-4)
    assert long.support == pytest.approx(30, rel=0.02)


def test_attacks_between_the_beats_and_before_the_song_do_not_pull():
    beats = np.arange(NOW * SPEED) / SPEED
    long = fitted(np.r_[beats[beats > 2500], beats[beats < 2500] + 1, beats[:-1] + 0.3 / SPEED], start_frame=2500)
    assert (long.speed, long.phase) == pytest.approx((SPEED, NOW * SPEED % 1), abs=1e-7)
