"""The immutable values that a tracker reports. Times are seconds since its first sample."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Literal, TypeAlias

BELOW_ONE = 1.0 - 2.0**-24  # the largest phase: any more would be 1 as float32, which OSC carries

Band: TypeAlias = Literal["bass", "mid", "high"]
Section: TypeAlias = Literal["full", "break"]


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
    bar_in_phrase: int = 1  # from 1


@dataclass(frozen=True, slots=True)
class Hit:
    """An onset in one band, heard at `time`. `strength` is above 0 and at most 1."""

    time: float
    band: Band
    strength: float


@dataclass(frozen=True, slots=True)
class Break:
    """The song's kick and bass have gone. `time` is when that became plain, a bar or two after they went."""

    time: float


@dataclass(frozen=True, slots=True)
class Drop:
    """Kick or bass has returned after a `Break`, as heard at `time`."""

    time: float


Event: TypeAlias = Beat | Hit | Break | Drop


@dataclass(frozen=True, slots=True)
class Levels:
    """How loud the whole and each band are beside the music's recent peaks, from 0 to 1."""

    level: float = 0.0
    bass: float = 0.0
    mid: float = 0.0
    high: float = 0.0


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
    levels: Levels = Levels()  # of the latest frame
    section: Section | None = None  # None while no song is followed
    bar_in_phrase: int = 1  # of the latest beat, from 1
    bars_per_phrase: int = 8
    phrase_phase: float = 0.0  # in [0, 1), also as float32; 0 on the phrase's first beat
