"""The reading: the tempo that is shown and sent, renewed once a beat.

Where the tracker is sure, it is the level's steadiest tempo. In doubt it is a mean of that over about ten beats, so
that it does not show every sway. The strongest bin lies on a grid of tempi, so it is read from the beats' gaps.
"""

from rtempo.following.grid import SAME_TEMPO
from rtempo.kernels.jit import Record, inner, layout

_LEAST_PULL = 0.1  # a beat
_SURE_BEATS = 4.0  # a pulse that was in doubt a moment ago has not yet settled on the decimals of its tempo

READING = layout(
    speed="f8",  # out
    from_gaps="?",  # in
    beat_frames="f8",
    sureness="f8",
)


@inner
def set_reading(reading: Record, speed: float) -> None:
    """Read `speed` at once."""
    reading.speed, reading.sureness = speed, 1.0


@inner
def read_beat(reading: Record, tempo: float, belief: float, beat_frames: float) -> None:
    """Take a beat's time, the tempo that made it, and the chance that its pulse is right."""
    played, reading.beat_frames = 1 / (beat_frames - reading.beat_frames), beat_frames
    reading.sureness = min(reading.sureness + (belief - reading.sureness) / _SURE_BEATS, belief)
    slight = abs(tempo / reading.speed - 1) < SAME_TEMPO / 4
    pull = max((reading.sureness if slight else belief) ** 4, _LEAST_PULL)
    if reading.from_gaps:
        tempo, pull = played if abs(played / tempo - 1) < SAME_TEMPO else tempo, 2 * _LEAST_PULL
    reading.speed += (tempo - reading.speed) * (pull if abs(tempo / reading.speed - 1) < SAME_TEMPO else 1.0)
