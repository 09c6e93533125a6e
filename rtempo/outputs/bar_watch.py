"""When a receiver that keeps its own bars may be given the bar line, and when it may be told of a new song.

Moving a receiver is seen or heard, so it waits until the tracker has stopped changing its mind.
"""

import math

from rtempo.outputs.base import Moment

PATIENCE_BEATS = 32  # after this much of a song, a guessed bar line is better than none
# How long a bar line must stay put. Waiting on a guess saves moves; waiting longer on a sure one saves hardly any.
UNSURE_BEATS, SURE_BEATS = 16, 4
_SHORTEST_SONG_BEATS = 32  # a second guess at a song's tempo is still that song
_MISHEARD_RATIOS = 1, 3 / 2, 4 / 3  # and their halves and doubles
_SAME_OCTAVES = 0.03


def _could_be_one_song(bpm: float, other_bpm: float) -> bool:
    distances = (math.log2(bpm * ratio / other_bpm) for ratio in _MISHEARD_RATIOS)
    return any(abs(octaves - round(octaves)) < _SAME_OCTAVES for octaves in distances)


class BarWatch:
    """Decides when the bar line has settled. Call `watch` often, with and without a tempo."""

    def __init__(self) -> None:
        self.sure = False  # the tracker is sure of the bar line, or has had long enough
        self.settled = False  # the bar line has stayed put for long enough to move a receiver to it
        # Rises when the beats start again, or settle at an unrelated tempo. The tracker's own count also rises where it
        # has only misheard a passage, and that must not rewind a sequencer.
        self.song = 0
        self._tracker_song: int | None = None
        self._bar_line, self._marks, self._count_in_beat = (0, 0), 0, 0
        self._song_position = self._tracker_song_position = self._moved_position = 0.0
        self._settled_bpm, self._settled_song = 0.0, 0

    def watch(self, moment: Moment) -> None:
        """Bring `sure`, `settled` and `song` up to date."""
        timeline, position = moment.timeline, moment.position
        marked, self._marks = self._marks != timeline.downbeat_marks, timeline.downbeat_marks
        if timeline.bpm is None:
            self._tracker_song, self.sure, self.settled = None, False, False
            return
        bar_line = timeline.downbeat_count % timeline.beats_per_bar, timeline.beats_per_bar
        starting = self._tracker_song is None or timeline.count_in_beat != self._count_in_beat
        if starting:
            self.song, self._song_position, self._count_in_beat = self.song + 1, position, timeline.count_in_beat
        if timeline.song != self._tracker_song:
            self._tracker_song_position = self._moved_position = position
        if bar_line != self._bar_line:
            self._moved_position = position
        if marked or (starting and timeline.bar_sure):
            self._moved_position = -math.inf
        self._tracker_song, self._bar_line = timeline.song, bar_line
        self.sure = timeline.bar_sure or position - self._tracker_song_position >= PATIENCE_BEATS
        self.settled = position - self._moved_position >= (SURE_BEATS if self.sure else UNSURE_BEATS)
        if self.settled:
            self._count_songs(timeline.bpm, timeline.song, position)

    def _count_songs(self, bpm: float, tracker_song: int, position: float) -> None:
        has_lasted = self._tracker_song_position - self._song_position > _SHORTEST_SONG_BEATS
        is_renewed = self._settled_bpm and tracker_song != self._settled_song
        if is_renewed and has_lasted and not _could_be_one_song(bpm, self._settled_bpm):
            self.song, self._song_position = self.song + 1, position
        self._settled_bpm, self._settled_song = bpm, tracker_song
