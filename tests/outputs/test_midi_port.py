"""Finding a port again, among names as each system gives them."""

import sys
from types import SimpleNamespace

import pytest

from rtempo import RtempoError
from rtempo.outputs import midi_port, midi_wiring
from rtempo.outputs.midi_port import MidiPort


@pytest.fixture
def system(monkeypatch, tmp_path):
    """A MIDI library whose `ports` the test changes. `sent` has the port of each message."""
    system = SimpleNamespace(
        api="LINUX_ALSA", ports=[], sent=[], broken=False, opened=lambda: None, RtMidiError=OSError
    )

    class MidiOut:
        def __init__(self, api, _):
            self.api = api.name
            self.close_port = self.delete = lambda: None

        def get_ports(self):
            return list(system.ports)

        def open_port(self, index, _):
            self.port = system.ports[index]
            system.opened()

        def open_virtual_port(self, name):
            if self.api == "WINDOWS_MM":
                raise NotImplementedError("Virtual ports are not supported")
            self.port = name

        def send_message(self, _):
            if system.broken:
                raise OSError("error sending MIDI message")
            system.sent.append(self.port)

    system.MidiOut = MidiOut
    system.get_compiled_apis = lambda: [SimpleNamespace(name=name) for name in (system.api, "RTMIDI_DUMMY")]
    monkeypatch.setattr(midi_wiring, "ALSA_CLIENTS", tmp_path / "clients")
    monkeypatch.setitem(sys.modules, "supriya_midi", system)
    return system


@pytest.mark.parametrize(
    ("api", "before", "other", "after"),
    [
        ("LINUX_ALSA", "TR-8:TR-8 MIDI 1 24:0", "Midi Through:Port-0 14:0", "TR-8:TR-8 MIDI 1 28:0"),
        ("WINDOWS_MM", "TR-8 1", "Microsoft GS Wavetable Synth 0", "TR-8 2"),
        ("MACOSX_CORE", "TR-8 Port 1", "TR-8 Port 2", "TR-8 Port 1"),
    ],
)
def test_a_replugged_device_is_found_under_its_new_number(system, api, before, other, after):
    system.api, system.ports = api, [other, before]
    port = MidiPort(before)
    system.ports = [other]
    assert [port.check(), port.check(), port.send(0xF8)] == [False] * 3
    system.ports = [after, other]
    assert (port.check(), port.send(0xF8), system.sent) == (True, True, [after])


def test_a_port_that_is_only_renumbered_stays_open(system):
    system.api, system.ports = "WINDOWS_MM", ["Keys 0", "TR-8 1"]
    port = MidiPort("tr-8")
    system.ports = ["TR-8 0"]
    assert port.check()


def test_one_of_two_identical_devices_is_not_swapped_for_the_other(system):
    system.ports = ["USB MIDI 24:0", "USB MIDI 28:0"]
    with pytest.raises(RtempoError, match="give more of it"):
        MidiPort("usb")
    port = MidiPort("28:0")
    system.ports.pop()
    assert [port.check(), port.check()] == [False, False]


def test_a_virtual_port_is_named_rtempo_and_is_made_again_after_an_error(system):
    port, system.broken = MidiPort(""), True
    assert not port.send(0xF8)
    system.broken = False
    assert (port.check(), port.send(0xF8), system.sent) == (True, True, ["rtempo"])


def test_on_windows_a_virtual_port_gets_the_advice_and_not_the_dummy(system, monkeypatch):
    monkeypatch.setattr(midi_port, "sys", SimpleNamespace(platform="win32"))
    system.api = "WINDOWS_MM"
    with pytest.raises(RtempoError, match="make one with loopMIDI"):
        MidiPort("")


def test_an_alsa_program_that_restarts_under_its_old_number_is_reconnected(system):
    def wire(senders):
        midi_wiring.ALSA_CLIENTS.write_text(
            'Client  28 : "Keys" [Kernel]\n  Port   0 : "Keys" (RWeX)\n    Connected From: 129:0\n'
            f'Client 128 : "Synth" [User]\n  Port   0 : "in" (-We-)\n    Connected From: {senders}\n'
        )

    system.ports, system.opened = ["Synth:in 128:0"], lambda: wire("28:0[r:0], 129:0")
    wire("28:0[r:0]")
    port = MidiPort("synth")
    assert port.check()
    wire("28:0[r:0]")
    assert [port.check(), port.check(), port.check()] == [False, True, True]


def test_alsa_tells_who_listens_to_the_virtual_port(system):
    port = MidiPort("")
    midi_wiring.ALSA_CLIENTS.write_text(
        'Client 128 : "Keys" [User]\n  Port   0 : "out" (R-e-)\n    Connecting To: 14:0\n'
        'Client 129 : "rtempo" [User]\n  Port   0 : "rtempo" (R-e-)\n    Connecting To: 130:0, 131:1[r:0]\n'
    )
    assert port.connections == {"130:0", "131:1"}
