"""Copies of clips through a low-rate codec, so that its sound is no cue to the folders that were stored with it."""

import io
from dataclasses import replace

import numpy as np
import soundfile
import soxr

from training.corpus import RATE, Clip, packed

_OPUS_RATE = 24_000
_COMPRESSION = 0.96  # about 16 kbit/s


def coded_copies(clips: list[Clip], every: int) -> list[Clip]:
    """One in `every` of the training clips, through Opus."""
    return [
        replace(clip, samples=_through_opus(clip.samples)) for clip in clips[every - 1 :: every] if not clip.held_out
    ]


def _through_opus(samples: np.ndarray) -> np.ndarray:
    file, resampled = io.BytesIO(), soxr.resample(samples / np.float32(40_000), RATE, _OPUS_RATE)
    soundfile.write(file, resampled, _OPUS_RATE, format="OGG", subtype="OPUS", compression_level=_COMPRESSION)
    file.seek(0)
    return packed(soxr.resample(soundfile.read(file, dtype="float32")[0], _OPUS_RATE, RATE))
