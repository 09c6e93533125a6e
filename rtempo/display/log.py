"""The latest messages, for the page to show, and in a file of bounded size where there is no terminal."""

import io
import os
import threading
import time
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import TextIO

from rtempo.display.text import printable

LARGEST_BYTES = 256 * 1024  # of the file, and of the one before it
SHOWN_LINES = 200
_KEPT_LINES = 5000
_LONGEST_LINE = 1000


class Log(io.TextIOBase):
    """A text stream that any thread may write to, and that never raises. Each line gets its time.

    With a `path` it goes on from what is there, and `echo` gets the text as it came.
    """

    def __init__(self, path: Path | None = None, echo: TextIO | None = None) -> None:
        self.path, self._echo = path, echo
        self._lines: deque[str] = deque(maxlen=_KEPT_LINES)
        self._begun, self._lock = "", threading.RLock()
        if path:
            with suppress(OSError):
                path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            for each in _earlier(path), path:
                with suppress(OSError), each.open("rb") as file:
                    self._lines += file.read(LARGEST_BYTES).decode(errors="replace").splitlines()

    def write(self, text: str) -> int:
        with self._lock:
            *lines, begun = (self._begun + text).split("\n")
            self._begun = begun[:_LONGEST_LINE]
            for line in filter(str.strip, lines):
                self._keep(f"{time.strftime('%Y-%m-%d %H:%M:%S')}  {printable(line)[:_LONGEST_LINE]}")
        if self._echo:
            with suppress(OSError, ValueError):
                print(text, end="", file=self._echo, flush=True)
        return len(text)

    def latest(self) -> str:
        """The last lines, oldest first."""
        return "\n".join(list(self._lines.copy())[-SHOWN_LINES:])

    def whole(self) -> str:
        """All the lines that it has kept, for a report."""
        return "".join(f"{line}\n" for line in self._lines.copy())

    def _keep(self, line: str) -> None:
        self._lines.append(line)
        if not self.path:
            return
        # Opened for each line: a second start writes here too, and Windows cannot rename a file that is open.
        with suppress(OSError):
            data = f"{line}{os.linesep}".encode()
            if self.path.exists() and self.path.stat().st_size + len(data) > LARGEST_BYTES:
                self.path.replace(_earlier(self.path))
            with self.path.open("ab") as file:
                file.write(data)


def _earlier(path: Path) -> Path:
    return path.with_stem(f"{path.stem}-earlier")
