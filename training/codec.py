"""Copies of clips through a low-rate codec, so that its sound is no cue to the folders that were stored with it."""

import io
from dataclasses import replace
from functools import partial

import numpy as np
import soundfile
import soxr

from training.corpus import RATE, Clip, packed
from training.store import Store

_OPUS_RATE = 24_000
_COMPRESSION = 0.96  # about 16 kbit/s


def coded_copies(clips: list[Clip], every: int, store: Store) -> list[Clip]:
    """One in `every` of the clips, through Opus."""
    keyed = ((clip, f"{clip.key} coded") for clip in clips[every - 1 :: every])
    return [replace(clip, samples=store.get(key, partial(_through_opus, clip.samples)), key=key) for clip, key in keyed]


def _through_opus(samples: np.ndarray) -> np.ndarray:
    file, resampled = io.BytesIO(), soxr.resample(samples / np.float32(40_000), RATE, _OPUS_RATE)
    soundfile.write(file, resampled, _OPUS_RATE, format="OGG", subtype="OPUS", compression_level=_COMPRESSION)
    file.seek(0)
    return packed(soxr.resample(soundfile.read(file, dtype="float32")[0], _OPUS_RATE, RATE))
