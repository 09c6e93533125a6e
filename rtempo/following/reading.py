"""The reading: the tempo that is shown and sent, renewed once a beat.

It is the level's steadiest tempo. The strongest bin lies on a grid of tempi, so that is read from the beats' gaps.
"""

from rtempo.following.grid import SAME_TEMPO
from rtempo.kernels.jit import Record, inner, layout

_GAP_BEATS = 5.0  # a single gap is too uneven to show

READING = layout(
    speed="f8",  # out
    from_gaps="?",  # in
    beat_frames="f8",
)


@inner
def set_reading(reading: Record, speed: float) -> None:
    """Read `speed` at once."""
    reading.speed = speed


@inner
def read_beat(reading: Record, tempo: float, beat_frames: float) -> None:
    """Take a beat's time, and the tempo that made it."""
    played, reading.beat_frames = 1 / (beat_frames - reading.beat_frames), beat_frames
    if reading.from_gaps:
        tempo = played if abs(played / tempo - 1) < SAME_TEMPO else tempo
    averaged = reading.from_gaps and abs(tempo / reading.speed - 1) < SAME_TEMPO
    reading.speed += (tempo - reading.speed) / (_GAP_BEATS if averaged else 1.0)
