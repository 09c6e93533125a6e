"""Beats from a phase: a position that only ever moves forward, planned one frame ahead.

Within a frame the position is a straight line, fixed when the frame begins. A beat's time is where that line
crosses a whole number, so it is known before it comes and does not depend on how the audio is cut into blocks.
A small error of phase is made up over a few beats, as a DJ would nudge it, and a large one at once. Where the
user has given the tempo, a large one is nudged too, so that a backing track never lurches.
"""

import math
from typing import NamedTuple

from rtempo.kernels.jit import Record, inner, layout, layout_of
from rtempo.tracking.grid import SAME_TEMPO, wrap

_SLOWEST, _FASTEST = 0.25, 2.5  # times the tempo, while catching up with a phase that has moved
_CREEP = 1e-9


class ClockTuning(NamedTuple):
    nudge: float = 0.08  # of the tempo: a beat that differs from the last by 12 % is seen as a stumble
    largest_nudged: float = 0.21  # in beats: a drummer's error is nudged, and a slip of a sixteenth is not


BEAT_CLOCK = layout(
    tuning=layout_of(ClockTuning),
    tempo_known="?",  # in
    beats_per_frame="f8",
    catching_up="?",
    position="f8",  # count + phase at the start of the frame
    step="f8",  # the advance over the frame
    error="f8",  # beats still to be made up at once after the frame
    crossing="f8",  # out: how far into the frame the next beat falls, or infinity
    running="?",
    waiting="?",
    count="i8",  # beats given out so far
)


def prepare_clock(clock: Record) -> None:
    """Set up a zeroed record, with no beat scheduled."""
    clock["crossing"] = math.inf


def restart_clock(clock: Record, beats_per_frame: float, phase: float) -> None:
    """Drop the beat that is planned, and plan the present frame again, to end at `phase`."""
    clock.step = min(clock.step, max(clock.count + 1 - clock.position - _CREEP, 0.0))
    stop_clock(clock)
    plan(clock, beats_per_frame, phase)


@inner
def stop_clock(clock: Record) -> None:
    """Stop the clock at the position where the last frame ended."""
    clock.position += clock.step
    clock.running, clock.step, clock.beats_per_frame, clock.error, clock.crossing = False, 0.0, 0.0, 0.0, math.inf


@inner
def plan(clock: Record, beats_per_frame: float, phase: float) -> None:
    """Plan the clock's advance over the next frame, aiming to end it at `phase`.

    After a pause the clock adopts that phase. If the phase lies behind its position, it waits for the phase to catch
    up.
    """
    if not clock.running:
        first_phase = phase - beats_per_frame
        clock.running, clock.position = True, max(clock.position, clock.count + first_phase % 1.0)
        clock.waiting = clock.position > clock.count + first_phase % 1.0
    clock.position += clock.step
    # Half a beat from its aim, the clock must go on catching up in the direction that it has taken.
    wanted = beats_per_frame + clock.error + wrap(phase - clock.position - beats_per_frame - clock.error)
    if clock.waiting:
        wanted = clock.count + phase % 1.0 - clock.position
        clock.waiting = wanted < 0 and phase % 1.0 + beats_per_frame < 1
    has_slipped = not clock.tempo_known and abs(wanted - beats_per_frame) > clock.tuning.largest_nudged
    has_new_tempo = abs(clock.beats_per_frame / beats_per_frame - 1) > SAME_TEMPO
    at_once = clock.catching_up or clock.waiting or has_slipped or has_new_tempo
    slowest, fastest = (_SLOWEST, _FASTEST) if at_once else (1 - clock.tuning.nudge, 1 + clock.tuning.nudge)
    clock.step = min(max(wanted, _CREEP if clock.waiting else slowest * beats_per_frame), fastest * beats_per_frame)
    clock.error, clock.beats_per_frame = wanted - clock.step if at_once else 0.0, beats_per_frame
    clock.catching_up = clock.error != 0
    crossing = (clock.count + 1 - clock.position) / clock.step
    clock.crossing = max(crossing, 0.0) if crossing < 1 else math.inf


@inner
def emit_beat(clock: Record) -> float:
    """Count the planned beat, and return how far into the frame it falls."""
    crossing: float = clock.crossing
    clock.count, clock.crossing = clock.count + 1, math.inf
    return crossing


@inner
def frames_to_beat(clock: Record, beats_per_frame: float) -> float:
    """Return the frames from the start of this frame to the next beat, if the tempo stays the same."""
    left: float = clock.count + 1 - clock.position - clock.step
    return clock.crossing if clock.crossing < math.inf else 1 + max(left - clock.error, 0.0) / beats_per_frame
