"""Levels from 0 to 1: each band's amplitude as a share of its recent peaks."""

import math

from rtempo.dynamics.bands import RANGES, WHOLE
from rtempo.hearing.spectrum import FRAME_RATE
from rtempo.kernels.jit import Floats, Record, inner, layout

_SINK = 10 ** (-0.5 / 10 / FRAME_RATE)  # half a decibel a second
_LEAST_SHARE = 1e-3  # a band 30 dB under the whole is not turned up any further
_FLOOR = 0.03  # 30 dB under the peaks is 0
_RELEASE = math.exp(-1 / (0.12 * FRAME_RATE))

LEVELS = layout(values=("f8", RANGES), peaks=("f8", RANGES))  # out


@inner
def follow_levels(levels: Record, powers: Floats, in_break: bool) -> None:
    """Take one frame's powers."""
    for band in range(RANGES):
        peak = levels.peaks[band] * (1.0 if in_break else _SINK)
        levels.peaks[band] = max(peak, powers[band], _LEAST_SHARE * levels.peaks[WHOLE], 1e-6)
        share = (math.sqrt(powers[band] / levels.peaks[band]) - _FLOOR) / (1 - _FLOOR)
        levels.values[band] = max(share, _RELEASE * levels.values[band] - 1e-3, 0.0)
