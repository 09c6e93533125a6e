"""Finding input devices through PortAudio."""

import sys
from dataclasses import dataclass
from typing import Any

from rtempo.errors import AudioError

_SYSTEM_AUDIO = {
    "darwin": "install BlackHole, play through it and listen to it",
    "win32": "enable Stereo Mix or install Voicemeeter, and listen to that",
}
_SYSTEM_AUDIO_LINUX = "make its monitor the default input (pactl set-default-source NAME.monitor)"


@dataclass(frozen=True, slots=True)
class Device:
    """One entry of PortAudio's list. Indices move when devices come and go; names stay."""

    index: int
    name: str
    host_api: str
    channels: int  # of input
    sample_rate: float
    default: bool


def portaudio() -> Any:
    """The sounddevice module, which only live input needs."""
    try:
        import sounddevice
    except Exception as error:  # OSError without the library, and its own error if that cannot start
        raise AudioError(
            f"PortAudio cannot be loaded ({error}); install it (Debian and Ubuntu: sudo apt install libportaudio2), "
            "or try rtempo demo"
        ) from error
    return sounddevice


def list_devices() -> list[Device]:
    """Every device, outputs too, as of PortAudio's last scan."""
    backend = portaudio()
    apis, default = backend.query_hostapis(), backend.default.device[0]
    return [
        Device(
            index,
            info["name"],
            apis[info["hostapi"]]["name"],
            info["max_input_channels"],
            info["default_samplerate"],
            index == default,
        )
        for index, info in enumerate(backend.query_devices())
    ]


def find_input(devices: list[Device], wanted: str | int | None) -> Device:
    """The input with that index, that name or that part of a name; for None, the default."""
    inputs = [device for device in devices if device.channels]
    if wanted is None:
        if not inputs:
            raise AudioError("there is no audio input; connect one and see rtempo devices, or try rtempo demo")
        return next((device for device in inputs if device.default), inputs[0])
    text = str(wanted).casefold()
    exact = [device for device in devices if text in (str(device.index), device.name.casefold())]
    partial = [] if text.isdecimal() else [device for device in devices if text in device.name.casefold()]
    for matches in exact, partial:
        names = {device.name: None for device in matches if device.channels}
        if len(names) > 1:
            raise AudioError(f"device {wanted!r} could be {' or '.join(map(repr, names))}; give more of the name")
        if names:
            # Windows lists one device once for each host API.
            return max((device for device in matches if device.channels), key=lambda device: device.default)
    if outputs := exact or partial:
        advice = _SYSTEM_AUDIO.get(sys.platform, _SYSTEM_AUDIO_LINUX)
        raise AudioError(f"device {outputs[0].name!r} is an output; to hear what the computer plays, {advice}")
    raise AudioError(f"there is no input device {wanted!r}; rtempo devices lists them")


def find_again(devices: list[Device], lost: Device) -> Device:
    """The input that `lost` has become in a newer list."""
    # ALSA puts the card number in the name, and a replug can change it.
    name = lost.name.split(" (hw:")[0]
    same = [device for device in devices if device.channels and device.name.split(" (hw:")[0] == name]
    if not same:
        raise AudioError(f"{lost.name!r} is not connected")
    return max(same, key=lambda device: (device.host_api == lost.host_api, device.name == lost.name))
