"""Looking ahead in a file or a pipe, and taking stretches out of a file, in constant memory."""

import re
from collections.abc import Iterable, Iterator
from io import BufferedReader

_CHUNK_BYTES = 1 << 16
_LONGEST_MARK_BYTES = 16


class Window:
    """A stream read strictly forwards. `first` is what was already taken from it."""

    def __init__(self, stream: BufferedReader, first: bytes = b"") -> None:
        self.offset = 0
        self._stream, self._held, self._start = stream, first, 0

    def peek(self, count: int, ahead: int = 0) -> bytes:
        """The `count` bytes that lie `ahead`; fewer only at the end."""
        while len(self._held) < self._start + ahead + count and (new := self._stream.read1(_CHUNK_BYTES)):
            self._held, self._start = self._held[self._start :] + new, 0
        return self._held[self._start + ahead : self._start + ahead + count]

    def skip(self, count: int) -> None:
        """Move on by `count` bytes, or to the end."""
        while count and (step := len(self.peek(min(count, _CHUNK_BYTES)))):
            self._start, self.offset, count = self._start + step, self.offset + step, count - step

    def skip_to(self, mark: re.Pattern[bytes]) -> int:
        """Move on by at least one byte, to the next `mark` or the end. Return the bytes passed."""
        before = self.offset
        self.skip(1)
        while not (found := mark.search(self._held, self._start)):
            self.skip(max(len(self._held) - self._start - _LONGEST_MARK_BYTES, 0))
            if len(self.peek(_LONGEST_MARK_BYTES + 1)) <= _LONGEST_MARK_BYTES and not mark.search(
                self._held, self._start
            ):
                self.skip(_LONGEST_MARK_BYTES)
                return self.offset - before
        self.skip(found.start() - self._start)
        return self.offset - before

    def rest(self) -> Iterator[bytes]:
        """All that is left, as it arrives."""
        while self.peek(1):
            chunk = self.peek(len(self._held) - self._start)
            self.skip(len(chunk))
            yield chunk


def stretches(path: str, spans: Iterable[tuple[int, int]]) -> Iterator[bytes]:
    """The bytes of a file from each start to each end."""
    with open(path, "rb") as file:
        for start, end in spans:
            file.seek(start)
            for place in range(start, end, _CHUNK_BYTES):
                yield file.read(min(_CHUNK_BYTES, end - place))
