"""A loopback OSC receiver that notes when each message arrives."""

import socket
import threading
from contextlib import suppress
from typing import Self

from pythonosc.osc_message import OscMessage

from rtempo import host_clock


def free_port(kind: int = socket.SOCK_STREAM) -> int:
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Receiver:
    def __init__(self, port: int = 0) -> None:
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", port))
        self._socket.settimeout(0.05)
        self.port = self._socket.getsockname()[1]
        self.datagrams: list[tuple[float, bytes]] = []
        self._closed = False
        self._thread = threading.Thread(target=self._receive)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closed = True
        self._thread.join()
        self._socket.close()

    def messages(self, address: str) -> list[tuple[float, list]]:
        """The time and arguments of each message to `address`."""
        start = address.encode() + b"\0"
        return [(at, OscMessage(data).params) for at, data in list(self.datagrams) if data.startswith(start)]

    def _receive(self) -> None:
        while True:
            with suppress(TimeoutError):
                data = self._socket.recv(65_536)
                self.datagrams.append((host_clock.now(), data))
                continue
            if self._closed:
                return
