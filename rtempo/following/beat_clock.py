"""Beats from a phase: a position that only ever moves forward, planned one frame ahead.

Within a frame the position is a straight line, fixed when the frame begins. A beat's time is where that line
crosses a whole number, so it is known before it comes and does not depend on how the audio is cut into blocks.
"""

import math

from rtempo.following.grid import wrap
from rtempo.kernels.jit import Record, inner, layout

_SLOWEST, _FASTEST = 0.25, 2.5  # times the tempo, while catching up with a phase that has moved
_CREEP = 1e-9

BEAT_CLOCK = layout(
    position="f8",  # count + phase at the start of the frame
    step="f8",  # the advance over the frame
    error="f8",  # beats still to be made up after the frame
    crossing="f8",  # out: how far into the frame the next beat falls, or infinity
    running="?",
    waiting="?",
    count="i8",  # beats given out so far
)


def prepare_clock(clock: Record) -> None:
    """No beat is planned."""
    clock["crossing"] = math.inf


@inner
def stop_clock(clock: Record) -> None:
    """Stand still where the last frame ended."""
    clock.position += clock.step
    clock.running, clock.step, clock.crossing = False, 0.0, math.inf


@inner
def plan(clock: Record, speed: float, phase: float) -> None:
    """Begin a frame, aiming to end it at `phase`.

    After a pause the clock takes that phase up. If it lies behind the position, the clock waits for it to come round.
    """
    if not clock.running:
        first_phase = phase - speed
        clock.running, clock.position = True, max(clock.position, clock.count + first_phase % 1.0)
        clock.waiting = clock.position > clock.count + first_phase % 1.0
    clock.position += clock.step
    wanted = speed + wrap(phase - clock.position - speed)
    if clock.waiting:
        wanted = clock.count + phase % 1.0 - clock.position
        clock.waiting = wanted < 0 and phase % 1.0 + speed < 1
    clock.step = min(max(wanted, _CREEP if clock.waiting else _SLOWEST * speed), _FASTEST * speed)
    clock.error = wanted - clock.step
    crossing = (clock.count + 1 - clock.position) / clock.step
    clock.crossing = max(crossing, 0.0) if crossing < 1 else math.inf


@inner
def frames_to_beat(clock: Record, speed: float) -> float:
    """From the start of this frame to the next beat, if the tempo stays at `speed`."""
    left: float = clock.count + 1 - clock.position - clock.step
    return clock.crossing if clock.crossing < math.inf else 1 + max(left - clock.error, 0.0) / speed
