"""A known sound is found in a room, and never in other sound."""

import numpy as np
import pytest
from scipy import signal

from rtempo.audio.demo import demo_blocks
from rtempo.latency.echo import locate, music, sweep

RNG = np.random.default_rng(1)


@pytest.mark.parametrize("rate", [8_000, 48_000])
@pytest.mark.parametrize("sound", [sweep, lambda rate: music(125, 0.48, rate)])
def test_the_direct_sound_is_found_upside_down_in_a_noisy_room(sound, rate):
    tail = RNG.standard_normal(rate // 2) * np.exp(-np.arange(rate // 2) / (0.08 * rate))
    room = np.concatenate([np.zeros(round(0.123 * rate)), [-1], np.zeros(rate // 200), tail / np.linalg.norm(tail)])
    heard = signal.sosfilt(signal.butter(2, 300, "high", fs=rate, output="sos"), signal.fftconvolve(sound(rate), room))
    heard = 0.01 * heard + 2e-4 * RNG.standard_normal(len(heard))
    assert locate(sound(rate), heard.astype(np.float32), rate) == pytest.approx(0.123, abs=0.0005)


@pytest.mark.parametrize(
    "other",
    [
        np.zeros(88_200),
        np.zeros(10),
        np.eye(1, 88_200, 30_000)[0],
        RNG.standard_normal(88_200),
        np.sin(np.arange(88_200) / 7),
        next(demo_blocks(125, 88_200))[:, 0],
    ],
)
def test_other_sound_is_not_taken_for_the_sweep(other):
    assert locate(sweep(44_100), other.astype(np.float32), 44_100) is None
