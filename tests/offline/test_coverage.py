import numpy as np
import pytest

from rtempo.offline import BestResult
from rtempo.offline.coverage import has_one_tempo, steady_tempi
from rtempo.offline.tempo import steady_bpm
from tests.offline.sounds import grid


def result(beats, seconds=None, by_hand=False):
    beats = beats + by_hand * np.random.default_rng(0).normal(0, 0.01, len(beats))
    novelty = np.zeros(round(50 * (seconds or beats[-1])), np.float32)
    return BestResult(steady_bpm(np.diff(beats)), beats, np.ones(len(beats), int), 4, novelty, 50)


@pytest.mark.parametrize(
    "song",
    [
        result(grid((200, 128))),
        result(grid((100, 140), (100, 70))),
        result(grid((170, 124), (50, 93))),
        result(grid((240, 114, 126)), by_hand=True),
        result(grid((100, 118), (100, 122)), by_hand=True),
        result(grid((230, 120), start=100), 260),
    ],
    ids=["steady", "half time", "a slow outro", "a drift of 10 %", "a faster chorus", "half without beats"],
)
def test_a_song_has_one_tempo(song):
    assert has_one_tempo(song)


def test_the_tempi_of_a_track_are_listed_only_if_it_changes():
    beats = grid((60, 120), (5, 150), (40, 90))
    slipped = beats - 0.1 * (beats > 30)
    found = [(each.start, each.end, each.bpm) for each in steady_tempi(result(slipped))]
    np.testing.assert_allclose(found, [(0.5, 59.9, 120), (65.1, slipped[-1], 90)], atol=1e-6)
    assert steady_tempi(result(slipped[beats < 60])) == ()


@pytest.mark.parametrize(
    "recording",
    [
        result(grid((220, 120), (180, 90))),
        result(grid((200, 96), (200, 132), (200, 110)), by_hand=True),
        result(grid((200, 124), (200, 126), (200, 128))),
        result(grid((3000, 118, 150))),
        result(grid((20, 120)), 1800),
    ],
    ids=["two tracks", "a live album", "a mix of close tempi", "a set that climbs", "a talk with a jingle"],
)
def test_an_album_a_mix_or_a_talk_has_none(recording):
    assert not has_one_tempo(recording)
