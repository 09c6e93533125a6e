"""The metrical level: which multiple of the filter's pulse is sent out.

The filter is free to prefer half or double tempo when the arrangement changes. This stage keeps the level that
the song settled on, folds tempi into the user's range, and holds the user's corrections until another song begins.
"""

import math

from rtempo.following.bar import restart_bar
from rtempo.following.choice import tempogram_phase
from rtempo.following.grid import wrap
from rtempo.hearing.architecture import CHANGE
from rtempo.hearing.spectrum import FRAME_RATE
from rtempo.kernels.jit import Record, kernel, layout

SAME_TEMPO = 0.07  # tempi nearer than this are one tempo, played unevenly
RANGE_SLACK = 0.02  # a song at the very end of the range is inside it
_NEW_SONG_FRAMES = 2 * FRAME_RATE  # a shorter stay at an unrelated tempo is a fill, not another song
_NEW_SONG_CHANCE = 0.9
_RATIOS = (1.0, 2.0, 1 / 2, 3.0, 1 / 3, 4.0, 1 / 4, 8.0, 1 / 8)

LEVEL = layout(
    slowest="f8",  # in: the user's range, as speeds
    fastest="f8",
    speed="f8",  # out
    phase="f8",  # out
    ratio="f8",  # out: `speed` over the filter's
    jumped="?",  # out: the kernel does not continue the last one
    renewed="?",  # out: another song has begun
    pinned="?",  # in: the user chose the level
    tapped="?",  # in: the user chose between beat and off-beat
    song_speed="f8",
    song_frames="i8",
    stray_frames="i8",
    objection="f8",  # how far another level leads, in confidence times seconds
)


@kernel
def release(level: Record) -> None:
    """Forget the song's level and the user's corrections."""
    level.pinned = level.tapped = False
    level.song_frames = level.stray_frames = 0
    level.renewed = True


@kernel
def _ratio_to(wanted: float, speed: float) -> float:
    for ratio in _RATIOS:
        if abs(speed * ratio / wanted - 1) < SAME_TEMPO:
            return ratio
    return 0.0


@kernel
def _ratio_into_range(level: Record, speed: float) -> float:
    ratio = 1.0
    while speed * ratio < level.slowest * (1 - RANGE_SLACK):
        ratio *= 2
    while speed * ratio > level.fastest * (1 + RANGE_SLACK):
        ratio /= 2
    # A range under an octave wide may hold neither: take the nearer.
    too_slow = speed * ratio < level.slowest * (1 - RANGE_SLACK)
    return 2 * ratio if too_slow and 2 * (speed * ratio) ** 2 < level.slowest * level.fastest else ratio


@kernel
def _choose_ratio(level: Record, tuning: Record, speed: float, confidence: float) -> float:
    ratio = _ratio_to(level.song_speed, speed) if level.song_frames else 0.0
    folded = _ratio_into_range(level, speed)
    vote = (-confidence if ratio == folded else confidence) / FRAME_RATE
    level.objection = max(level.objection + vote, 0.0)
    settled = level.pinned or level.song_frames > tuning.settle_seconds * FRAME_RATE
    if ratio and (settled or (level.song_frames > 1 and level.objection < tuning.level_loyalty)):
        level.stray_frames = 0
        level.song_speed += (speed * ratio - level.song_speed) / (FRAME_RATE / 2)
        inside = level.slowest / (1 + SAME_TEMPO) < speed * ratio < level.fastest * (1 + SAME_TEMPO)
        if level.pinned or inside:
            return ratio
    if ratio or not level.song_frames:
        level.song_speed, level.objection = speed * folded, 0.0
    else:
        level.stray_frames += 1
        if level.stray_frames > _NEW_SONG_FRAMES:
            release(level)
            level.song_speed = speed * folded
    return folded


@kernel
def follow_level(level: Record, tuning: Record, choice: Record, ears: Record, confidence: float, bar: Record) -> None:
    """Take the filter's kernel while locked.

    A slower level can start on any of several of the filter's beats. It continues the last kernel, or at the start
    of a song goes by the tempogram's phase.
    """
    speed, phase, accent_phase = choice.speed, choice.phase, 0.0
    if not level.song_frames:
        accent_phase = tempogram_phase(choice.tempogram, speed * _ratio_into_range(level, speed))
    if choice.strongest and not level.pinned:
        level.song_frames = 0
    elif ears.network.outputs[CHANGE] > _NEW_SONG_CHANCE and not (level.pinned or bar.pinned):
        level.song_frames = min(level.song_frames, 1)
    expected = level.phase + level.speed if level.song_frames else accent_phase
    ratio = _choose_ratio(level, tuning, speed, confidence)
    level.song_frames += 1
    spacing = min(ratio, 0.5 if level.tapped else 1.0)
    phase = phase * ratio + spacing * math.floor((expected - phase * ratio) / spacing + 0.5)
    level.jumped = abs(wrap(phase - expected)) > 0.15 or abs(speed * ratio - level.speed) > SAME_TEMPO * level.speed
    level.speed, level.phase, level.ratio = speed * ratio, phase % 1.0, ratio
    if level.renewed:
        level.renewed = False
        restart_bar(bar)


@kernel
def carry_on(level: Record, fit: Record, earlier_frame: float) -> None:
    """Coast at the fitted tempo, from the fitted line if it has just been drawn."""
    if fit.rewound:
        level.phase = fit.line_position + fit.speed * (earlier_frame - fit.line_frame)
    level.speed, level.phase = fit.speed, (level.phase + fit.speed) % 1.0
