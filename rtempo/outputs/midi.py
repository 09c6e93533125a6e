"""MIDI clock. Receivers count clocks, so every beat has exactly 24, and corrections only stretch the gaps."""

import time
from typing import Any

from rtempo.errors import MissingExtraError, SettingError
from rtempo.outputs.base import Moment, Output

CLOCKS_PER_BEAT = 24
CLOCK, START, STOP = 0xF8, 0xFA, 0xFC
VIRTUAL_PORT = "rtempo"
_FLUSH_SECONDS = 0.05  # JACK sends on its next cycle, so the stop must not be closed away


def open_port(wanted: str) -> tuple[Any, str]:
    """The port whose name holds `wanted`, or a new virtual one for "", with its name."""
    try:
        import rtmidi
    except ImportError as error:
        raise MissingExtraError("MIDI clock", "midi") from error
    seen, reason = [], "there is no MIDI system"
    for api in rtmidi.get_compiled_api():
        try:
            port = rtmidi.MidiOut(api, name=VIRTUAL_PORT)
            if not wanted:
                port.open_virtual_port("clock")
                return port, VIRTUAL_PORT
            seen += (names := port.get_ports())
            matches = [name for name in names if wanted.casefold() in name.casefold()]
            if len(matches) > 1 and wanted not in matches:
                raise SettingError(f"MIDI port {wanted!r} could be {' or '.join(map(repr, matches))}; give more of it")
            if matches:
                name = wanted if wanted in matches else matches[0]
                port.open_port(names.index(name), "clock")
                return port, name
        except (rtmidi.RtMidiError, NotImplementedError) as error:
            reason = str(error).strip()
    if wanted:
        raise SettingError(f"no MIDI port {wanted!r} can be opened; found {', '.join(map(repr, seen)) or 'none'}")
    raise SettingError(f"cannot make a virtual MIDI port ({reason}); name a port as midi://NAME (Windows: loopMIDI)")


class MidiClock(Output):
    """Starts on a downbeat. It starts again on one if clocks were missed, or if the user moves the bar line."""

    ticks_per_beat, update_hz = CLOCKS_PER_BEAT, 4.0

    def __init__(self, port: Any, name: str) -> None:
        self.name = f"midi {name}"
        self._port = port
        self._next_index: int | None = None  # None while stopped
        self._marks = 0

    def tick(self, moment: Moment, index: int) -> None:
        count, clock = divmod(index, CLOCKS_PER_BEAT)
        downbeat = clock == 0 and moment.timeline.beat_in_bar(count) == 1
        if index != self._next_index or (downbeat and self._marks != moment.timeline.downbeat_marks):
            self.pause()
            if not downbeat:
                return
            self._marks = moment.timeline.downbeat_marks
            self._port.send_message([START])
        self._next_index = index + 1
        self._port.send_message([CLOCK])

    def update(self, moment: Moment) -> None:
        if moment.timeline.bpm is None:
            self.pause()

    def pause(self) -> None:
        if self._next_index is not None:
            self._next_index = None
            self._port.send_message([STOP])

    def close(self) -> None:
        self.pause()
        time.sleep(_FLUSH_SECONDS)
        self._port.close_port()
