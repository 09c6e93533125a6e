"""Phrases: bars counted from the song's start, the last drop or the user's mark."""

from rtempo.kernels.jit import Record, inner, layout

PHRASES = layout(
    bars_per_phrase="i8",  # in
    bar="i8",  # counted from 0 where the count began
    downbeat="i8",  # the count of that bar's first beat
    song="i8",
)


def mark_phrase(phrases: Record, count: int) -> None:
    """Begin a phrase at the bar line nearest to beat `count`."""
    phrases["bar"], phrases["downbeat"] = 0, count


@inner
def _bar_of(phrases: Record, count: int, beat_in_bar: int, beats_per_bar: int) -> int:
    """Rounded, so that the count survives a move of the bar line."""
    beats = count - beat_in_bar + 1 - phrases.downbeat
    bar: int = phrases.bar + (beats + beats_per_bar // 2) // beats_per_bar
    return bar


@inner
def bar_in_phrase(phrases: Record, count: int, beat_in_bar: int, beats_per_bar: int) -> int:
    """The place in its phrase, from 1, of the bar that holds beat `count`."""
    place: int = _bar_of(phrases, count, beat_in_bar, beats_per_bar) % phrases.bars_per_phrase + 1
    return place if count else 1


@inner
def count_bars(phrases: Record, metre: Record, dropped: bool) -> None:
    """Take one frame."""
    if dropped or metre.song != phrases.song:
        phrases.bar, phrases.downbeat, phrases.song = 0, metre.count + (metre.phase > 0.5), metre.song
    phrases.bar = _bar_of(phrases, metre.count, metre.beat_in_bar, metre.beats_per_bar)
    phrases.downbeat = metre.count - metre.beat_in_bar + 1
