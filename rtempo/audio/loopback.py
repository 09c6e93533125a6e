"""What the computer plays, through the soundcard package: a PulseAudio or PipeWire monitor, or WASAPI loopback.

That package connects once, on import, and can abort when its server goes, so this runs only in a relay's child.
"""

import sys
import threading
from typing import Any

from rtempo import host_clock
from rtempo.audio.ring import Chunk, Ring
from rtempo.audio.splice import Splice
from rtempo.errors import AudioError

RATE, CHANNELS = 48_000, 2  # the sound server converts
# Windows takes this as the size of its buffer, and PulseAudio as that of a block.
_BLOCK_FRAMES = RATE // 5 if sys.platform == "win32" else 2048
_LOOK_SECONDS = 0.5  # for a new default output
_QUIET_SECONDS = 0.25  # an idle output delivers nothing, which is silence and no fault


def _soundcard() -> Any:
    try:
        import soundcard
    except Exception as error:  # an assertion without a server, and OSError without its library
        needs = "Windows Audio" if sys.platform == "win32" else "PulseAudio, or PipeWire with pipewire-pulse,"
        raise AudioError(f"system audio needs {needs} to be running") from error
    return soundcard


def default_output() -> Any:
    """The soundcard package's speaker."""
    soundcard = _soundcard()
    try:
        return soundcard.default_speaker()
    except Exception as error:
        raise AudioError("system audio needs a default output, and there is none") from error


class Loopback:
    """As `Stream`, for the default output, whichever that is at the moment."""

    def __init__(self, channel: int | None) -> None:
        self._chosen = slice(channel - 1, channel) if channel else slice(None)
        self._channels = 1 if channel else CHANNELS
        self._splice = Splice(RATE, self._channels, host_clock.now())
        self._output_id, self._look_time = None, 0.0
        self._open_ring: Ring | None = None
        self._follow(default_output())

    def read(self) -> list[Chunk]:
        """What has arrived since the last call. Raises if the output cannot be recorded."""
        now = host_clock.now()
        if now >= self._look_time or self._errors:
            self._follow(default_output())
        if self._errors:
            raise AudioError(f"the output cannot be recorded: {self._errors[0]!r}")
        if self._open_ring is not self._ring:  # silence now would pass for an output that works
            return []
        return self._splice.join(self._ring.read()) or self._splice.silence_until(now - _QUIET_SECONDS)

    def _follow(self, output: Any) -> None:
        self._look_time = host_clock.now() + _LOOK_SECONDS
        if output.id != self._output_id:
            self._output_id, self._ring, self._errors = output.id, Ring(RATE, self._channels), list[Exception]()
            self._splice.cut()
            threading.Thread(target=self._record, args=(output.id, self._ring, self._errors), daemon=True).start()

    def _record(self, output_id: str, ring: Ring, errors: list[Exception]) -> None:
        source_id = output_id if sys.platform == "win32" else f"{output_id}.monitor"
        try:
            source = _soundcard().get_microphone(source_id, include_loopback=True)
            with source.recorder(RATE, CHANNELS, _BLOCK_FRAMES) as recorder:
                while ring is self._ring:
                    self._open_ring = ring
                    if len(block := recorder.record(None)):
                        ring.write(block[:, self._chosen], host_clock.now())
        except Exception as error:
            errors.append(error)
