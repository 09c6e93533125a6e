from dataclasses import replace

import numpy as np

from rtempo.live.sender import Cue
from rtempo.outputs.midi import MidiClock
from rtempo.timeline import Timeline
from tests.stage import Player, steady


class Port:
    """Spells what it is sent: > start, . clock, ! stop."""

    def __init__(self, cue):
        self.text, self.times, self.player = "", [], Player(MidiClock(self, "test"), cue)

    def send_message(self, message):
        self.text += {0xFA: ">", 0xF8: ".", 0xFC: "!"}[message[0]]
        self.times.append(self.player.now)

    def close_port(self):
        pass


def test_it_starts_on_a_downbeat_and_gives_24_clocks_a_beat_through_corrections():
    port = Port(lambda now: steady(120, 0, 1.5) if now < 3 else steady(150, 3, 7.9) if now < 5 else steady(90, 5, 12.5))
    port.player.run(8).sender.close()
    assert port.text == ">" + "." * (24 * (17 - 5)) + "!"
    assert abs(port.times[0] - 1.75) < 1e-4
    assert np.diff(port.times[1:-1]).min() > 0.49 * 60 / 150 / 24


def test_it_stops_without_a_tempo_or_when_muted_and_starts_again_on_a_downbeat():
    for pause in Cue(Timeline()), replace(steady(), muted=True):
        port = Port(lambda now, pause=pause: pause if 1 < now < 3 else steady())
        port.player.run(4.3)
        assert port.text.replace(".", "") == ">!>"
        assert abs(port.times[port.text.rindex(">")] - 4.25) < 1e-3


def test_it_restarts_when_the_user_moves_the_bar_line_but_not_when_the_tracker_does():
    port = Port(lambda now: steady(downbeat_count=1 if now < 1 else 2, downbeat_marks=int(now > 3)))
    port.player.run(5)
    assert port.text.replace(".", "") == ">!>"
    assert abs(port.times[port.text.rindex(">")] - 4.75) < 1e-3
