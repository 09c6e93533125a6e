"""The online predominant local pulse (Grosche and Mueller 2009, eq. 6 and 7).

Each frame adds the future half of one Hann-windowed sinusoid to the coming frames. The kernels are complex and summed
before rectifying, as in the paper's Fig. 2: the sum's argument is then a continuous phase, and its magnitude falls
where kernels disagree. Each frame's sum is divided by the weight of the kernels that reached it.
"""

import math

import numpy as np

from rtempo.following.tempogram import LONGEST_HALF_FRAMES
from rtempo.hearing.spectrum import FRAME_RATE
from rtempo.kernels.jit import Doubles, Record, inner, layout
from rtempo.kernels.lanes import load8, store

PAST_FRAMES, FUTURE_FRAMES = 4 * FRAME_RATE, 2 * FRAME_RATE  # of the curve, for displays
_SIZE = LONGEST_HALF_FRAMES + 18

PLP = layout(
    reach_frames="i8",
    phase="f8",  # out: in turns, at the first frame that kernels reach
    coherence="f8",  # out: 1 when all kernels agree
    frames="i8",
    past=("f4", PAST_FRAMES),
    lane_real=("f4", 8),
    lane_imag=("f4", 8),
    window=("f4", _SIZE),
    real=("f4", _SIZE),  # from that first frame on
    imag=("f4", _SIZE),
    weight=("f4", _SIZE),
)


def prepare_plp(plp: Record, *halves: tuple[int, float]) -> None:
    """Window each kernel with a sum of half Hann windows, given as the frames that each reaches and its share."""
    for reach, share in halves:
        window = 1 + np.cos(np.pi * np.arange(reach) / reach)
        plp["window"][:reach] += share * window / window.sum()
    plp["reach_frames"] = max(reach for reach, _ in halves)


def pulse_curve(plp: Record, confidence: float) -> Doubles:
    """The rectified sum, times the confidence of its time: PAST_FRAMES frames up to now, and FUTURE_FRAMES to come."""
    future = np.maximum(plp["real"][:FUTURE_FRAMES], 0) / (plp["weight"][:FUTURE_FRAMES] + 1e-20)
    past = np.roll(plp["past"], -int(plp["frames"]))
    return np.concatenate([past, np.minimum(future, 1) * confidence], dtype=float)


@inner
def drop_kernels(plp: Record) -> None:
    """Leave the coming frames empty."""
    for n in range(plp.reach_frames):
        plp.real[n] = plp.imag[n] = plp.weight[n] = 0


@inner
def keep_pulse(plp: Record, confidence: float) -> None:
    """Once a frame, before `accumulate`: the first of the coming frames has come."""
    plp.past[plp.frames % PAST_FRAMES] = confidence * min(max(plp.real[0] / (plp.weight[0] + 1e-20), 0.0), 1.0)
    plp.frames += 1


@inner
def accumulate(plp: Record, speed: float, phase: float) -> None:
    """Move on by a frame, add the kernel that has `phase` at the first frame it reaches, and read that frame."""
    cos, sin = math.cos(math.tau * speed), math.sin(math.tau * speed)
    a, b = math.cos(math.tau * phase), math.sin(math.tau * phase)
    for lane in range(8):
        plp.lane_real[lane], plp.lane_imag[lane] = a, b
        a, b = a * cos - b * sin, a * sin + b * cos
    for _ in range(3):
        cos, sin = cos * cos - sin * sin, 2 * cos * sin
    real, imag = load8(plp.lane_real, 0), load8(plp.lane_imag, 0)
    for n in range(0, plp.reach_frames, 8):
        window = load8(plp.window, n)
        store(plp.real, n, load8(plp.real, n + 1) + window * real)
        store(plp.imag, n, load8(plp.imag, n + 1) + window * imag)
        store(plp.weight, n, load8(plp.weight, n + 1) + window)
        real, imag = real * cos - imag * sin, real * sin + imag * cos
    a, b = np.float64(plp.real[0] / plp.weight[0]), np.float64(plp.imag[0] / plp.weight[0])
    plp.phase, plp.coherence = math.atan2(b, a) / math.tau, min(math.sqrt(a * a + b * b), 1.0)
