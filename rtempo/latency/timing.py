"""When beats arrive, against when they should, and the bare timer that shows what the machine allows."""

import socket
import threading
import time
from contextlib import suppress
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from rtempo import host_clock

Seconds = NDArray[np.float64]
_BEAT_ADDRESS = b"/rtempo/beat\0"
_TIMER_SECONDS = 0.02


class Spread(NamedTuple):
    """The sizes of some errors, whatever their signs."""

    median_ms: float
    p99_ms: float
    worst_ms: float

    @classmethod
    def of(cls, errors: Seconds) -> Self:
        """From errors in seconds."""
        return cls(*(1000 * np.percentile(np.abs(errors), [50, 99, 100])).tolist())


def beat_errors(arrivals: Seconds, true_times: Seconds) -> Seconds:
    """For each true beat, how much later the nearest arrival was."""
    return np.asarray(arrivals[np.abs(arrivals - true_times[:, None]).argmin(axis=1)] - true_times)


class _Watcher:
    """A thread that gathers `values` inside a `with` block."""

    def __init__(self) -> None:
        self.values: list[float] = []
        self._closed = False
        self._thread = threading.Thread(target=self._watch, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closed = True
        self._thread.join()

    def _watch(self) -> None:
        raise NotImplementedError


class BareTimer(_Watcher):
    """Its values are how late a thread that only sleeps wakes up, in seconds."""

    def _watch(self) -> None:
        while not self._closed:
            due = host_clock.now() + _TIMER_SECONDS
            time.sleep(_TIMER_SECONDS)
            self.values.append(host_clock.now() - due)


class BeatSocket(_Watcher):
    """Its values are the host times at which /rtempo/beat came to a loopback `port`."""

    def __init__(self) -> None:
        super().__init__()
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", 0))
        self._socket.settimeout(0.2)
        self.port: int = self._socket.getsockname()[1]

    def _watch(self) -> None:
        with self._socket:
            while not self._closed:
                with suppress(TimeoutError):
                    if self._socket.recv(2048).startswith(_BEAT_ADDRESS):
                        self.values.append(host_clock.now())
