"""A stream opened in a child process, which is how a lost device is reopened.

PortAudio lists devices only when it starts, and restarting it after a JACK server has died hangs or aborts the
process. A child starts afresh, and whatever the driver does to it, the show goes on. Chunks keep their time stamps,
since the host clock is the same in every process.
"""

import ctypes.util
import json
import os
import pickle
import subprocess
import sys
import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import astuple

from rtempo.audio.devices import Device, find_again, list_devices
from rtempo.audio.ring import Chunk
from rtempo.audio.stream import Stream

_SEND_SECONDS = 0.01
_MOST_WAITING = 4096  # chunks


class Relay:
    """As `Stream`, for the device that now has this one's name. If there is none, it has soon `ended`."""

    def __init__(self, device: Device, channel: int | None, preferred_rate: float) -> None:
        self.ended = False
        self._chunks: deque[Chunk] = deque(maxlen=_MOST_WAITING)
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, json.dumps([astuple(device), channel, preferred_rate])],
            env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        threading.Thread(target=self._receive, name="rtempo-relay", daemon=True).start()

    def read(self) -> list[Chunk]:
        """What has arrived since the last call."""
        return [self._chunks.popleft() for _ in range(len(self._chunks))]

    def close(self) -> None:
        """End the child, which frees the device."""
        self._child.kill()

    def _receive(self) -> None:
        with self._child, suppress(EOFError, pickle.UnpicklingError):
            while self._child.stdout:
                self._chunks.extend(pickle.load(self._child.stdout))
        self.ended = True


def _serve(request: str) -> None:
    """Send lists of chunks, empty ones too, so that a parent that has gone is noticed."""
    pipe = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # drivers print
    fields, channel, preferred_rate = json.loads(request)
    # JACK wakes a client by its name, and under the usual one the parent's dead client would take the wake-ups.
    name = f"rtempo-{os.getpid()}".encode()  # PortAudio keeps the pointer
    with suppress(OSError, AttributeError):
        ctypes.CDLL(ctypes.util.find_library("portaudio") or "portaudio").PaJack_SetClientName(name)
    stream = Stream(find_again(list_devices(), Device(*fields)), channel, preferred_rate)
    while True:
        pickle.dump(stream.read(), pipe)
        pipe.flush()
        time.sleep(_SEND_SECONDS)


if __name__ == "__main__":
    try:
        _serve(sys.argv[1])
    finally:
        os._exit(1)  # an orderly exit would shut PortAudio down, which can hang
