from dataclasses import replace

import numpy as np
import pytest

from rtempo.live.sender import Cue
from rtempo.outputs.midi import MidiClock
from rtempo.timeline import Timeline
from tests.stage import Player, steady


class Port:
    """Spells what it is sent: > start, . clock, ! stop. It is unplugged during `gone`."""

    name = "test"

    def __init__(self, cue, gone=(0, 0)):
        self.text, self.times, self.gone, self.player = "", [], gone, Player(MidiClock(self), cue)

    def send(self, status):
        if self.check():
            self.text += {0xFA: ">", 0xF8: ".", 0xFC: "!"}[status]
            self.times.append(self.player.now)
        return self.check()

    def check(self):
        return not self.gone[0] <= self.player.now < self.gone[1]

    def close(self):
        pass

    def starts(self):
        return pytest.approx([time for time, sign in zip(self.times, self.text, strict=True) if sign == ">"], abs=1e-3)


def test_clocks_run_before_a_start_on_a_downbeat_and_give_24_a_beat_through_corrections():
    port = Port(lambda now: steady(120, 0, 1.5) if now < 3 else steady(150, 3, 7.9) if now < 5 else steady(90, 5, 12.5))
    port.player.run(7.99).sender.close()
    assert port.text == "." * (24 * 7 // 2 - 1) + ">" + "." * (24 * (17 - 5)) + "!"
    assert port.starts() == [1.75]
    clocks = [time for time, sign in zip(port.times, port.text, strict=True) if sign == "."]
    assert np.diff(clocks).min() > 0.49 * 60 / 150 / 24


def test_a_downbeat_with_no_run_up_or_that_is_a_guess_is_passed_over():
    for cue, start in (steady(), 2.25), (lambda now: steady(bar_sure=now > 5), 6.25), (steady(bar_sure=False), 16.25):
        (port := Port(cue)).player.run(17)
        assert port.starts() == [start]


def test_it_stops_without_a_tempo_or_when_muted_and_starts_again_on_a_downbeat():
    for pause in Cue(Timeline()), replace(steady(), muted=True):
        port = Port(lambda now, pause=pause: pause if 3 < now < 5 else steady())
        port.player.run(6.3)
        assert (port.text.replace(".", ""), port.starts()) == (">!>", [2.25, 6.25])
        assert not [time for time in port.times if 3.11 < time < 5]


def test_it_restarts_when_the_user_moves_the_bar_line_but_not_when_the_tracker_does():
    port = Port(lambda now: steady(downbeat_count=1 if now < 3 else 2, downbeat_marks=int(now > 5)))
    port.player.run(7)
    assert (port.text.replace(".", ""), port.starts()) == (">!>", [2.25, 6.75])


def test_a_port_that_comes_back_gets_clocks_and_then_a_start(caplog):
    port = Port(steady(), gone=(3, 6.1))
    port.player.run(9)
    assert port.starts() == [2.25, 8.25]
    assert caplog.messages == ["midi test: the port has gone; waiting for it"]
    assert port.player.sender.output.problem is None
