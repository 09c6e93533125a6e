"""The immutable values that a tracker reports. Times are seconds since its first sample."""

from dataclasses import dataclass
from enum import StrEnum

BELOW_ONE = 1.0 - 2.0**-24  # the largest phase: any more would be 1 as float32, which OSC carries


class Status(StrEnum):
    """What the tracker is doing. Beats come only while it is locked or coasting."""

    SILENT = "silent"
    LISTENING = "listening"
    LOCKED = "locked"
    COASTING = "coasting"


@dataclass(frozen=True, slots=True)
class Beat:
    """One beat. `count` starts at 1 and rises by one a beat; `beat_in_bar` is 1 on the downbeat."""

    time: float
    bpm: float
    confidence: float
    count: int
    beat_in_bar: int


@dataclass(frozen=True, slots=True)
class State:
    """Where the music is at `time`, the end of the audio given so far. `count + phase` never decreases."""

    time: float
    status: Status
    bpm: float | None  # None unless locked or coasting
    confidence: float  # 0 to 1
    count: int  # of the latest beat; 0 before the first
    phase: float  # in [0, 1), also as float32; 0 on the beat
    next_beat_time: float | None  # predicted time of beat `count + 1`; None when `bpm` is
    beat_in_bar: int  # of the latest beat
    beats_per_bar: int
    pulse: float  # the PLP value, 0 to 1
    level_db: float  # input level relative to full scale, -120 for digital silence
    song: int = 0  # rises by one whenever another song seems to have begun
    bar_sure: bool = False  # the bar line of this song has settled, or was marked
