"""Datagrams to one receiver, which may be absent, unknown or out of reach."""

import socket
import sys
from contextlib import suppress

from rtempo.endpoints import Endpoint

_RETRY_SECONDS = 2.0
_CLEAN_SENDS = 3  # a refusal shows only on the send after it
_REFUSED_ON_RECEIVING = sys.platform == "win32"  # there it shows only to a reader


class UdpLink:
    """Never raises and, once the host is looked up, never blocks. `problem` says what is wrong."""

    def __init__(self, endpoint: Endpoint) -> None:
        self.problem: str | None = None
        self._endpoint, self._retry_time, self._clean_sends = endpoint, 0.0, 0
        self._socket: socket.socket | None = None
        self._replies = bytearray(65_536 * _REFUSED_ON_RECEIVING)  # Windows takes too small a buffer for an error

    def send(self, datagram: bytes, now: float) -> bool:
        """Say whether it left."""
        if self._socket is None and now < self._retry_time:
            return False
        try:
            link = self._socket or self._connect()
            try:
                if _REFUSED_ON_RECEIVING:
                    with suppress(BlockingIOError):
                        link.recv_into(self._replies)
                link.send(datagram)
            except ConnectionError:
                # That was the answer to an earlier datagram, and this one has not left yet.
                self.problem, self._clean_sends = "nothing is listening there; still sending", 0
                link.send(datagram)
        except (BlockingIOError, ConnectionError):
            return False
        except OSError as error:
            self.close()
            self.problem, self._clean_sends = f"cannot be reached ({error.strerror}); still trying", 0
            self._retry_time = now + _RETRY_SECONDS
            return False
        self._clean_sends += 1
        if self._clean_sends > _CLEAN_SENDS:
            self.problem = None
        return True

    def close(self) -> None:
        """Release the socket."""
        if self._socket:
            self._socket.close()
        self._socket = None

    def _connect(self) -> socket.socket:
        family, address = self._endpoint.resolve(socket.SOCK_DGRAM)
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        self._socket.setblocking(False)
        self._socket.connect(address)
        return self._socket
