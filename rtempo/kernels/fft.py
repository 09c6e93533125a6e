"""The power spectrum of a real frame, callable from kernels without a compiled dependency.

Even and odd samples form one complex signal of half the length. Radix-2 passes (decimation in frequency) reduce
it to blocks of eight, each block is transformed as a matrix product, and only the wanted bins are unpacked.
"""

import numpy as np

from rtempo.kernels.jit import Record, inner, layout
from rtempo.kernels.lanes import fill8, load8, store

LONGEST_FFT = 16_384
MOST_BINS = 1024
_HALF = LONGEST_FFT // 2 + 80  # the margin keeps the arrays out of each other's cache sets

FFT = layout(
    half="i8",
    bins="i8",
    real=("f4", _HALF),  # in: the even samples
    imag=("f4", _HALF),  # in: the odd samples
    power=("f4", MOST_BINS),  # out
    pass_cos=("f4", _HALF),
    pass_sin=("f4", _HALF),
    block_cos=("f4", 64),
    block_sin=("f4", 64),
    bin_cos=("f4", MOST_BINS),
    bin_sin=("f4", MOST_BINS),
    bin_place=("u4", MOST_BINS),
    mirror_place=("u4", MOST_BINS),
)


def prepare_fft(fft: Record, size: int, bins: int) -> None:
    """Plan for the lowest `bins` bins of a transform of `size` samples, a power of two from 32."""
    half = size // 2
    fft["half"], fft["bins"] = half, bins
    for span in 2 ** np.arange(3, half.bit_length() - 1):
        turn = np.exp(-1j * np.pi * np.arange(span) / span)
        fft["pass_cos"][span : 2 * span], fft["pass_sin"][span : 2 * span] = turn.real, turn.imag
    turn = np.exp(-2j * np.pi * np.outer(np.arange(8), np.arange(8)).ravel() / 8)
    fft["block_cos"], fft["block_sin"] = turn.real, turn.imag
    turn = np.exp(-2j * np.pi * np.arange(bins) / size)
    fft["bin_cos"][:bins], fft["bin_sin"][:bins] = turn.real, turn.imag

    blocks = np.zeros(1, int)  # in bit-reversed order
    while len(blocks) < half // 8:
        blocks = np.concatenate([2 * blocks, 2 * blocks + 1])
    place = (8 * blocks + np.arange(8)[:, None]).ravel()
    fft["bin_place"][:bins] = place[np.arange(bins) % half]
    fft["mirror_place"][:bins] = place[-np.arange(bins) % half]


@inner
def _split(fft: Record, span: int) -> None:
    real, imag = fft.real, fft.imag
    for offset in range(0, span, 8):
        cos, sin = load8(fft.pass_cos, span + offset), load8(fft.pass_sin, span + offset)
        low = offset
        while low < fft.half:
            a, b, c, d = load8(real, low), load8(imag, low), load8(real, low + span), load8(imag, low + span)
            store(real, low, a + c)
            store(imag, low, b + d)
            store(real, low + span, (a - c) * cos - (b - d) * sin)
            store(imag, low + span, (a - c) * sin + (b - d) * cos)
            low += 2 * span


@inner
def _transform_blocks(fft: Record) -> None:
    for block in range(fft.half // 8):
        real, imag = fill8(0.0), fill8(0.0)
        for n in range(8):
            cos, sin = load8(fft.block_cos, 8 * n), load8(fft.block_sin, 8 * n)
            a, b = fft.real[8 * block + n], fft.imag[8 * block + n]
            real, imag = real + (cos * a - sin * b), imag + (sin * a + cos * b)
        store(fft.real, 8 * block, real)
        store(fft.imag, 8 * block, imag)


@inner
def transform(fft: Record) -> None:
    """Fill `power` with the squared magnitudes of the samples in `real` and `imag`, which are overwritten."""
    span = fft.half // 2
    while span >= 8:
        _split(fft, span)
        span //= 2
    _transform_blocks(fft)
    for k in range(fft.bins):
        place, mirror = fft.bin_place[k], fft.mirror_place[k]
        a, b, c, d = fft.real[place], fft.imag[place], fft.real[mirror], fft.imag[mirror]
        real = a + c + fft.bin_cos[k] * (b + d) + fft.bin_sin[k] * (a - c)
        imag = b - d + fft.bin_sin[k] * (b + d) - fft.bin_cos[k] * (a - c)
        fft.power[k] = np.float32(0.25) * (real * real + imag * imag)
