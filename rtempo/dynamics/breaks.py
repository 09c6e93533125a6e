"""Breaks and drops: a song's kick and bass go for a bar or more, and return."""

from rtempo.dynamics.bands import BASS
from rtempo.hearing.spectrum import FRAME_RATE
from rtempo.kernels.jit import Floats, Record, inner, layout

NO_SONG, FULL, BREAK = range(3)
_GONE, _BACK = 0.06, 0.25  # 12 and 6 dB under the song's peaks
_SINK = 10 ** (-0.5 / 10 / FRAME_RATE)

BREAKS = layout(section="i8", broke="?", dropped="?", peak="f8", gone_beats="f8")  # out: the first three


@inner
def follow_breaks(breaks: Record, powers: Floats, metre: Record) -> None:
    """Take one frame's powers."""
    breaks.broke = breaks.dropped = False
    if metre.silent or (breaks.section != BREAK and not metre.running):
        breaks.section, breaks.peak, breaks.gone_beats = NO_SONG, 0.0, 0.0
    elif breaks.section == BREAK:
        breaks.dropped = powers[BASS] > _BACK * breaks.peak
        breaks.section, breaks.gone_beats = FULL if breaks.dropped else BREAK, 0.0
    else:
        breaks.peak = max(_SINK * breaks.peak, powers[BASS])
        breaks.gone_beats = breaks.gone_beats + metre.speed if powers[BASS] < _GONE * breaks.peak else 0.0
        breaks.broke = breaks.gone_beats > metre.beats_per_bar
        breaks.section = BREAK if breaks.broke else FULL
