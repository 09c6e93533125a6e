"""Samples in, band magnitudes out, 50 frames a second at any sample rate.

Nothing is resampled: the window is fixed in seconds and the bands in hertz. Frame `k`, counted from 1, ends at
`k / FRAME_RATE` seconds.
"""

import math

import numpy as np

from rtempo.dsp.fft import FFT, LONGEST_FFT, prepare_fft, transform
from rtempo.dsp.jit import Floats, Record, allocate, kernel, layout
from rtempo.dsp.lanes import fill8, load8, store, total

FRAME_RATE = 50
WINDOW_SECONDS = 2048 / 48_000  # the longest that fits a 2048-point transform at both 44.1 and 48 kHz
BANDS = 64

# One bin apart up to 400 Hz, a semitone apart to 4 kHz, where harmony lives, then a tone apart. They stop
# short of 11 kHz so that 22 kHz material and full-range input look alike.
_STEP_HZ = 1 / WINDOW_SECONDS
_EDGES_HZ = np.concatenate(
    [_STEP_HZ * np.arange(1, 17), 17 * _STEP_HZ * 2 ** (np.r_[0:42, 43:58:2] / 12)],
)
BAND_HZ = _EDGES_HZ[1:-1]
_LOUDEST, _FAINTEST = np.float32(1e6), np.float32(1e-9)  # beyond these, squares overflow or turn denormal

SPECTRUM = layout(
    rate="f8",
    window_samples="i8",
    received="i8",  # samples so far
    frames="i8",  # frames so far
    frame_end="i8",  # the value of `received` that completes the next frame
    lost_end="i8",  # in: frames that end before this sample miss audio, and repeat the last whole one
    power="f8",  # out: the frame's mean square, without DC
    bands=("f4", BANDS),  # out: magnitudes whose squares sum to about `power`
    samples=("f4", LONGEST_FFT + 16),
    even_window=("f4", LONGEST_FFT // 2 + 16),
    odd_window=("f4", LONGEST_FFT // 2 + 16),
    first_bin=("i8", BANDS),
    first_weight=("i8", BANDS + 1),
    weights=("f4", 4096),
    fft=FFT,
)


def prepare_spectrum(spectrum: Record, sample_rate: float) -> None:
    """Size the window and the bands for `sample_rate`."""
    length = round(WINDOW_SECONDS * sample_rate)
    size = 1 << (length - 1).bit_length()
    spectrum["rate"], spectrum["window_samples"] = sample_rate, length
    spectrum["frame_end"] = int(sample_rate / FRAME_RATE)
    window = np.zeros(size)
    window[:length] = np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2
    window /= window.sum()
    spectrum["even_window"][: size // 2], spectrum["odd_window"][: size // 2] = window[::2], window[1::2]

    bins = min(size // 2, math.ceil(_EDGES_HZ[-1] * size / sample_rate))
    prepare_fft(spectrum["fft"], size, bins)
    hertz, used = np.arange(bins) * sample_rate / size, 0
    for band in range(BANDS):
        triangle = np.interp(hertz, _EDGES_HZ[band : band + 3], [0, 1, 0]) * 2 / (size * np.sum(window**2))
        weights = np.trim_zeros(triangle)
        spectrum["first_bin"][band] = np.argmax(triangle > 0)
        spectrum["weights"][used : used + len(weights)] = weights
        used += len(weights) + -len(weights) % 8
        spectrum["first_weight"][band + 1] = used


@kernel
def clean(sample: np.float32) -> np.float32:
    """The sample, or zero for NaN, infinity and values too large or too small to be sound."""
    return sample if _FAINTEST < abs(sample) < _LOUDEST else np.float32(0)


@kernel
def take(spectrum: Record, block: Floats, start: int) -> int:
    """Copy `block[start:]` as far as the end of the next frame, and return where it stopped."""
    missing: int = spectrum.frame_end - spectrum.received
    count = min(missing, len(block) - start)
    source, target = block[start:], spectrum.samples[spectrum.window_samples - missing :]
    for n in range(count):
        target[n] = clean(source[n])
    spectrum.received += count
    return start + count


@kernel
def _apply_window(spectrum: Record, samples: Floats) -> None:
    fft = spectrum.fft
    for n in range(fft.half):
        fft.real[n], fft.imag[n] = samples[2 * n], samples[2 * n + 1]
    sums = fill8(0.0)
    for n in range(0, fft.half, 8):
        even, odd = load8(fft.real, n), load8(fft.imag, n)
        sums = sums + (even * load8(spectrum.even_window, n) + odd * load8(spectrum.odd_window, n))
    offset, squares = total(sums), fill8(0.0)
    for n in range(0, fft.half, 8):
        even, odd = load8(fft.real, n) - offset, load8(fft.imag, n) - offset
        shaped_even, shaped_odd = even * load8(spectrum.even_window, n), odd * load8(spectrum.odd_window, n)
        squares = squares + (even * shaped_even + odd * shaped_odd)
        store(fft.real, n, shaped_even)
        store(fft.imag, n, shaped_odd)
    spectrum.power = total(squares)


@kernel
def measure(spectrum: Record, samples: Floats) -> None:
    """Fill `bands` and `power` from the window that starts `samples`, which holds at least a whole transform."""
    _apply_window(spectrum, samples)
    transform(spectrum.fft)
    for band in range(BANDS):
        first, sums = spectrum.first_weight[band], fill8(0.0)
        for n in range(0, spectrum.first_weight[band + 1] - first, 8):
            sums = sums + load8(spectrum.weights, first + n) * load8(spectrum.fft.power, spectrum.first_bin[band] + n)
        spectrum.bands[band] = math.sqrt(total(sums))


@kernel
def next_frame(spectrum: Record) -> None:
    """Measure the frame that `take` has completed, and make room for the next."""
    if spectrum.received >= spectrum.lost_end:
        measure(spectrum, spectrum.samples[:])
    spectrum.frames += 1
    spectrum.frame_end = int((spectrum.frames + 1) * spectrum.rate / FRAME_RATE)
    hop = spectrum.frame_end - spectrum.received
    for n in range(0, spectrum.window_samples - hop, 8):
        store(spectrum.samples, n, load8(spectrum.samples, n + hop))


@kernel
def _process(state: Record, block: Floats, frames: Floats) -> int:
    spectrum, start, count = state[0], 0, 0
    while start < len(block):
        start = take(spectrum, block, start)
        if spectrum.received == spectrum.frame_end:
            next_frame(spectrum)
            for band in range(BANDS):
                frames[count, band] = spectrum.bands[band]
            count += 1
    return count


class BandSpectrum:
    """The stage on its own."""

    def __init__(self, sample_rate: float) -> None:
        self._sample_rate = sample_rate
        self.reset()

    def reset(self) -> None:
        """Forget all input."""
        self._state = allocate(SPECTRUM)
        prepare_spectrum(self._state[0], self._sample_rate)

    def process(self, samples: Floats) -> Floats:
        """Mono samples, shape (n,), to the frames that they complete, shape (frames, BANDS)."""
        frames = np.empty((int(len(samples) * FRAME_RATE / self._sample_rate) + 2, BANDS), np.float32)
        return frames[: _process(self._state, np.ascontiguousarray(samples, np.float32), frames)]
