"""Small things that several methods need: tempo ranges, the tempo of beats, and stretches of one tempo."""

from dataclasses import dataclass

import numpy as np

from rtempo.errors import SettingError
from rtempo.kernels.jit import Doubles
from rtempo.settings import HIGHEST_BPM, check_number

SLOWEST_BPM = 20.0  # the lowest that any of the papers asks for
PREFERRED_BPM, PREFERENCE_OCTAVES = 115.0, 0.6  # where annotated tempi gather, and how widely
_ONE_SONG, _ONE_TEMPO = 1.1, 0.06  # how far gaps stray within free playing, and within a steady tempo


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


def commonest(values: Doubles, lowest: float, highest: float) -> float:
    """The middle one of the most values, tempi or gaps, that lie between two multiples of one of them.

    A median could fall between two pulse levels, or two songs.
    """
    ordered = np.sort(values)
    spans = np.searchsorted(ordered, [ordered * lowest, ordered * highest])
    start, end = spans[:, np.argmax(spans[1] - spans[0])]
    return float(ordered[(start + end) // 2])


def steady_bpm(gaps: Doubles, near_bpm: float | None = None, tolerance: float = _ONE_TEMPO) -> float:
    """The tempo that most gaps between beats have, or `near_bpm`, made precise by the runs of gaps that keep to it."""
    usual = commonest(gaps, 1 / _ONE_SONG, _ONE_SONG) if near_bpm is None else 60 / near_bpm
    near = np.abs(gaps / usual - 1) < tolerance
    if not near.any():
        return 60 / usual
    # The slope of a line through each run weighs its middle most, so a stray first or last beat counts little.
    weights = np.zeros(len(gaps))
    for run in np.split(np.arange(len(gaps)), np.flatnonzero(np.diff(near)) + 1):
        steps = np.arange(1, len(run) + 1)
        weights[run] = near[run] * steps * steps[::-1] / (len(run) + 1) / (len(run) + 2)
    return float(60 / np.average(gaps, weights=weights))
