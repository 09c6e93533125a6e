"""Which outputs a loopback input hears, by the names that each system gives them."""

import pytest

from rtempo.audio import feedback
from rtempo.audio.capture import DeviceSource
from rtempo.audio.devices import Choice, Device
from rtempo.audio.inputs import InputSwitch

CABLE, REALTEK = "(VB-Audio Virtual Cable)", "(Realtek High Definition Audio)"


@pytest.fixture
def hears(monkeypatch):
    def hears(heard, output, default="Projector", named=None):
        outputs = [Device(n, name, "Core Audio", 2, 48_000, n == 0) for n, name in enumerate([default, output])]
        monkeypatch.setattr(feedback, "list_devices", lambda _: outputs)
        source = DeviceSource(heard and Choice((Device(9, heard, "Core Audio", 2, 48_000, False),)))
        return feedback.hears(InputSwitch(source, named), outputs[output != default])

    return hears


@pytest.mark.parametrize(
    ("heard", "feeding", "other"),
    [
        ("BlackHole 2ch", "Multi-Output Device", "MacBook Pro Speakers"),
        ("BlackHole 2ch", "BlackHole 2ch", "BlackHole 16ch"),
        (f"CABLE Output {CABLE}", f"CABLE Input {CABLE}", f"Speakers {REALTEK}"),
        (f"CABLE Output {CABLE}"[:31], f"CABLE Input {CABLE}"[:31], "Speakers (USB Audio)"),
        ("CABLE-A Output (VB-Audio Cable A)", "CABLE-A Input (VB-Audio Cable A)", "CABLE-B Input (VB-Audio Cable B)"),
        (f"Stereo Mix {REALTEK}", f"Speakers {REALTEK}"[:31], "Headphones (USB Audio)"),
        (f"Mixage stéréo {REALTEK}", f"Haut-parleurs {REALTEK}", "Casque (USB Audio)"),
        ("Loopback: PCM (hw:2,1)", "Loopback: PCM (hw:2,0)", "USB Audio (hw:21,0)"),
        ("Monitor of room", "room", "hall"),
    ],
)
def test_a_loopback_input_hears_its_own_output_and_no_other(hears, heard, feeding, other):
    assert (hears(heard, feeding), hears(heard, other)) == (True, False)


def test_a_microphone_on_the_same_card_is_no_loopback(hears):
    assert not hears(f"Microphone {REALTEK}", f"Speakers {REALTEK}")


def test_system_audio_on_macos_hears_the_default_output_whatever_it_is_called(hears):
    assert hears("BlackHole 2ch", "Club", default="Club", named="system")
    assert not hears("BlackHole 2ch", "Club", default="Club", named="BlackHole")


def test_windows_other_names_for_its_default_output(hears):
    mapper = "Microsoft Sound Mapper - Output"
    assert hears(None, mapper)
    assert hears(f"Stereo Mix {REALTEK}", mapper, default=f"Speakers {REALTEK}")
    assert not hears(f"Stereo Mix {REALTEK}", mapper)
