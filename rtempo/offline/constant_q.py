"""Chroma of the harmonic part and band energies of the percussive part (Gkiokas et al. 2012, section 2.1)."""

import math
from collections.abc import Iterator

import numpy as np
import soxr
from scipy.ndimage import median_filter

from rtempo.kernels.jit import Floats, kernel
from rtempo.offline.blocks import Audio, mono_blocks, with_margins

FEATURE_RATE = 200
CHROMAS, FILTERS = 12, 8
PITCHES = np.arange(20, 112)  # MIDI numbers of the semitones from 25 Hz to 5 kHz
BIN_HZ = 440.0 * 2 ** ((PITCHES - 69) / 12)
SAMPLE_RATE = 12_000  # the lowest multiple of the feature rate that holds the top bin
QUALITY = 1 / (2 ** (1 / 12) - 1)  # cycles in each bin's window
MASK_POWER = 0.6  # the paper's gamma

HARMONIC_FRAMES = 61  # 0.3 s: outlasts a drum stroke
PERCUSSIVE_BINS = 13  # an octave: wider than a partial and its leakage

_HOP = SAMPLE_RATE // FEATURE_RATE
_PIECE_FRAMES = 40 * FEATURE_RATE
_MARGIN_FRAMES = 300  # covers the lowest bin's window, the interpolation and the median
_LOUDEST = 1e6  # the live spectrum's limit on what counts as sound


@kernel
def _resize(values: Floats, first: float, step: float, out: Floats) -> None:
    """Cubic (Keys) interpolation at `first + step * n`, its kernel widened when it decimates."""
    width = max(step, 1.0)
    for n in range(len(out)):
        place, total, weights = first + step * n, 0.0, 0.0
        for source in range(math.ceil(place - 2 * width), math.floor(place + 2 * width) + 1):
            x = abs(source - place) / width
            weight = (1.5 * x - 2.5) * x * x + 1 if x < 1 else ((2.5 - 0.5 * x) * x - 4) * x + 2
            weights += weight
            if 0 <= source < len(values):
                total += weight * values[source]
        out[n] = max(total / weights, 0.0)


def constant_q(samples: Floats, start: int = 0) -> Floats:
    """Amplitudes, shape (bins, frames), of mono audio at `SAMPLE_RATE`; frame `n` is centred on `n / FEATURE_RATE`.

    Each bin has its own Hann window and hops by half of it. `start`, the place of `samples` in the whole
    recording, keeps those hops on one grid from piece to piece.
    """
    out = np.empty((len(BIN_HZ), len(samples) // _HOP), np.float32)
    for row, hertz in zip(out, BIN_HZ, strict=True):
        hop = round(QUALITY * SAMPLE_RATE / hertz / 2)
        n = np.arange(2 * hop)
        atom = np.sin(np.pi * n / (2 * hop)) ** 2 * np.exp(-2j * np.pi * hertz * n / SAMPLE_RATE) * 2 / hop
        # Every stretch of one hop is the first half of one window and the second half of another.
        halves = np.ascontiguousarray(atom.reshape(2, hop).T, np.complex64).view(np.float32)
        skip = -start % hop
        count = (len(samples) - skip) // hop
        sums = (samples[skip : skip + count * hop].reshape(count, hop) @ halves).view(np.complex64)
        _resize(np.abs(sums[:-1, 0] + sums[1:, 1]), -(skip + hop) / hop, _HOP / hop, row)
    return out


def _median_along_rows(values: Floats, size: int) -> Floats:
    # SciPy has a running median, many times faster, for one-dimensional input only.
    padded = np.pad(values, ((0, 0), (size // 2, size // 2)), "reflect")
    medians: Floats = median_filter(padded.ravel(), size).reshape(padded.shape)
    return medians[:, size // 2 : -(size // 2)]


def split(spectrogram: Floats) -> tuple[Floats, Floats]:
    """The harmonic and percussive parts, which sum to the spectrogram: median filters and soft masks."""
    steady = _median_along_rows(spectrogram, HARMONIC_FRAMES) ** MASK_POWER
    broad = _median_along_rows(np.ascontiguousarray(spectrogram.T), PERCUSSIVE_BINS).T ** MASK_POWER
    harmonic = np.asarray(spectrogram * steady / np.maximum(steady + broad, np.float32(1e-20)), np.float32)
    return harmonic, np.maximum(spectrogram - harmonic, 0)


def _resampled(audio: Audio, sample_rate: float) -> Iterator[Floats]:
    blocks = mono_blocks(audio, sample_rate)
    stream = soxr.ResampleStream(sample_rate, SAMPLE_RATE, 1, dtype="float32")
    for block in blocks:
        yield stream.resample_chunk(np.where(np.abs(block) < _LOUDEST, block, np.float32(0)))
    yield stream.resample_chunk(np.zeros(0, np.float32), last=True)


def accent_features(audio: Audio, sample_rate: float) -> Floats:
    """Shape (CHROMAS + FILTERS, frames): the chroma from C upwards (eq. 1), then the triangular filters."""
    chroma = (np.arange(CHROMAS)[:, None] == PITCHES % CHROMAS).astype(np.float32)
    edges = np.linspace(PITCHES[0], PITCHES[-1], FILTERS + 2)
    filters = np.array([np.interp(PITCHES, edges[n : n + 3], [0, 1, 0]) for n in range(FILTERS)], np.float32)
    features = [np.zeros((CHROMAS + FILTERS, 0), np.float32)]
    pieces = with_margins(_resampled(audio, sample_rate), _PIECE_FRAMES * _HOP, _MARGIN_FRAMES * _HOP)
    for index, piece in enumerate(pieces):
        harmonic, percussive = split(constant_q(piece, (index * _PIECE_FRAMES - _MARGIN_FRAMES) * _HOP))
        features.append(np.vstack([chroma @ harmonic, filters @ percussive])[:, _MARGIN_FRAMES:-_MARGIN_FRAMES])
    return np.hstack(features)
