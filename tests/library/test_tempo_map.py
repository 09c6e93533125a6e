import io

import mido
import numpy as np
import pytest

from rtempo.library.tempo_map import map_of_beats, map_of_segments
from rtempo.offline import Segment
from tests.offline.sounds import grid


def played(midi, kind):
    """The seconds, quarter notes and message of each event of one kind, as read back from the file."""
    file = io.BytesIO()
    midi.save(file=file)
    midi = mido.MidiFile(file=io.BytesIO(file.getvalue()))
    seconds = np.cumsum([message.time for message in midi])
    quarters = np.cumsum([message.time for message in midi.tracks[0]]) / midi.ticks_per_beat
    return [event for event in zip(seconds, quarters, midi, strict=True) if event[2].type == kind]


@pytest.mark.parametrize("start", [0, 0.02, 0.4, 45.3])
def test_every_beat_is_a_quarter_note_at_its_own_time_through_lead_in_and_rest(start):
    beats = [*grid((400, 100, 140), start=start), *grid((500, 87), start=460)]
    midi = map_of_beats(beats, None)
    seconds, quarters, _ = zip(*played(midi, "note_on"), strict=True)
    np.testing.assert_allclose(seconds, beats, atol=0.001)
    assert all(quarter % 1 == 0 for quarter in quarters[1:])
    assert all(80 < mido.tempo2bpm(message.tempo) < 200 for _, _, message in played(midi, "set_tempo"))


def test_bar_lines_fall_on_the_downbeats():
    places = [3, 4, 1, 2, 3, 4, 1, 2, 3, 4, 1, 2, 3, 1, 2, 3, 4, 1]
    midi = map_of_beats(list(0.5 + 0.5 * np.arange(len(places))), places)
    signatures = [(quarter, message.numerator) for _, quarter, message in played(midi, "time_signature")]
    assert signatures == [(0, 3), (3, 4), (11, 3), (14, 4)]
    assert [quarter for _, quarter, message in played(midi, "note_on") if message.note == 76] == [3, 7, 11, 14, 18]


def test_a_single_beat():
    assert [seconds for seconds, _, _ in played(map_of_beats([0.3], [1]), "note_on")] == pytest.approx([0.3], abs=0.002)


def test_segments_change_tempo_at_their_starts():
    midi = map_of_segments([Segment(0, 5, None), Segment(5, 20.3, 80), Segment(20.3, 40, 132)])
    changes = [(seconds, mido.tempo2bpm(message.tempo)) for seconds, _, message in played(midi, "set_tempo")]
    np.testing.assert_allclose(changes, [(0, 80), (5, 80), (20.3, 132)], atol=0.001)
    assert midi.length == pytest.approx(40, abs=0.001)


@pytest.mark.parametrize("length", [2, 5, 7, 12])
def test_a_given_bar_length_is_the_time_signature(length):
    midi = map_of_beats(list(0.5 * np.arange(3 * length)), list(np.arange(3 * length) % length + 1))
    assert [message.numerator for _, _, message in played(midi, "time_signature")] == [length]
