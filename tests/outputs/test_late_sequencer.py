"""A real MIDI input that connects to a show which has long been running."""

import pytest

from bench.harness.receivers import Receiver
from bench.harness.servers import jack_environment, jack_server, wait_for
from tests.midi import library, midi_input
from tests.programs import require
from tests.released.test_midi import find_port
from tests.stage import live


@pytest.mark.realtime
def test_it_gets_stop_song_position_and_continue_on_a_downbeat(monkeypatch):
    require("jackd")
    for name, value in (env := jack_environment()).items():
        monkeypatch.setenv(name, value)
    flags = ("--bpm", 150, "--min-bpm", 100, "--to", "midi")
    with (
        jack_server(env, period=1024),
        Receiver() as rig,
        live("demo", *flags, "--osc", f"{rig.port}?rate_hz=1", env=env),
    ):
        wait_for(lambda: len(rig.messages("/rtempo/beat")) > 20)
        with midi_input(*find_port(library()), whole=True) as received:
            wait_for(lambda: (0xFB,) in [message for _, message in list(received)], 6)
    (stop_time, stop), (_, position), (continue_time, _) = [each for each in received if each[1] != (0xF8,)]
    assert (stop, position[0], position[1] % 16, position[1] > 0) == ((0xFC,), 0xF2, 0, True)
    assert continue_time - stop_time > 0.05
    assert min(abs(continue_time - time) for time, (_, place, *_) in rig.messages("/rtempo/beat") if place == 1) < 0.1
