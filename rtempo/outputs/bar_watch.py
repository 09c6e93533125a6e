"""When a receiver that keeps its own bars may be given the bar line."""

from rtempo.outputs.base import Moment

PATIENCE_BEATS = 32  # after this much of a song, a guessed bar line is better than none


class BarWatch:
    """Setting a receiver's bar line is seen or heard, so it waits until the tracker is sure of its own."""

    def __init__(self) -> None:
        self._song: int | None = None
        self._start_position = 0.0

    def trusted(self, moment: Moment) -> bool:
        """Whether to act on the bar line now. Call it often, with and without a tempo."""
        timeline = moment.timeline
        song = timeline.song if timeline.bpm else None
        if song != self._song:
            self._song, self._start_position = song, moment.position
        return song is not None and (timeline.bar_sure or moment.position - self._start_position >= PATIENCE_BEATS)
