"""One pulse: a tempo and a phase, estimated three ways and averaged.

A long sinusoid suits a sequencer, a short one a drummer, and the filter free tempo. Their weights follow Bayes' rule
on how near each attack fell to what each had predicted, so that no rule has to tell those kinds of music apart.
"""

import math
from typing import NamedTuple

from rtempo.following.attacks import KEPT
from rtempo.following.grid import wrap
from rtempo.following.sinusoid import SINUSOID, refit, restart
from rtempo.hearing.spectrum import FRAME_RATE
from rtempo.kernels.jit import Record, inner, layout

LONG, SHORT, FREE = range(3)
_LONG_FRAMES = 60.0 * FRAME_RATE  # reads a steady tempo to 0.01 BPM
_START_FRAMES = 2.0 * FRAME_RATE  # the filter needs about this much music to find a pulse, so its attacks count
_FILTER_PULL = 0.3  # a frame: close behind the filter, without its steps
_SHARE_ATTACKS = 8.0  # a few misplaced attacks after a fill must not move the tempo that is shown
_STRAY_CHANCE = 0.1  # the likelihood of an attack that is no beat, beside that of one on the beat at 20 ms of scatter


class PulseTuning(NamedTuple):
    short_seconds: float = 8.0  # the short sinusoid's window
    scatter_seconds: float = 0.008  # of attacks about the long sinusoid, where it is the right one
    scatter_ratio: float = 1.7  # each quicker estimate expects this much more
    change_chance: float = 0.003  # an attack, that another estimate becomes the right one
    astray_seconds: float = 0.045  # a sinusoid this far from the mean has lost the music, and starts again
    half_beat_weight: float = 0.35  # half beats are played less exactly, and often swung
    steady_weight: float = 0.01  # from this weight up the long sinusoid alone gives the tempo to show


PULSE = layout(
    born_frame="i8",  # out: 0 if there is no pulse here
    speed="f8",  # out: beats a frame
    phase="f8",  # out: turns from 0 to 2, so that odd and even beats can be told apart
    tempo="f8",  # out: the speed to show, and to coast on
    late_frames="f8",  # out: how far from its nearest beat the newest attack fell
    unsteady="f8",  # how far `tempo` is the mean speed rather than the long sinusoid's
    weights=("f8", 3),  # out
    estimates=(SINUSOID, 3),  # out; FREE is never fitted
)


@inner
def begin(pulse: Record, speed: float, phase: float, frame: int) -> None:
    """A new pulse."""
    pulse.born_frame, pulse.speed, pulse.tempo, pulse.phase = frame, speed, speed, phase
    pulse.unsteady = 1.0
    for n in range(3):
        restart(pulse.estimates[n], speed, phase, frame - _START_FRAMES)
        pulse.weights[n] = 1 / 3


@inner
def _average(pulse: Record) -> None:
    speed = ahead = 0.0
    for n in range(3):
        speed += pulse.weights[n] * pulse.estimates[n].speed
        ahead += pulse.weights[n] * wrap(pulse.estimates[n].phase - pulse.phase)
    pulse.speed, pulse.phase = speed, (pulse.phase + ahead) % 2.0


@inner
def move_on(pulse: Record, followed: bool, filter_speed: float, filter_phase: float) -> None:
    """One frame. The free estimate goes with the filter while that is on this pulse, and else with the mean."""
    for n in range(3):
        pulse.estimates[n].phase = wrap(pulse.estimates[n].phase + pulse.estimates[n].speed)
    free = pulse.estimates[FREE]
    speed, phase = (filter_speed, filter_phase) if followed else (pulse.speed, pulse.phase + pulse.speed)
    free.speed += _FILTER_PULL * (speed - free.speed)
    free.phase += _FILTER_PULL * wrap(phase - free.phase)
    _average(pulse)


@inner
def _weigh(pulse: Record, tuning: Record, strength: float, age: float) -> None:
    scatter, total = tuning.scatter_seconds * FRAME_RATE, 0.0
    for n in range(3):
        estimate = pulse.estimates[n]
        off = wrap(estimate.phase - estimate.speed * age) / (estimate.speed * scatter)
        likelihood = math.exp(-0.5 * min(off * off, 50.0)) / scatter + _STRAY_CHANCE
        pulse.weights[n] = (pulse.weights[n] + strength * tuning.change_chance) * likelihood**strength
        scatter, total = scatter * tuning.scatter_ratio, total + pulse.weights[n]
    for n in range(3):
        pulse.weights[n] /= total


@inner
def take_attack(pulse: Record, tuning: Record, attacks: Record, frame: int) -> None:
    """Weigh the estimates by the newest attack, and then let it move them."""
    newest = (attacks.count - 1) % KEPT
    age = frame - attacks.frames[newest]
    pulse.late_frames = wrap(pulse.phase - pulse.speed * age) / pulse.speed
    _weigh(pulse, tuning, attacks.strengths[newest], age)
    _average(pulse)
    for n in range(FREE):
        sinusoid = pulse.estimates[n]
        if abs(wrap(sinusoid.phase - pulse.phase)) > tuning.astray_seconds * FRAME_RATE * pulse.speed:
            restart(sinusoid, pulse.speed, pulse.phase, frame - _START_FRAMES)
        window_frames = _LONG_FRAMES if n == LONG else tuning.short_seconds * FRAME_RATE
        refit(sinusoid, attacks, frame, window_frames, tuning.half_beat_weight, pulse.estimates[FREE].speed)
    _average(pulse)
    unsteady = max(1 - pulse.weights[LONG] / tuning.steady_weight, 0.0)
    pulse.unsteady += (unsteady - pulse.unsteady) * attacks.strengths[newest] / _SHARE_ATTACKS
    pulse.tempo = pulse.estimates[LONG].speed + pulse.unsteady * (pulse.speed - pulse.estimates[LONG].speed)
