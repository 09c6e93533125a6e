"""Small things that several methods need: tempo ranges, the tempo of beats, and stretches of one tempo."""

from dataclasses import dataclass

import numpy as np

from rtempo.errors import SettingError
from rtempo.kernels.jit import Doubles
from rtempo.settings import HIGHEST_BPM, check_number

SLOWEST_BPM = 20.0  # the lowest that any of the papers asks for
PREFERRED_BPM, PREFERENCE_OCTAVES = 115.0, 0.6  # where annotated tempi gather, and how widely


@dataclass(frozen=True, slots=True)
class Segment:
    """A stretch of the recording, in seconds. `bpm` is None where it has no pulse."""

    start: float
    end: float
    bpm: float | None
    label: str | None = None  # shared by segments of one tempo class: A, B, ... Z, AA


def check_tempi(min_bpm: float, max_bpm: float) -> None:
    """Refuse a range that holds no whole tempo or lies beyond the limits."""
    check_number("min_bpm", min_bpm, SLOWEST_BPM, HIGHEST_BPM)
    check_number("max_bpm", max_bpm, SLOWEST_BPM, HIGHEST_BPM)
    if max_bpm - min_bpm < 1:
        raise SettingError(f"min_bpm ({min_bpm:g}) must be at least 1 below max_bpm ({max_bpm:g})")


def whole_tempi(min_bpm: float, max_bpm: float) -> Doubles:
    """The integer tempi of a range."""
    return np.arange(np.ceil(min_bpm), np.floor(max_bpm) + 1, dtype=np.float64)


def preference(bpms: Doubles | float) -> Doubles:
    """How readily listeners tap at each tempo, 0 to 1. It names one tempo where a paper leaves several."""
    return np.asarray(np.exp(-0.5 * (np.log2(bpms / PREFERRED_BPM) / PREFERENCE_OCTAVES) ** 2))


def steady_bpm(beats: Doubles, near_bpm: float) -> float:
    """`near_bpm`, made precise by the beats that keep to it."""
    span = min(8, len(beats) - 1)  # over eight beats, a frame's error and any swing hardly count
    if span < 2:
        return near_bpm
    tempi = 60 * span / (beats[span:] - beats[:-span])
    tempi = tempi[np.abs(tempi / near_bpm - 1) < 0.04]
    return float(tempi.mean()) if len(tempi) else near_bpm
