"""A device as a source that outlives its stream: it notices silence from the driver, and reopens by name."""

import atexit
import logging
import threading
import time
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtempo.audio.devices import Device, find_input, list_devices, portaudio
from rtempo.audio.ring import Chunk, Ring
from rtempo.errors import AudioError, SettingError
from rtempo.settings import HIGHEST_RATE, LOWEST_RATE, MOST_CHANNELS

# Beats are predicted, so a buffer costs no timing, and this much rides out a busy moment.
LATENCY_SECONDS = 0.05
STALL_SECONDS = 1.0  # unplugging may simply end the callbacks
RETRY_SECONDS = (0.5, 1.0, 2.0)  # the last repeats
CLOSE_SECONDS = 1.0  # closing a lost device can hang for ever
_FALLBACK_RATES = (48_000, 44_100, 16_000, 96_000, 32_000, 22_050, 8_000)
_MIXED_CHANNELS = 8
_VIRTUAL_CHANNELS = 32  # sound servers offer this many or more through ALSA, and mean stereo

_log = logging.getLogger("rtempo")


class DeviceSource:
    """Construction fails if the device is unknown. After that nothing is fatal: `problem` says what is wrong."""

    def __init__(self, device: str | int | None = None, channel: int | None = None) -> None:
        self._backend, self._channel = portaudio(), channel
        self._device = found = find_input(list_devices(), device)
        if channel is not None and channel not in range(1, min(found.channels, MOST_CHANNELS) + 1):
            raise SettingError(f"channel is {channel!r}; {found.name!r} has 1 to {min(found.channels, MOST_CHANNELS)}")
        self.name, self.finished = found.name, False
        self.sample_rate = float(min(max(found.sample_rate, LOWEST_RATE), HIGHEST_RATE))
        self.problem: str | None = None
        self._ring = Ring(self.sample_rate, 1, 0)
        self._heard_time = 0.0
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._keep_open, name="rtempo-device", daemon=True)

    def start(self) -> None:
        # sounddevice shuts PortAudio down at exit, which hangs if a lost device is still open.
        atexit.unregister(getattr(self._backend, "_exit_handler", self.close))
        self._thread.start()

    def read(self) -> list[Chunk]:
        chunks = self._ring.read()
        if chunks:
            self._heard_time = time.monotonic()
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
                stream = self._open(self._find_again() if self.problem else self._device)
            except Exception as error:  # drivers fail in many ways, and none may end the show
                self._report(f"cannot open {self.name!r} ({error}); trying again")
            else:
                if self._watch():
                    failures = 0
                _within(CLOSE_SECONDS, stream.close)
            self._closed.wait(RETRY_SECONDS[min(failures, len(RETRY_SECONDS) - 1)])
            failures += 1

    def _watch(self) -> bool:
        """Wait until the stream stalls or the source closes, and say whether it ever gave audio."""
        opened = self._heard_time = time.monotonic()
        # Counting looks, not seconds: a process that was itself stopped must not blame the device.
        seen, quiet_looks = opened, 0
        while not self._closed.wait(STALL_SECONDS / 4):
            quiet_looks = quiet_looks + 1 if self._heard_time == seen else 0
            seen = self._heard_time
            if quiet_looks >= (4 if seen > opened else 12):  # sound servers can be slow to start a stream
                self._report(f"no audio from {self.name!r}; reopening it")
                break
        return seen > opened

    def _report(self, problem: str) -> None:
        if self.problem is None:
            _log.warning("%s", problem)
            self.problem = problem

    def _find_again(self) -> Device:
        # PortAudio lists devices only when it starts.
        _within(CLOSE_SECONDS, self._backend._terminate)
        self._backend._initialize()
        # ALSA puts the card number in the name, and a replug can change it.
        name = self._device.name.split(" (hw:")[0]
        same = [device for device in list_devices() if device.channels and device.name.split(" (hw:")[0] == name]
        if not same:
            raise AudioError("it is not connected")
        return max(
            same, key=lambda device: (device.host_api == self._device.host_api, device.name == self._device.name)
        )

    def _open(self, device: Device) -> Any:
        mixed = 2 if device.channels >= _VIRTUAL_CHANNELS else min(device.channels, _MIXED_CHANNELS)
        counts = (self._channel or mixed, min(device.channels, MOST_CHANNELS), 2, 1)
        errors = []
        for rate in dict.fromkeys((self.sample_rate, device.sample_rate, *_FALLBACK_RATES)):
            for count in dict.fromkeys(count for count in counts if (self._channel or 1) <= count <= device.channels):
                try:
                    return self._start_stream(device, rate, count)
                except self._backend.PortAudioError as error:
                    errors.append(error)
        raise AudioError(str(errors[0].args[0]) if errors else f"it has no channel {self._channel}")

    def _start_stream(self, device: Device, rate: float, channels: int) -> Any:
        chosen = slice(self._channel - 1, self._channel) if self._channel else slice(None)
        ring = Ring(rate, 1 if self._channel else channels)

        def copy(block: NDArray[np.float32], _: int, times: Any, status: Any) -> None:
            ring.write(
                block[:, chosen], time.monotonic(), times.inputBufferAdcTime, times.currentTime, status.input_overflow
            )

        stream = self._backend.InputStream(
            device=device.index,
            samplerate=rate,
            channels=channels,
            dtype="float32",
            latency=LATENCY_SECONDS,
            callback=copy,
        )
        try:
            stream.start()
        except self._backend.PortAudioError:
            _within(CLOSE_SECONDS, stream.close)
            raise
        self._ring = ring
        return stream


def _within(seconds: float, action: Any) -> None:
    """Try something that may fail or hang, and go on either way."""

    def attempt() -> None:
        with suppress(Exception):
            action()

    thread = threading.Thread(target=attempt, name="rtempo-close", daemon=True)
    thread.start()
    thread.join(seconds)
