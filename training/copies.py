"""Altered copies of clips that are too slow to make afresh for each example: through a codec, and without drums."""

import io
from dataclasses import replace

import numpy as np
import soundfile
import soxr
from scipy import ndimage, signal

from training.cache import Cache
from training.corpus import RATE, Clip, packed
from training.provenance import code_hash


def coded_copy(clip: Clip, cache: Cache) -> Clip:
    """The clip through low-rate Opus, so that this codec's sound is no cue to the folders that were stored with it."""
    key = f"{clip.key} {code_hash(through_opus)}"
    return replace(clip, samples=cache.get(key, lambda: through_opus(clip.samples[:])), key=key, drumless=None)


def with_drumless(clip: Clip, cache: Cache) -> Clip:
    """The clip, with its `drumless` samples."""
    key = f"{clip.key} {code_hash(harmonic_part)}"
    return replace(clip, drumless=cache.get(key, lambda: harmonic_part(clip.samples[:])))


def through_opus(samples: np.ndarray) -> np.ndarray:
    """16-bit samples after Opus at about 16 kbit/s."""
    opus_rate, file = 24_000, io.BytesIO()
    resampled = soxr.resample(samples / np.float32(40_000), RATE, opus_rate)
    soundfile.write(file, resampled, opus_rate, format="OGG", subtype="OPUS", compression_level=0.96)
    file.seek(0)
    return packed(soxr.resample(soundfile.read(file, dtype="float32")[0], opus_rate, RATE))


def harmonic_part(samples: np.ndarray) -> np.ndarray:
    """16-bit samples without their drums, by harmonic-percussive separation with median filters.

    A bin is kept as far as it is sustained over a quarter of a second and stands out from the 180 Hz around it.
    """
    window, hop, span_frames, span_bins = 2048, 512, 11, 17
    spectra = signal.stft(np.pad(samples, (0, window)).astype(np.float32), nperseg=window, noverlap=window - hop)[2]
    sizes = np.abs(spectra)
    # SciPy filters one long row far faster than a table. The rows then run into each other, which does no harm.
    sustained = ndimage.median_filter(sizes.ravel(), span_frames).reshape(sizes.shape)
    broadband = ndimage.median_filter(sizes.T.ravel(), span_bins).reshape(sizes.T.shape).T
    mask = sustained**2 / (sustained**2 + broadband**2 + 1e-9)
    mask *= np.minimum(2 * sustained / (sizes + 1e-9), 1)  # or a kick drum over a bass note would pass with it
    kept = signal.istft(spectra * mask, nperseg=window, noverlap=window - hop)[1]
    return kept[: len(samples)].clip(-32767, 32767).astype(np.int16)
