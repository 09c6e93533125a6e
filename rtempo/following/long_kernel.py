"""The song's own kernel: the peak of the Fourier tempogram under half a Hann window of two minutes.

It is the coefficient of `tempogram` (Grosche and Mueller 2009, eq. 2), cut off where the song began. At this length
a peak is a hundredth of a tempo row wide, so it is followed instead of searched for: at each attack, one Newton step
on the coefficient's real part moves the tempo and the phase. Attacks are weighted by a bump around the kernel's own
beats, which amounts to adding its harmonics, so that those between beats do not pull.
"""

import math

from rtempo.following.attacks import KEPT
from rtempo.following.grid import wrap
from rtempo.hearing.spectrum import FRAME_RATE
from rtempo.kernels.jit import Record, inner, layout

WINDOW_FRAMES = 60.0 * FRAME_RATE  # the past half
_WIDEST_BUMP = 0.12  # of the way from one beat to the next

LONG_KERNEL = layout(
    speed="f8",  # in and out: beats a frame
    phase="f8",  # in and out: turns, at the present frame
    start_frame="f8",  # in: earlier attacks are left out
    prior_speed="f8",  # in: the tempo expected...
    prior_weight="f8",  # in: ...and how surely, on the scale of `spread`
    support="f8",  # out: the weight of the attacks on its beats, as seconds of a full pulse
    scatter="f8",  # out: their mean distance from its beats, in frames
    spread="f8",  # out: their weighted sum of squared times, in frames; the tempo is as exact as its root
)


@inner
def nearness(beats: float, speed: float, width_frames: float, divisions: int) -> float:
    """1 on a beat or on one of its `divisions` equal parts, falling to 0 between them."""
    off = wrap(beats * divisions) / min(width_frames * speed * divisions, _WIDEST_BUMP)
    bump = max(1 - off * off / 8, 0.0)
    return bump * bump * bump * bump  # nearly a Gaussian of that width, and cheaper


@inner
def refit(long: Record, attacks: Record, frame: int, width_frames: float, divisions: int) -> None:
    """One step towards the peak. Attacks are expected on `divisions` equal parts of the beat."""
    mass = moment = square = 1e-9
    pull = turning = astray = 0.0
    for n in range(attacks.count - 1, max(attacks.count - KEPT, 0) - 1, -1):
        age = frame - attacks.frames[n % KEPT]
        if age > min(frame - long.start_frame, WINDOW_FRAMES):
            break
        beats = long.phase - long.speed * age
        near = nearness(beats, long.speed, width_frames, divisions)
        if near == 0:
            continue
        weight = attacks.strengths[n % KEPT] * near * (0.5 + 0.5 * math.cos(math.pi * age / WINDOW_FRAMES))
        imaginary = weight * math.sin(math.tau * divisions * beats) / (math.tau * divisions)
        mass, moment, square = mass + weight, moment + weight * age, square + weight * age * age
        pull, turning = pull + imaginary, turning + imaginary * age
        astray += abs(imaginary)
    long.support, centre = mass / (long.speed * FRAME_RATE), moment / mass
    long.scatter = astray / (mass * long.speed)
    long.spread = max(square - moment * centre, 0.0)
    if mass > 0.1:
        expected = long.prior_weight * (long.prior_speed - long.speed)
        change = (turning - pull * centre + expected) / (long.spread + long.prior_weight)
        long.speed += change
        long.phase += change * centre - pull / mass
