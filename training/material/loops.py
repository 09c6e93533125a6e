"""Seamless loops, tiled. A loop's length gives its grid."""

from functools import cache
from pathlib import Path

import numpy as np
import soundfile
import soxr

from training.material import electronic
from training.material.clip import (
    RATE,
    Clip,
    DoubtfulError,
    Rng,
    UnavailableError,
    canvas,
    level,
    make_grid,
    pick,
    place,
)

_SLOWEST_BPM = 88  # a loop holds a power of two of beats; this settles which
_HOP = 16
_LEAST_CONTRAST = 1.8  # of attacks on the beats over the mean of all phases


def _attacks(samples: np.ndarray) -> np.ndarray:
    """The rise in brightness-weighted loudness at each hop of a cyclic signal."""
    bright = samples - 0.9 * np.roll(samples, 1)
    power = np.square(bright[: len(bright) // _HOP * _HOP]).reshape(-1, _HOP).mean(axis=1)
    after = sum(np.roll(power, -lag) for lag in range(12))
    return np.maximum(np.sqrt(after) - np.sqrt(np.roll(after, 12)), 0)


def fit_grid(samples: np.ndarray) -> tuple[int, float] | None:
    """A loop's count of beats and the seconds by which its attacks trail them, or None when in doubt."""
    beats = 2 ** int(np.ceil(np.log2(_SLOWEST_BPM / 60 * len(samples) / RATE)))
    if beats < 2:
        return None
    attacks, period = _attacks(samples), len(samples) / _HOP / beats
    lags = np.arange(-20, round(period) - 20)
    folded = np.array([attacks.take((np.arange(beats) * period + lag).astype(int), mode="wrap").mean() for lag in lags])
    best = int(np.argmax(folded[:60]))
    if folded[best] <= max(_LEAST_CONTRAST * folded.mean(), 0.6 * folded.max()):
        return None
    return beats, lags[best] * _HOP / RATE


@cache
def _usable(folder: Path | None) -> list[tuple[str, np.ndarray, int, float]]:
    if folder is None:
        raise UnavailableError("no loop folder was given")
    found = []
    for path in sorted([*folder.glob("*.flac"), *folder.glob("*.wav")]):
        try:
            samples, rate = soundfile.read(path, dtype="float32", always_2d=True)
        except soundfile.LibsndfileError as error:
            raise UnavailableError(f"cannot read {path}: {error.error_string}") from error
        mono = soxr.resample(samples.mean(axis=1), rate, RATE)
        if len(mono) > RATE / 2 and (fit := fit_grid(mono)):
            found.append((path.stem, mono, *fit))
    if not found:
        raise UnavailableError(f"{folder} holds no .flac or .wav loop with a clear grid")
    return found


def loops(rng: Rng, folder: Path | None) -> Clip:
    name, samples, beats, lag_seconds = pick(rng, _usable(folder))
    speed = rng.uniform(0.85, 1.25)
    bpm = 60 * beats * RATE / len(samples) * speed
    if bpm > 178:
        raise DoubtfulError
    grid, mix, loop = make_grid(rng, bpm), canvas(), soxr.resample(samples, RATE * speed, RATE)
    for start in grid.times[::beats]:
        place(mix, loop, start - lag_seconds / speed)
    layered = rng.random() < 0.65
    if layered:
        style = "dnb" if bpm > 155 else "hiphop" if bpm < 108 else "breakbeat"
        mix = level(mix, rng.uniform(0, 6)) + electronic.backing(rng, grid, electronic.STYLES[style])
    return Clip(name, mix, grid, bars_known=beats >= 4)
