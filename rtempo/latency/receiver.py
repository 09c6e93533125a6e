"""A loopback OSC receiver that notes when each message arrives."""

import socket
from typing import Any

from pythonosc.osc_message import OscMessage

from rtempo import host_clock
from rtempo.endpoints import LOOPBACK
from rtempo.latency.watcher import Watcher

_QUIET_SECONDS = 0.05


class OscReceiver(Watcher):
    """It listens on `port`, by default a free one. On closing it reads on until nothing more is waiting."""

    def __init__(self, port: int = 0) -> None:
        super().__init__()
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.bind((LOOPBACK, port))
        self._socket.settimeout(_QUIET_SECONDS)
        self.port: int = self._socket.getsockname()[1]
        self.datagrams: list[tuple[float, bytes]] = []

    def messages(self, address: str) -> list[tuple[float, list[Any]]]:
        """The host time and the arguments of each message to `address`. Any thread may call it."""
        start = address.encode() + b"\0"
        return [(time, OscMessage(data).params) for time, data in list(self.datagrams) if data.startswith(start)]

    def watch(self) -> None:
        with self._socket:
            while True:
                closed = self.closed  # read first, so that all that was sent before closing is taken
                try:
                    data = self._socket.recv(65_536)
                except TimeoutError:
                    if closed:
                        return
                else:
                    self.datagrams.append((host_clock.now(), data))
