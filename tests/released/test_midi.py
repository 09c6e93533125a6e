"""The MIDI messages, at a real input: docs/receivers.md."""

import socket
from contextlib import suppress

import pytest
from pythonosc.udp_client import SimpleUDPClient

from bench.harness.receivers import Receiver, free_port
from bench.harness.servers import jack_environment, jack_server, wait_for
from rtempo import host_clock
from tests.midi import CLOCK, START, STOP, library, midi_input
from tests.programs import require
from tests.stage import live

pytestmark = pytest.mark.realtime


def find_port(midi):
    for api in midi.get_compiled_apis():
        with suppress(RuntimeError, midi.RtMidiError):
            client = midi.MidiIn(api)
            names = client.get_ports()
            client.delete()
            for index, name in enumerate(names):
                if "rtempo" in name:
                    return api, index
    raise AssertionError("there is no port called rtempo")


def test_clock_start_and_stop(monkeypatch):
    """As docs/upgrading.md says, `realign=off` is what plain `midi` did in those releases."""
    require("jackd")
    for name, value in (env := jack_environment()).items():
        monkeypatch.setenv(name, value)
    control = SimpleUDPClient("127.0.0.1", port := free_port(socket.SOCK_DGRAM))
    flags = ("--bpm", 150, "--min-bpm", 100, "--beats-per-bar", 4, "--to", "midi?realign=off", "--control", port)
    with (
        jack_server(env, period=1024),
        Receiver() as rig,
        live("demo", *flags, "--osc", f"{rig.port}?rate_hz=1", env=env) as demo,
        midi_input(*find_port(library())) as received,
    ):

        def transport():
            return [(time, byte) for time, byte in list(received) if byte in (START, STOP)]

        def expect(*wanted):
            wait_for(lambda: len(transport()) >= len(wanted))
            assert tuple(byte for _, byte in transport()) == wanted

        expect(START)
        wait_for(lambda: rig.messages("/rtempo/beat")[-1][1][1] == 2)
        control.send_message("/rtempo/downbeat", [])
        expect(START, STOP, START)
        control.send_message("/rtempo/mute", [1])
        expect(START, STOP, START, STOP)
        control.send_message("/rtempo/mute", [0])
        unmuted = host_clock.now()
        expect(START, STOP, START, STOP, START)
        demo.terminate()
        expect(START, STOP, START, STOP, START, STOP)
    starts = [time for time, byte in transport() if byte == START]
    downbeats = [time for time, (_, place, *_) in rig.messages("/rtempo/beat") if place == 1]
    assert all(min(abs(start - time) for time in downbeats) < 0.1 for start in starts)
    sent = [byte for _, byte in received if byte in (CLOCK, START, STOP)]
    first = sent.index(START)
    assert sent.index(STOP) - first - 1 == 24 * round((starts[1] - starts[0]) / 0.4)
    assert sum(unmuted < time < starts[2] for time, byte in received if byte == CLOCK) > 12


def test_notes(monkeypatch):
    require("jackd")
    for name, value in (env := jack_environment()).items():
        monkeypatch.setenv(name, value)
    flags = ("--with-break", "--bpm", 165, "--min-bpm", 100, "--bars-per-phrase", 4, "--to", "midi?notes=true")
    with (
        jack_server(env, period=1024),
        live("demo", *flags, env=env),
        midi_input(*find_port(library()), whole=True) as received,
    ):
        wait_for(lambda: (0x80, 57, 0) in [message for _, message in list(received)], 60)
    pressed = {message[1:] for _, message in received if message[0] == 0x90}
    assert pressed >= {(50, 100), (52, 115), (53, 100), (55, 100), (57, 100)}
    assert {message[1] for _, message in received if message[0] == 0x80} >= {50, 53, 55, 57}
