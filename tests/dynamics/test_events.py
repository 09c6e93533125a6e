"""What `Tracker` gives beside beats, however the audio is cut."""

import numpy as np
import pytest

from rtempo import Beat, Break, Drop, Hit, RtempoError, Tracker
from rtempo.audio.demo import demo_blocks
from tests.signals import RATE

MUSIC = next(demo_blocks(120, 52 * RATE, RATE, with_break=True))[:, 0]


def test_no_event_is_lost_or_changed_by_the_size_of_the_blocks():
    whole = Tracker(RATE).process_events(MUSIC)
    tracker, cuts = Tracker(RATE), np.sort(np.random.default_rng(0).integers(len(MUSIC), size=3000))
    split = []
    for block in np.split(MUSIC, cuts):
        start, events = tracker.state.time, tracker.process_events(block)
        assert all(start - 1e-4 <= event.time <= tracker.state.time + 1e-4 for event in events)
        split += events
    assert split == whole
    assert {type(event) for event in whole} == {Beat, Hit, Break, Drop}
    assert len(whole) > 300


def test_the_beats_are_those_of_process():
    events = Tracker(RATE).process_events(np.column_stack([MUSIC, MUSIC]))
    assert [event for event in events if isinstance(event, Beat)] == Tracker(RATE).process(MUSIC)


def test_events_that_nobody_asked_for_are_not_kept_for_later():
    (tracker := Tracker(RATE)).process(MUSIC[: 10 * RATE])
    assert min(event.time for event in tracker.process_events(MUSIC[10 * RATE : 12 * RATE])) >= 10


@pytest.mark.parametrize("bars", [0, 6, 64, 8.0, "8", None, True])
def test_a_phrase_has_one_of_four_lengths(bars):
    with pytest.raises(RtempoError, match=r"bars_per_phrase is .*; use 4, 8, 16 or 32"):
        Tracker(RATE, bars_per_phrase=bars)
    tracker = Tracker(RATE, bars_per_phrase=16)
    with pytest.raises(RtempoError, match="bars_per_phrase"):
        tracker.set_bars_per_phrase(bars)
    assert tracker.state.bars_per_phrase == 16
