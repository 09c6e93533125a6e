"""Every pulse that the filter has lately proposed. One that it leaves lives on, and may be the right one still.

A pulse is born when the filter agrees with none, in the place of the one that it has agreed with least. Two that meet
become the older, unless that is only drifting past. Another level of the same music is another pulse.
"""

from rtempo.following.grid import ROW_SPEED, distance
from rtempo.following.pulse import PULSE, SHORT, PulseTuning, begin, move_on, take_attack
from rtempo.hearing.spectrum import FRAME_RATE
from rtempo.kernels.jit import Record, inner, layout, layout_of

PLACES = 8  # a song's beat, its off-beat, its half and its double, and as many strays
TICK_FRAMES = 5  # pulses are born, merged and judged this often
_AGREEMENT_FRAMES = 40.0 * FRAME_RATE  # outlasts a breakdown
_MET = 0.25  # of the distance at which two pulses agree
_LEAST_SUPPORT = 0.8  # of the younger's, in the last few seconds

PULSES = layout(
    followed="i8",  # out: the place of the pulse that the filter is on, or -1
    agreements=("f8", PLACES),
    tuning=layout_of(PulseTuning),
    each=(PULSE, PLACES),  # out
)


@inner
def clear_pulses(pulses: Record) -> None:
    """Forget them all."""
    pulses.followed = -1
    for place in range(PLACES):
        pulses.each[place].born_frame, pulses.agreements[place] = 0, 0.0


@inner
def nearest_pulse(pulses: Record, speed: float, phase: float, preferred: int) -> int:
    """The place of the pulse that agrees best with this tempo and phase, or -1. `preferred` need only agree."""
    best, least = -1, 1.0
    for place in range(PLACES):
        pulse = pulses.each[place]
        if pulse.born_frame:
            apart = distance(pulse.speed, pulse.phase, speed, phase)
            apart = 0.0 if place == preferred and apart < 1 else apart
            if apart < least:
                best, least = place, apart
    return best


@inner
def _merge(pulses: Record) -> None:
    for place in range(PLACES):
        for other in range(PLACES):
            older, younger = pulses.each[place], pulses.each[other]
            if 0 < older.born_frame < younger.born_frame and (
                distance(older.speed, older.phase, younger.speed, younger.phase) < _MET
            ):
                drifting = older.estimates[SHORT].support < _LEAST_SUPPORT * younger.estimates[SHORT].support
                kept, gone = (other, place) if drifting else (place, other)
                pulses.agreements[kept] += pulses.agreements[gone]
                pulses.each[gone].born_frame, pulses.agreements[gone] = 0, 0.0
                pulses.followed = kept if pulses.followed == gone else pulses.followed


@inner
def follow_pulses(pulses: Record, attacks: Record, speed: float, phase: float, frame: int) -> None:
    """Take one frame's attack, if any, and the filter's tempo and phase."""
    pulses.followed = nearest_pulse(pulses, speed, phase - speed, pulses.followed)
    weakest = 0
    for place in range(PLACES):
        pulse, followed = pulses.each[place], place == pulses.followed
        if not ROW_SPEED[0] < pulse.speed < ROW_SPEED[-1]:  # left alone for hours, a stray may wander anywhere
            pulse.born_frame, pulses.agreements[place] = 0, 0.0
        if pulse.born_frame:
            move_on(pulse, followed, speed, phase)
            if attacks.fresh:
                take_attack(pulse, pulses.tuning, attacks, frame)
            pulses.agreements[place] += (followed - pulses.agreements[place]) / _AGREEMENT_FRAMES + 1e-12
        weakest = place if pulses.agreements[place] < pulses.agreements[weakest] else weakest
    if frame % TICK_FRAMES == 0:
        if pulses.followed < 0:
            begin(pulses.each[weakest], speed, phase, frame)
            pulses.followed, pulses.agreements[weakest] = weakest, 0.0
        _merge(pulses)
