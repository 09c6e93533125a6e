"""The online predominant local pulse (Grosche and Mueller 2009, eq. 6 and 7).

Each frame adds the future half of one Hann-windowed sinusoid to a ring of coming frames. The kernels are complex
and summed before rectifying, as in the paper's Fig. 2: the sum's argument is then a continuous phase, and its
magnitude falls where kernels disagree.
"""

import cmath
import math

import numpy as np

from rtempo.following.tempogram import LONGEST_HALF_FRAMES
from rtempo.hearing.spectrum import FRAME_RATE
from rtempo.kernels.jit import Doubles, Record, kernel, layout

PULSE_FRAMES = 4 * FRAME_RATE  # of the curve, kept for displays
_RING = 1024

PLP = layout(
    reach_frames="i8",
    slot="i8",
    phase="f8",  # out: in turns, at the first frame that kernels reach
    coherence="f8",  # out: 1 when all kernels agree
    window=("f8", LONGEST_HALF_FRAMES),
    pulse=("f4", PULSE_FRAMES),
    ring=("c16", _RING),
)


def prepare_plp(plp: Record, reach_frames: int) -> None:
    """Let kernels reach `reach_frames` frames into the future."""
    window = 1 + np.cos(np.pi * np.arange(reach_frames) / reach_frames)
    plp["reach_frames"] = reach_frames
    plp["window"][:reach_frames] = window / window.sum()


def past_pulse(plp: Record, frame: int) -> Doubles:
    """The curve over the last PULSE_FRAMES frames, up to `frame`."""
    return np.roll(plp["pulse"], -(frame + 1)).astype(float)


@kernel
def keep_pulse(plp: Record, frame: int, clock: Record, confidence: float) -> None:
    """Once a frame."""
    swing = math.cos(math.tau * clock.position) if clock.running else 0.0
    plp.pulse[frame % PULSE_FRAMES] = max(swing, 0.0) * confidence


@kernel
def accumulate(plp: Record, speed: float, phase: float, alone: bool) -> None:
    """Add the kernel that has `phase` at the first frame it reaches, then read that frame. `alone` drops the others."""
    for n in range(plp.reach_frames if alone else 0):
        plp.ring[(plp.slot + n) % _RING] = 0
    value, turn = cmath.rect(1.0, math.tau * phase), cmath.rect(1.0, math.tau * speed)
    for n in range(plp.reach_frames):
        plp.ring[(plp.slot + n) % _RING] += plp.window[n] * value
        value *= turn
    summed = plp.ring[plp.slot]
    plp.ring[plp.slot] = 0
    plp.slot = (plp.slot + 1) % _RING
    plp.phase, plp.coherence = cmath.phase(summed) / math.tau, min(abs(summed), 1.0)
