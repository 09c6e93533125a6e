"""Single key presses from the terminal."""

import os
import sys
import time
from contextlib import suppress
from typing import Any, Self

from rtempo import host_clock

NUDGE_MS = 5.0
KEYS: dict[str, tuple[str, tuple[float, ...]]] = {
    " ": ("tap", ()),
    "t": ("tap", ()),
    "1": ("downbeat", ()),
    "*": ("double", ()),
    "/": ("halve", ()),
    "h": ("hold", ()),
    "m": ("mute", ()),
    "-": ("nudge", (-NUDGE_MS,)),
    "+": ("nudge", (NUDGE_MS,)),
    "=": ("nudge", (NUDGE_MS,)),
}
RANGE_KEY = "r"
RANGES = ((50.0, 220.0), (60.0, 110.0), (80.0, 155.0), (110.0, 200.0))  # the key steps through these
HELP = "space tap   1 downbeat   * double   / halve   h hold   - + offset\nr range     m mute       q quit"


def next_range(min_bpm: float, max_bpm: float) -> tuple[float, float]:
    """The range after the present one."""
    present = RANGES.index((min_bpm, max_bpm)) if (min_bpm, max_bpm) in RANGES else 0
    return RANGES[(present + 1) % len(RANGES)]


class Keyboard:
    """Reads keys without echo inside a `with` block. Without a terminal of its own, it only waits."""

    def __init__(self) -> None:
        self._saved: Any = None

    if sys.platform == "win32":

        def __enter__(self) -> Self:
            return self

        def __exit__(self, *_: object) -> None:
            pass

        def read(self, seconds: float) -> str:
            """The keys pressed, after at most `seconds`."""
            import msvcrt

            end = host_clock.now() + seconds
            while not msvcrt.kbhit() and host_clock.now() < end:
                time.sleep(0.005)
            key = msvcrt.getwch() if msvcrt.kbhit() else ""
            return msvcrt.getwch() * 0 if key in ("\0", "\xe0") else key.lower()

    else:

        def __enter__(self) -> Self:
            import termios
            import tty

            # A background job that touched the terminal would be stopped.
            with suppress(OSError, termios.error):
                if os.tcgetpgrp(0) == os.getpgrp():
                    self._saved = termios.tcgetattr(0)
                    tty.setcbreak(0)
            return self

        def __exit__(self, *_: object) -> None:
            import termios

            if self._saved:
                with suppress(termios.error):  # the terminal may be gone
                    termios.tcsetattr(0, termios.TCSAFLUSH, self._saved)

        def read(self, seconds: float) -> str:
            """The keys pressed, as soon as there are any or after `seconds`."""
            import select

            typed = b""
            if self._saved and not select.select([0], [], [], seconds)[0]:
                return ""
            with suppress(OSError):
                typed = os.read(0, 64) if self._saved else b""
            if not typed:
                time.sleep(seconds)
            # Arrows and function keys arrive as escape sequences, which hold ordinary characters.
            return typed.partition(b"\x1b")[0].decode("ascii", "ignore").lower()
