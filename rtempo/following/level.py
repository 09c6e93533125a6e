"""The level: which multiple of the leader is sent, and when another song has begun.

Left alone that is the leader itself, halved or doubled into the user's range. A correction pins the tempo that is sent,
whichever level leads, until an unrelated tempo does. Without a pulse to follow, the last tempo and phase run on.
"""

import math
from fractions import Fraction

from rtempo.following.grid import BPM_PER_SPEED, SAME_TEMPO, distance, octave_ratio, wrap
from rtempo.hearing.spectrum import FRAME_RATE
from rtempo.kernels.jit import Record, inner, layout
from rtempo.settings import HIGHEST_BPM, LOWEST_BPM, RANGE_SLACK, in_range

_inside = inner(in_range)
_LOWEST, _HIGHEST = LOWEST_BPM / BPM_PER_SPEED, HIGHEST_BPM / BPM_PER_SPEED
_TIE = 1.05  # of two levels about as far from the range, the one nearer to the pulse as heard is taken
_SHORTEST_SONG_FRAMES = 6 * FRAME_RATE  # a second guess at a new song is still that song
_CHANGE_FRAMES = 4.0 * FRAME_RATE  # word of a cut is remembered for as long as the leader may take to follow it
_COUNTED_FRAMES = 20 * FRAME_RATE  # a band that comes in after a count sounds like a cut, and is none
_SAME_SONG_TEMPO = 0.02  # two readings of one song differ by less
_MOST_PARTS = 48  # of a beat: four corrections by 3/2 or 3/4

LEVEL = layout(
    speed="f8",  # out: the beats that are sent, in beats a frame
    phase="f8",  # out
    tempo="f8",  # out: the steadiest speed
    ratio="f8",  # out: `speed` over that of its source; 0 between songs
    jumped="?",  # out: this frame does not continue the last
    hopping="?",  # in: the source hops all the time, so only its sum counts and no hop is a jump
    renewed="?",  # out: another song has just begun
    song="i8",  # out: how many have
    pinned="?",  # out: the user chose the level...
    pinned_ratio="f8",  # ...at this multiple of some level of the music...
    parts="i8",  # ...and which of this many equal parts of our beat the music's falls on
    counted="?",  # the song began with a count-in
    song_speed="f8",
    song_frames="i8",
    change="f8",
    slowest="f8",  # the user's range, as speeds
    fastest="f8",
)


@inner
def ratio_into_range(speed: float, slowest: float, fastest: float) -> float:
    """The power of two that brings `speed` into the range or, if it is narrower than an octave, nearest to it."""
    ratio = 1.0
    while speed * ratio < slowest * (1 - RANGE_SLACK):
        ratio *= 2
    while speed * ratio > min(fastest * (1 + RANGE_SLACK), _HIGHEST):
        ratio /= 2
    folded = speed * ratio
    tie_break = _TIE if ratio < 1 else 1 / _TIE
    above_is_nearer = folded < slowest * (1 - RANGE_SLACK) and 2 * folded * folded < slowest * fastest * tie_break
    return 2 * ratio if folded < _LOWEST or (above_is_nearer and 2 * folded <= _HIGHEST) else ratio


def set_range(level: Record, min_bpm: float, max_bpm: float) -> float:
    """Keep to this range from now on. Return the factor that brings the present tempo into it."""
    level["slowest"], level["fastest"] = min_bpm / BPM_PER_SPEED, max_bpm / BPM_PER_SPEED
    return ratio_into_range(float(level["tempo"]), level["slowest"], level["fastest"]) if level["ratio"] else 1.0


def scale(level: Record, factor: float, phase: float, *, pinned: bool) -> None:
    """Multiply the tempo, and go on from `phase`."""
    level["speed"] = level["tempo"] = level["song_speed"] = level["tempo"] * factor
    level["phase"], level["ratio"], level["pinned"] = phase % 1, level["ratio"] * factor, pinned
    level["pinned_ratio"] = level["pinned_ratio"] * factor if pinned else 1
    level["parts"] = Fraction(level["ratio"] if pinned else 1).limit_denominator(_MOST_PARTS).denominator


def tap(level: Record, phase: float, speed: float | None) -> None:
    """Go on from the tapped phase, and at the tapped tempo if there is one."""
    if speed is not None:
        level["song"] += not level["ratio"]
        level["speed"] = level["tempo"] = level["song_speed"] = speed
        level["ratio"] = level["pinned_ratio"] = level["parts"] = 1
    pin(level)
    level["phase"], level["parts"] = phase % 1, max(level["parts"], 2)  # the user chooses between beat and off-beat


def pin(level: Record) -> None:
    """Keep the tempo that is being sent, which need not be the level at which the song began."""
    level["pinned"], level["song_speed"] = True, level["speed"]


@inner
def release(level: Record) -> None:
    """Forget the song and the user's corrections."""
    level.pinned, level.pinned_ratio, level.parts, level.ratio, level.counted = False, 1.0, 1, 0.0, False


@inner
def _song_ratio(level: Record, speed: float) -> float:
    """The ratio at which `speed` continues the song's tempo, or 0 if it is unrelated."""
    if not level.ratio:
        return 0.0
    pinned: float = level.pinned_ratio * octave_ratio(speed * level.pinned_ratio, level.song_speed)
    return pinned or octave_ratio(speed, level.song_speed)


@inner
def count_songs(level: Record, leader: Record, change: float) -> None:
    """Take the leader, and the network's chance that a song has just begun."""
    level.change = max(change, level.change * (1 - 1 / _CHANGE_FRAMES), 1e-9)
    ratio = _song_ratio(level, leader.speed)
    # A correction outlasts a change of level or to the off-beat, but not a cut to a song of nearly the same tempo.
    same_tempo = abs(leader.tempo * ratio / level.tempo - 1) < _SAME_SONG_TEMPO if level.pinned else False
    after_cut = level.change > 0.5 and not (level.counted and level.song_frames < _COUNTED_FRAMES)
    level.renewed = not ratio or (leader.changed and after_cut and not same_tempo)
    if level.renewed:
        release(level)
        level.song += level.song_frames > _SHORTEST_SONG_FRAMES or not level.song
        level.song_frames, level.change = 0, 0.0
    level.song_speed, level.song_frames = leader.speed * (ratio or 1.0), level.song_frames + 1


@inner
def _ratio(level: Record, speed: float) -> float:
    wanted = ratio_into_range(speed, level.slowest, level.fastest)
    if level.pinned:
        return _song_ratio(level, speed) or wanted
    # A tempo at the edge of the range, or between two levels that are both outside, must not flip to and fro.
    kept = octave_ratio(speed, level.speed) if level.ratio else 0.0
    at_edge = kept == level.ratio and _inside(
        speed * kept, level.slowest * (1 - SAME_TEMPO), level.fastest * (1 + SAME_TEMPO)
    )
    return kept if kept and (at_edge or not _inside(speed * wanted, level.slowest, level.fastest)) else wanted


@inner
def follow_level(level: Record, speed: float, phase: float, tempo: float) -> None:
    """Take the pulse to follow. Its phase runs from 0 to 2, and is 0 on the stronger of two beats.

    A slower level can start on any of several of its beats, and takes the one that continues the last frame.
    """
    ratio, parts = _ratio(level, speed), 1
    while abs(wrap(ratio * parts)) > 1e-6 and parts < _MOST_PARTS:
        parts += 1
    spacing, phase, expected = 1 / max(parts, level.parts), phase * ratio, level.phase + level.speed
    if level.ratio:
        phase += spacing * math.floor((expected - phase) / spacing + 0.5)
    level.jumped = not level.hopping and (not level.ratio or distance(level.speed, expected, speed * ratio, phase) > 1)
    level.speed, level.phase, level.tempo, level.ratio = speed * ratio, phase % 1.0, tempo * ratio, ratio


@inner
def coast(level: Record) -> None:
    """One frame without a pulse."""
    level.jumped = level.renewed = False
    level.speed, level.phase = level.tempo, (level.phase + level.tempo) % 1.0
