"""Steering a receiver's own clock onto the beat through its tempo, as a DJ rides the pitch, so it need not jump.

The change of tempo is the error divided by a time constant, which depends on how large the error is.
"""

import math

FINE_SECONDS, MOST_FINE_STEER = 0.5, 0.006  # the last milliseconds go quickly, which locks tightly to a steady song
GENTLE_SECONDS = 1.5  # a drummer's errors go slowly, or the tempo would wobble
QUICK_SECONDS, VISIBLE_SECONDS = 0.7, 0.06  # the part of an error that an audience would see goes quickly again
MOST_STEER = 0.15  # of the tempo: half a beat is made up within a bar


def steered_bpm(bpm: float, behind_beats: float) -> float:
    """The tempo for a clock that is this far behind. Only the distance to the nearest beat counts."""
    seconds = ((behind_beats + 0.5) % 1 - 0.5) * 60 / bpm
    error = abs(seconds)
    steer = max(min(error / FINE_SECONDS, MOST_FINE_STEER), error / GENTLE_SECONDS)
    steer += max(error - VISIBLE_SECONDS, 0) / QUICK_SECONDS
    return bpm * (1 + math.copysign(min(steer, MOST_STEER), seconds))
