"""The metrical level: which multiple of the filter's pulse is sent out, and when another song has begun.

The filter is free to prefer half or double tempo when the arrangement changes. This stage keeps the level that
the song has earned, folds tempi into the user's range, and holds the user's corrections until another song begins.
"""

import math

import numpy as np

from rtempo.following.choice import tempogram_phase
from rtempo.following.grid import BPM_PER_SPEED, SAME_TEMPO, wrap
from rtempo.hearing.architecture import CLASSES_PER_OCTAVE, SLOWEST_CLASS_BPM, TEMPO, TEMPO_CLASSES
from rtempo.hearing.spectrum import FRAME_RATE
from rtempo.kernels.jit import Floats, Record, inner, layout
from rtempo.settings import HIGHEST_BPM, LOWEST_BPM

RANGE_SLACK = 0.02  # a song at the very end of the range is inside it
_TIE = 1.05  # of two levels about as far from the range, the one nearer to the pulse as heard is taken
_LOWEST, _HIGHEST = LOWEST_BPM / BPM_PER_SPEED, HIGHEST_BPM / BPM_PER_SPEED
_NEW_SONG_FRAMES = 2 * FRAME_RATE  # a shorter stay at an unrelated tempo is a fill, not another song
_SHORTEST_SONG_FRAMES = 6 * FRAME_RATE  # a second guess at a new song is still that song
_NEW_SONG_CHANCE = 0.9
_RATIOS = np.array([1.0, 2.0, 1 / 2, 3.0, 1 / 3, 4.0, 1 / 4, 8.0, 1 / 8])
_TEMPO_RATE = np.float32(1 / (1.5 * FRAME_RATE))
_MOST_PARTS = 48
_JUMP = 0.15  # beats

LEVEL = layout(
    slowest="f8",  # in: the user's range, as speeds
    fastest="f8",
    pinned="?",  # in: the user chose the level...
    pinned_ratio="f8",  # in: ...at this multiple of the filter's pulse...
    divisions="i8",  # in and out: ...which leaves the music's beats on this many equal parts of ours
    heard_speed="f8",  # out: the filter's kernel at the song's level
    heard_phase="f8",  # out
    ratio="f8",  # out: `heard_speed` over the filter's
    folded="f8",  # the ratio that the filter and the range suggest now
    factor="f8",  # out: by which the level has just changed, or 1
    speed="f8",  # out: the kernel that is sent on
    phase="f8",  # out
    jumped="?",  # out: it does not continue the last one
    renewed="?",  # out: another song has just begun
    song="i8",  # out: how many have
    song_speed="f8",  # 0 between songs
    song_frames="i8",
    stray_frames="i8",
    earned="f8",  # how long the filter has borne the level out, in confidence times seconds
    objection="f8",  # how far another level leads, in the same
    tempo_chances=("f4", TEMPO_CLASSES),  # the network's, over the last few seconds
)


@inner
def release(level: Record) -> None:
    """Forget the song's level and the user's corrections."""
    level.pinned, level.divisions = False, 1
    level.song_speed = level.earned = level.objection = 0.0
    level.stray_frames = 0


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


@inner
def _parts_of(ratio: float) -> int:
    """The denominator of a ratio."""
    parts = 1
    while abs(wrap(ratio * parts)) > 1e-6 and parts < _MOST_PARTS:
        parts += 1
    return parts


@inner
def _ratio_to_song(level: Record, speed: float) -> float:
    for n in range(2 * len(_RATIOS)):
        ratio = _RATIOS[n % len(_RATIOS)] * (level.pinned_ratio if level.pinned and n < len(_RATIOS) else 1.0)
        if abs(speed * ratio - level.song_speed) < SAME_TEMPO * level.song_speed:
            return float(ratio)
    return 0.0


@inner
def hear_tempi(level: Record, outputs: Floats) -> None:
    """Take one frame of the network's outputs."""
    for n in range(TEMPO_CLASSES):
        level.tempo_chances[n] += _TEMPO_RATE * (outputs[TEMPO + n] - level.tempo_chances[n])


@inner
def _tempo_chance(level: Record, speed: float) -> float:
    nearest = int(CLASSES_PER_OCTAVE * math.log(speed * BPM_PER_SPEED / SLOWEST_CLASS_BPM) / math.log(2.0) + 0.5)
    n = min(max(nearest, 1), TEMPO_CLASSES - 2)
    chance: float = level.tempo_chances[n - 1] + level.tempo_chances[n] + level.tempo_chances[n + 1]
    return chance


@inner
def _vote(level: Record, tuning: Record, ratio: float, folded: float, confidence: float) -> float:
    """The ratio to go on with: the song's own, unless the filter has preferred `folded` for long enough."""
    vote = confidence / FRAME_RATE
    if ratio == folded:
        level.earned, level.objection = level.earned + vote, max(level.objection - vote, 0.0)
        return ratio
    level.objection += vote
    loyalty = tuning.level_loyalty + (level.earned / tuning.settle_seconds) ** tuning.settle_exponent
    inside = level.slowest / (1 + SAME_TEMPO) < level.song_speed < level.fastest * (1 + SAME_TEMPO)
    # Outside a narrow range, a level stays unless the other is clearly nearer.
    middle = math.sqrt(level.slowest * level.fastest)
    if level.objection < loyalty and (inside or 2**-0.55 < level.song_speed / middle < 2**0.55):
        return ratio
    level.factor, level.earned, level.objection = folded / ratio, level.objection, 0.0
    level.song_speed *= level.factor
    return folded


@inner
def fold_kernel(level: Record, tuning: Record, choice: Record, confidence: float) -> None:
    """Bring the filter's kernel to the song's level.

    A slower level can start on any of several of the filter's beats. It continues the last kernel, or at the start
    of a song goes by the tempogram's phase.
    """
    folded = level.folded = ratio_into_range(choice.speed, level.slowest, level.fastest)
    if folded == 1 and 2 * choice.speed <= level.fastest and not choice.strongest:
        # Where the network is torn between two levels, the faster is more often the one that is meant.
        slower, faster = _tempo_chance(level, choice.speed), _tempo_chance(level, 2 * choice.speed)
        folded = level.folded = 2.0 if tuning.faster_weight * faster > slower else 1.0
    ratio, level.factor = _ratio_to_song(level, choice.speed), 1.0
    if ratio and not (level.pinned or choice.strongest):
        ratio = _vote(level, tuning, ratio, folded, confidence)
    elif not level.pinned and level.slowest <= choice.speed * folded <= level.fastest:
        ratio = folded  # the strongest bin keeps no level, unless it hops between two that are both out of range
    ratio = ratio or folded
    expected = level.phase + level.speed
    if not level.song_speed or (choice.strongest and not level.pinned):
        expected = tempogram_phase(choice.tempogram, choice.speed * ratio)
    spacing, phase = 1 / max(_parts_of(ratio), level.divisions), choice.phase * ratio
    level.heard_phase = phase + spacing * math.floor((expected - phase) / spacing + 0.5)
    level.heard_speed, level.ratio = choice.speed * ratio, ratio


@inner
def follow_level(level: Record, lead: Record, choice: Record, change: float) -> None:
    """Take the kernel that leads, and the chance that a song has just begun."""
    same_tempo = abs(lead.speed - level.song_speed) < SAME_TEMPO * level.song_speed
    level.stray_frames = 0 if same_tempo else level.stray_frames + 1
    if change > _NEW_SONG_CHANCE and not lead.holding:
        level.earned = 0.0
    level.renewed = lead.new_song or not level.song_speed or level.stray_frames > _NEW_SONG_FRAMES
    if level.renewed:
        release(level)
        level.song += level.song_frames > _SHORTEST_SONG_FRAMES or not level.song
        level.song_frames = 0
        level.song_speed = choice.speed * level.folded
    elif same_tempo:
        level.song_speed += (lead.speed - level.song_speed) / (FRAME_RATE / 2)
    level.song_frames += 1
    moved = abs(wrap(lead.phase - level.phase - level.speed)) > _JUMP
    level.jumped = moved or abs(lead.speed - level.speed) > SAME_TEMPO * level.speed
    level.speed, level.phase = lead.speed, lead.phase % 1.0


@inner
def carry_on(level: Record, lead: Record, fit: Record, frame: float) -> None:
    """Coast: on the long kernel if it holds, or else on the line through the last beats. `frame` is the novelty's."""
    level.jumped = level.renewed = False
    if lead.holding:
        level.speed, level.phase = lead.speed, lead.phase % 1.0
    elif fit.rewound:
        level.speed, level.phase = fit.speed, (fit.line_position + fit.speed * (frame - fit.line_frame)) % 1.0
    else:
        level.speed, level.phase = fit.speed, (level.phase + fit.speed) % 1.0
