"""Finding a known sound in a recording of it.

The cross-correlation is weighted by the phase transform (Knapp and Carter 1976), which leaves a sharp peak at the
direct sound whatever loudspeaker, room and microphone did to the spectrum.
"""

import numpy as np
from numpy.typing import NDArray

from rtempo.audio.demo import demo_blocks

Mono = NDArray[np.float32]

SWEEP_SECONDS = 0.5
BURST_SECONDS = 0.313  # time for the levels to fall, and no whole number of frames or blocks
_STROKE_SECONDS, _BURST_LEVEL = 0.1, 0.5
_LOWEST_HZ, _HIGHEST_HZ = 200.0, 3800.0  # what a laptop plays and an 8 kHz headset hears
_SWEEP_LEVEL, _HISS_LEVEL, _FADE_SECONDS = 0.25, 0.01, 0.01
_LEAST_CLARITY = 8.0  # the peak over the RMS of the correlation; noise alone gives 4 to 5


def sweep(rate: float) -> Mono:
    """A rising tone."""
    seconds = np.arange(round(SWEEP_SECONDS * rate)) / rate
    cycles = _LOWEST_HZ * seconds + (_HIGHEST_HZ - _LOWEST_HZ) * seconds**2 / (2 * SWEEP_SECONDS)
    return _faded(np.asarray(_SWEEP_LEVEL * np.sin(2 * np.pi * cycles), np.float32), rate)


def music(bpm: float, seconds: float, rate: float) -> Mono:
    """The demo music over a faint hiss, which makes each beat unlike the others and easy to find."""
    samples = next(demo_blocks(bpm, round(seconds * rate), round(rate)))[:, 0]
    return samples + _HISS_LEVEL * np.random.default_rng(0).standard_normal(len(samples), np.float32)


def burst(number: int, rate: float) -> Mono:
    """A stroke of noise, unlike that of any other number, and the silence after it."""
    seconds = np.arange(round(BURST_SECONDS * rate)) / rate
    hertz = np.fft.rfftfreq(round(_STROKE_SECONDS * rate), 1 / rate)
    # Its spectrum is drawn, not its samples, so that it is the same sound at any rate.
    turns = np.random.default_rng(number).random(count := round(_HIGHEST_HZ * _STROKE_SECONDS))
    spectrum = np.pad(np.exp(2j * np.pi * turns), (0, len(hertz) - count)) * (hertz > 0)
    noise = np.fft.irfft(spectrum)
    noise = np.pad(noise / np.abs(noise).max(), (0, len(seconds) - len(noise)))
    return np.asarray(_BURST_LEVEL * noise * np.exp(-3 * seconds / _STROKE_SECONDS), np.float32)


def locate(sound: Mono, recording: Mono, rate: float) -> float | None:
    """The seconds into `recording` at which the whole of `sound` begins, or None if it is not clearly there."""
    if len(recording) <= len(sound):
        return None
    size = 1 << (len(recording) + len(sound)).bit_length()
    # Faded, or the cut edges of the two would match each other.
    cross = np.fft.rfft(_faded(recording, rate), size) * np.fft.rfft(_faded(sound, rate), size).conj()
    hertz = np.fft.rfftfreq(size, 1 / rate)
    cross *= (hertz > _LOWEST_HZ) & (hertz < _HIGHEST_HZ)
    correlation = np.abs(np.fft.irfft(cross / (np.abs(cross) + 1e-20), size))[: len(recording) - len(sound)]
    peak = int(correlation.argmax())
    return peak / rate if correlation[peak] > _LEAST_CLARITY * np.sqrt(np.mean(correlation**2)) else None


def _faded(samples: Mono, rate: float) -> Mono:
    ramp = np.arange(len(samples), dtype=np.float32) / np.float32(_FADE_SECONDS * rate)
    return np.asarray(samples * np.minimum(np.minimum(ramp, ramp[::-1]), 1), np.float32)
