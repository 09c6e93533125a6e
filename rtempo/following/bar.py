"""The place in the bar: a forward filter over beats 1-4 of four and 1-3 of three, one step a beat.

The count runs on by itself and moves only when another place has become clearly more likely.
"""

import math

import numpy as np

from rtempo.hearing.architecture import BAR, BAR_CLASSES, DOWNBEAT
from rtempo.kernels.jit import Floats, Record, kernel, layout

NEXT_PLACE = np.array([1, 2, 3, 0, 5, 6, 4])
BEAT_IN_BAR = np.array([1, 2, 3, 4, 1, 2, 3])
BEATS_PER_BAR = np.array([4, 4, 4, 4, 3, 3, 3])
PLACE_PRIOR = np.array([0.22, 0.22, 0.22, 0.22, 0.04, 0.04, 0.04])  # about one song in eight is in three
_FLOOR = 0.01  # a single beat never rules a place out

BAR_FILTER = layout(
    place="i8",  # out: of the latest beat
    pinned="?",  # in: the user said where the bar starts
    settled="?",
    frames="i8",
    accent="f8",
    heard=("f8", BAR_CLASSES),
    belief=("f8", BAR_CLASSES),
    moved=("f8", BAR_CLASSES),
)


def prepare_bar(bar: Record) -> None:
    """The first beat is a downbeat unless the music says otherwise."""
    bar["belief"], bar["place"] = PLACE_PRIOR, 3


@kernel
def restart_bar(bar: Record) -> None:
    """Forget the belief; the count runs on until there is a new one."""
    bar.pinned = bar.settled = False
    for place in range(BAR_CLASSES):
        bar.belief[place] = PLACE_PRIOR[place]


@kernel
def hear_bar(bar: Record, outputs: Floats, phase: float, own_level: bool) -> None:
    """Take one frame, `phase` beats after the latest beat. Places count only at the network's own level."""
    if phase < 0.5:
        bar.accent = max(bar.accent, outputs[DOWNBEAT])
    if own_level and 0.1 < phase < 0.9:
        bar.frames += 1
        for place in range(BAR_CLASSES):
            bar.heard[place] += outputs[BAR + place]


@kernel
def next_place(bar: Record, tuning: Record) -> None:
    """Weigh what was heard of the latest beat, and step on to the next."""
    mass = 0.0
    for place in range(BAR_CLASSES):
        log = 0.0
        if bar.frames:
            log += tuning.bar_weight * math.log(bar.heard[place] / bar.frames / PLACE_PRIOR[place] ** 0.5 + _FLOOR)
        if bar.accent and BEAT_IN_BAR[place] == 1:
            log += tuning.downbeat_weight * math.log((bar.accent + _FLOOR) / 0.2)
        bar.moved[NEXT_PLACE[place]] = bar.belief[place] * math.exp(log)
        mass += bar.moved[NEXT_PLACE[place]]
        bar.heard[place] = 0.0
    best = bar.place = NEXT_PLACE[bar.place]
    for place in range(BAR_CLASSES):
        bar.belief[place] = (1 - tuning.bar_jump) * bar.moved[place] / mass + tuning.bar_jump * PLACE_PRIOR[place]
    for place in range(BAR_CLASSES):
        if bar.belief[place] > bar.belief[best]:
            best = place
    loyalty = tuning.bar_loyalty if bar.settled else 1.0
    if bar.accent and not bar.pinned and bar.belief[best] > loyalty * bar.belief[bar.place]:
        bar.place = best
    bar.settled = bar.settled or bar.frames > 0
    bar.frames, bar.accent = 0, 0.0
