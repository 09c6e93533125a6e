"""How long the analysis thread sleeps. The audio callback only copies, so it works out for itself when to look."""

import math

ANALYSIS_SECONDS = 0.12  # waking costs more than tracking, and a predicted beat does not wait for it
WATCHED_SECONDS = 0.04  # while a page draws the curves, which would otherwise move in jerks
_MARGIN_SECONDS = 0.001  # blocks mostly come this soon after the earliest that they can
_SHORTEST_SECONDS, _LONGEST_SECONDS = 0.002, 0.02  # between looks for a block that is overdue
_BACKING_OFF = 0.5  # of the time by which it is


def short_pause(due_seconds: float) -> float:
    """The sleep on the short path. `due_seconds` is the time until the next frame can be whole, negative if overdue."""
    if 0 < due_seconds < math.inf:
        return min(due_seconds + _MARGIN_SECONDS, ANALYSIS_SECONDS)
    return min(max(_BACKING_OFF * abs(due_seconds), _SHORTEST_SECONDS), _LONGEST_SECONDS)
