"""One PortAudio stream into a ring, at whatever rate and channel count the device offers."""

import math
import threading
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtempo import host_clock
from rtempo.audio.devices import Device, portaudio
from rtempo.audio.ring import Chunk, Ring
from rtempo.errors import AudioError
from rtempo.settings import MOST_CHANNELS

# Beats are predicted, so a buffer costs no timing, and this much rides out a busy moment.
LATENCY_SECONDS = 0.05
BLOCK_SECONDS = 0.02  # about one frame of the tracker; shorter blocks would only wake Python more often
CLOSE_SECONDS = 1.0  # closing a lost device can hang for ever
_FALLBACK_RATES = (48_000, 44_100, 16_000, 96_000, 32_000, 22_050, 8_000)
_MIXED_CHANNELS = 8
_VIRTUAL_CHANNELS = 32  # sound servers offer this many or more through ALSA, and mean stereo


class Stream:
    """Running from construction. `channel` counts from 1; None takes them all."""

    ended = False  # a driver's word on that is not to be trusted, so only its silence tells

    def __init__(self, device: Device, channel: int | None, preferred_rate: float) -> None:
        backend, errors = portaudio(), []
        self._on_jack = "JACK" in device.host_api
        mixed = 2 if device.channels >= _VIRTUAL_CHANNELS else min(device.channels, _MIXED_CHANNELS)
        counts = (channel or mixed, min(device.channels, MOST_CHANNELS), 2, 1)
        for rate in dict.fromkeys((preferred_rate, device.sample_rate, *_FALLBACK_RATES)):
            for count in dict.fromkeys(count for count in counts if (channel or 1) <= count <= device.channels):
                try:
                    self._start(backend, device, channel, rate, count)
                except backend.PortAudioError as error:
                    errors.append(error)
                else:
                    return
        raise AudioError(str(errors[0].args[0]) if errors else f"it has no channel {channel}")

    def read(self) -> list[Chunk]:
        """What has arrived since the last call."""
        return self._ring.read()

    def close(self) -> None:
        """Try to close, and go on whether that works, fails or hangs."""

        def attempt(stream: Any) -> None:
            with suppress(Exception):
                # Closing a stream whose JACK server has died aborts the process, and it holds no device to free.
                if not self._on_jack or stream.active:
                    stream.close()

        thread = threading.Thread(target=attempt, args=[self._stream], name="rtempo-close", daemon=True)
        thread.start()
        thread.join(CLOSE_SECONDS)

    def _start(self, backend: Any, device: Device, channel: int | None, rate: float, channels: int) -> None:
        chosen = slice(channel - 1, channel) if channel else slice(None)
        self._ring = ring = Ring(rate, 1 if channel else channels)

        def copy(block: NDArray[np.float32], _: int, times: Any, status: Any) -> None:
            ring.write(
                block[:, chosen], host_clock.now(), times.inputBufferAdcTime, times.currentTime, status.input_overflow
            )

        self._stream = backend.InputStream(
            device=device.index,
            samplerate=rate,
            channels=channels,
            dtype="float32",
            blocksize=2 ** round(math.log2(BLOCK_SECONDS * rate)),
            latency=LATENCY_SECONDS,
            callback=copy,
        )
        try:
            self._stream.start()
        except backend.PortAudioError:
            self.close()
            raise
