"""Everything that a show's beats depend on, as a sequence of entries after a start.

A live input and a recording both give such a sequence, and the analysis cannot tell them apart.
"""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rtempo.settings import Settings

FORMAT_VERSION = 1
AUDIO_FILE, EVENTS_FILE, WEIGHTS_FILE = "audio.flac", "events.jsonl", "weights.npz"
FULL_SCALE = 1 << 23  # of the 24-bit samples that are stored


@dataclass(frozen=True, slots=True)
class Start:
    """The state in which a show, or a recorded part of one, begins."""

    sample_rate: float
    settings: Settings
    offset_ms: float = 0.0
    muted: bool = False
    sample: int = 0  # how many the show had taken before


@dataclass(frozen=True, slots=True)
class Audio:
    """Mono samples at the show's rate."""

    samples: NDArray[np.float32]


@dataclass(frozen=True, slots=True)
class Lost:
    """Samples that never arrived."""

    count: int


@dataclass(frozen=True, slots=True)
class Control:
    """One of the user's controls, under its OSC name. A time among its arguments is seconds since the first sample."""

    name: str
    arguments: tuple[Any, ...] = ()


@dataclass(frozen=True, slots=True)
class Publish:
    """The tracker's state is handed to the outputs. Both times are on the host clock."""

    origin_time: float  # of the first sample; infinite until audio has come
    time: float | None = None  # None is the moment at which it is done


Entry: TypeAlias = Audio | Lost | Control | Publish


def rounded(samples: NDArray[np.float32]) -> NDArray[np.float32]:
    """The nearest samples that a recording can hold. A show that is recorded tracks these, so a replay is exact."""
    with np.errstate(over="ignore", invalid="ignore"):
        steps = np.rint(samples * np.float32(FULL_SCALE))
    steps[~np.isfinite(steps)] = 0
    return np.asarray(steps.clip(-FULL_SCALE, FULL_SCALE - 1) / np.float32(FULL_SCALE))
