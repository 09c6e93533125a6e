"""Hits: the first frame in which a band's level leaps."""

from rtempo.dynamics.bands import BASS, RANGES
from rtempo.kernels.jit import Doubles, Record, inner, layout

_LEAP = 0.2
_REST_FRAMES = 4  # an attack takes this long to pass through the window

HITS = layout(strengths=("f8", RANGES), before=("f8", RANGES), rest=("i8", RANGES))  # out: 0 without a hit


@inner
def find_hits(hits: Record, levels: Doubles) -> None:
    """Take one frame's levels."""
    for band in range(BASS, RANGES):
        struck = hits.rest[band] == 0 and levels[band] > hits.before[band] + _LEAP
        hits.strengths[band], hits.before[band] = levels[band] if struck else 0.0, levels[band]
        hits.rest[band] = _REST_FRAMES if struck else max(hits.rest[band] - 1, 0)
