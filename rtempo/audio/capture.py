"""A device as a source that outlives its stream: it notices silence from the driver, and reopens by name."""

import atexit
import logging
import threading

from rtempo import host_clock
from rtempo.audio.devices import find_input, list_devices, portaudio
from rtempo.audio.relay import Relay
from rtempo.audio.ring import Chunk
from rtempo.audio.stream import CLOSE_SECONDS, Stream
from rtempo.errors import SettingError
from rtempo.settings import HIGHEST_RATE, LOWEST_RATE, MOST_CHANNELS

STALL_SECONDS = 1.0  # unplugging may simply end the callbacks
RETRY_SECONDS = (0.5, 1.0, 2.0)  # the last repeats
# In units of STALL_SECONDS: sound servers can be slow to start a stream, and a relay has Python to start as well.
_START_STALLS, _RELAY_START_STALLS = 3, 10

_log = logging.getLogger("rtempo")


class DeviceSource:
    """Construction fails if the device is unknown. After that nothing is fatal: `problem` says what is wrong."""

    def __init__(self, device: str | int | None = None, channel: int | None = None) -> None:
        self._channel = channel
        self._device = found = find_input(list_devices(), device)
        if channel is not None and channel not in range(1, min(found.channels, MOST_CHANNELS) + 1):
            raise SettingError(f"channel is {channel!r}; {found.name!r} has 1 to {min(found.channels, MOST_CHANNELS)}")
        self.name, self.finished = found.name, False
        self.sample_rate = float(min(max(found.sample_rate, LOWEST_RATE), HIGHEST_RATE))
        self.problem: str | None = None
        self._stream: Stream | Relay | None = None
        self._heard_time = 0.0
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._keep_open, name="rtempo-device", daemon=True)

    def start(self) -> None:
        # sounddevice shuts PortAudio down at exit, which hangs if a lost device is still open.
        atexit.unregister(getattr(portaudio(), "_exit_handler", self.close))
        self._thread.start()

    def read(self) -> list[Chunk]:
        chunks = self._stream.read() if self._stream else []
        if chunks:
            self._heard_time = host_clock.now()
            if self.problem:
                self.problem = None
                _log.warning("audio from %r is back", self.name)
        return chunks

    def close(self) -> None:
        self._closed.set()
        if self._thread.is_alive():
            self._thread.join(CLOSE_SECONDS + 0.5)

    def _keep_open(self) -> None:
        failures = 0
        while not self._closed.is_set():
            try:
                self._stream = stream = (Relay if failures else Stream)(self._device, self._channel, self.sample_rate)
            except Exception as error:  # drivers fail in many ways, and none may end the show
                self._report(f"cannot open {self.name!r} ({error}); trying again")
            else:
                if self._watch(stream):
                    failures = 0
                stream.close()
            self._closed.wait(RETRY_SECONDS[min(failures, len(RETRY_SECONDS) - 1)])
            failures += 1

    def _watch(self, stream: Stream | Relay) -> bool:
        """Wait until the stream stalls or the source closes, and say whether it ever gave audio."""
        opened = self._heard_time = host_clock.now()
        # Counting looks, not seconds: a process that was itself stopped must not blame the device.
        seen, quiet_looks = opened, 0
        start_stalls = _RELAY_START_STALLS if isinstance(stream, Relay) else _START_STALLS
        while not self._closed.wait(STALL_SECONDS / 4):
            quiet_looks = quiet_looks + 1 if self._heard_time == seen else 0
            seen = self._heard_time
            if stream.ended or quiet_looks >= 4 * (1 if seen > opened else start_stalls):
                self._report(f"no audio from {self.name!r}; reopening it")
                break
        return seen > opened

    def _report(self, problem: str) -> None:
        if self.problem is None:
            _log.warning("%s", problem)
            self.problem = problem
