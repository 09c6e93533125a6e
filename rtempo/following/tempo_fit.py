"""The decimal tempo: the slope of a line through the kernel's position, averaged over each recent beat.

A long line is steady and a short one is quick, so the longest that still agrees with the shorter ones is used.
The same line carries the beat through a breakdown.
"""

import math

from rtempo.following.grid import wrap
from rtempo.following.lock import LOCKED
from rtempo.hearing.spectrum import FRAME_RATE
from rtempo.kernels.jit import Record, inlined, inner, layout

POINTS = 128
_SHORTEST, _LONGEST = 6, 96
_FEWEST = 3
# A line may part from one twice as long by the timing error of its ends, and by its own standard error.
_TOLERANCE_PER_JITTER = 10.0
_JITTER_BEATS = 12
# A beat this far from the line is a slip of phase (lost audio, a nudged record), which must not bend the tempo...
_SLIP_PER_JITTER = 3.0
_MOST_SLIPS = 3  # ...unless it happens beat after beat
_LEAP = 0.025  # a reading this far off is replaced at once rather than eased
_OTHER_TEMPO = 0.1  # no sway is this wide
_READING_DECAY = 0.9  # a beat
_SHAKEN_FRAMES = (
    1.5 * FRAME_RATE
)  # after lost audio the phase wavers for about this long, which must not bend the tempo
_SUSPECT_FRAMES = 2.5 * FRAME_RATE  # it takes up to this long to notice that the pulse has gone

TEMPO_FIT = layout(
    timing_frames="f8",  # in: how far off the novelty can place a steady beat
    rough="?",  # in: the kernel's own tempo may be some per cent off
    speed="f8",  # out: the present tempo, in beats a frame
    reading="f8",  # out: the same as shown and sent
    reading_weight="f8",
    line_speed="f8",  # out: the latest line
    line_frame="f8",
    line_position="f8",
    jitter="f8",
    rewound="?",  # out: a coast has just begun, from the latest line
    proven="?",  # the reading was kept from before the points were dropped
    count="i8",
    slips="i8",
    summed_frames="i8",
    frame_sum="f8",
    position_sum="f8",
    frames=("f8", POINTS),
    positions=("f8", POINTS),
)


def prepare_fit(fit: Record, timing_frames: float, *, rough: bool) -> None:
    """See TEMPO_FIT."""
    fit["timing_frames"], fit["rough"] = timing_frames, rough


@inner
def _restart(fit: Record, speed: float) -> None:
    """Drop the points, and read `speed` until there are new ones."""
    fit.count = fit.summed_frames = fit.slips = 0
    fit.frame_sum = fit.position_sum = 0.0
    fit.proven, fit.speed = speed == fit.speed, speed


@inner
def follow_fit(fit: Record, level: Record, lock: Record) -> None:
    """While locked: start again where the kernel does not continue the line."""
    if not lock.was_running or abs(level.speed / fit.speed - 1) > _OTHER_TEMPO:
        _restart(fit, level.speed)
    elif (level.jumped and not fit.rough) or lock.earlier_status != LOCKED:
        _restart(fit, fit.speed)
    if not lock.was_running:
        fit.reading, fit.reading_weight = level.speed, 0.0


@inner
def observe(fit: Record, frame: int, position: float, kernel_phase: float, frames_since_loss: float) -> None:
    """Take the clock's position, in beats, at one frame."""
    if frames_since_loss < _SHAKEN_FRAMES:
        return
    # The strongest bin hops from frame to frame; only the sum of its kernels is a steady pulse.
    position += 0.0 if fit.rough else wrap(kernel_phase - position)
    fit.summed_frames += 1
    fit.frame_sum += frame
    fit.position_sum += position


@inner
def _line(fit: Record, points: int) -> tuple[float, float, float]:
    frame = position = spread = rise = 0.0
    for n in range(fit.count - points, fit.count):
        frame += fit.frames[n % POINTS] / points
        position += fit.positions[n % POINTS] / points
    for n in range(fit.count - points, fit.count):
        spread += (fit.frames[n % POINTS] - frame) ** 2
        rise += (fit.frames[n % POINTS] - frame) * (fit.positions[n % POINTS] - position)
    return rise / spread, frame, position


@inner
def _fit_line(fit: Record) -> None:
    points = min(_SHORTEST, fit.count)
    line = _line(fit, points)
    while points < min(_LONGEST, fit.count):
        tolerance = (fit.timing_frames * line[0] + _TOLERANCE_PER_JITTER * fit.jitter / math.sqrt(points)) / points
        points = min(2 * points, fit.count)
        longer = _line(fit, points)
        if abs(longer[0] - line[0]) > tolerance * line[0]:
            break
        line = longer
    fit.line_speed, fit.line_frame, fit.line_position = line


@inner
def _add_point(fit: Record, frame: float, position: float) -> None:
    if fit.count >= _FEWEST:
        last = (fit.count - 1) % POINTS
        surprise = position - fit.positions[last] - fit.line_speed * (frame - fit.frames[last])
        timing = fit.timing_frames * fit.line_speed
        slipped = abs(surprise) > timing + _SLIP_PER_JITTER * fit.jitter
        fit.slips = fit.slips + 1 if slipped else 0
        fit.jitter += (min(abs(surprise), timing + 2 * fit.jitter) - fit.jitter) / _JITTER_BEATS
        if slipped:
            for n in range(POINTS):
                fit.positions[n] += surprise
    fit.frames[fit.count % POINTS], fit.positions[fit.count % POINTS] = frame, position
    fit.count += 1


@inner
def _add_beat(fit: Record, kernel_speed: float) -> None:
    """Turn the frames since the last beat into one point, and update `speed`."""
    if fit.summed_frames * kernel_speed > 0.7:
        _add_point(fit, fit.frame_sum / fit.summed_frames, fit.position_sum / fit.summed_frames)
    fit.summed_frames, fit.frame_sum, fit.position_sum = 0, 0.0, 0.0
    if fit.count < _FEWEST:
        if not fit.proven or abs(kernel_speed / fit.speed - 1) > _LEAP:
            fit.speed = kernel_speed
        return
    _fit_line(fit)
    # A line through few points may only be the phase settling.
    tolerance = _LEAP * (3 if fit.count > _SHORTEST or fit.rough else 1)
    if fit.slips > _MOST_SLIPS or abs(fit.line_speed / kernel_speed - 1) > tolerance:
        _restart(fit, kernel_speed)
    else:
        change = fit.line_speed - fit.speed
        fit.speed += change if abs(change) > _LEAP * fit.speed else change / 2


@inner
def _update_reading(fit: Record, sureness: float) -> None:
    """Once a beat. In doubt the reading is a mean weighted by sureness, so that it does not show every sway."""
    change, weight = fit.speed - fit.reading, min(sureness, 1.0) + 1e-6
    if abs(change) > _OTHER_TEMPO * fit.reading:
        fit.reading_weight = 0.0
    fit.reading_weight = _READING_DECAY * fit.reading_weight + weight
    fit.reading += change * max(weight / fit.reading_weight, weight**8)


@inner
def _rewind(fit: Record, frame: int) -> bool:
    """Fit the line as it was before the pulse began to fade, and say whether there was one."""
    oldest = fit.count - (POINTS - _LONGEST)
    while fit.count > max(_SHORTEST, oldest) and fit.frames[(fit.count - 1) % POINTS] > frame - _SUSPECT_FRAMES:
        fit.count -= 1
    if fit.count < _FEWEST:
        return False
    _fit_line(fit)
    return True


@inlined
def close_beat(fit: Record, tuning: Record, lead: Record, kernel_speed: float, locked: bool, confidence: float) -> None:
    """Once a beat. While the long kernel leads alone, its tempo is better than any line."""
    if locked:
        _add_beat(fit, kernel_speed)
    if lead.holding and (lead.looseness < tuning.reading_looseness or not locked):
        fit.speed, confidence = lead.long_speed, 1.0
    _update_reading(fit, confidence / tuning.sure_confidence if locked else 1.0)


@inner
def coast_fit(fit: Record, lock: Record, speed: float, frame: int) -> None:
    """While coasting at `speed`."""
    fit.rewound = lock.earlier_status == LOCKED and _rewind(fit, frame)
    if lock.earlier_status == LOCKED:
        _restart(fit, fit.line_speed if fit.rewound else fit.speed)
        fit.proven = True
    if not lock.was_running:
        fit.reading, fit.reading_weight = speed, 0.0
