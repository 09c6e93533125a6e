"""The show on a terminal, or as plain lines where there is none.

The screen is drawn with bare escape codes, and only the lines that changed: a layout library would cost more
than the tracker.
"""

import math
import os
from collections import deque
from contextlib import suppress
from typing import Self, TextIO

from rtempo.display.keys import HELP
from rtempo.display.text import printable
from rtempo.events import Status
from rtempo.live.overview import Overview

_FRAME_SECONDS = 0.06
_REPAINT_SECONDS = 2.0  # mends the screen after a resize or stray output
_LINE_SECONDS = 2.0
_FLASH_BEATS = 0.3
_METER_CELLS = 32
_METER_DB = 60
_DIM, _RED, _GREEN, _YELLOW, _CYAN, _WHITE = "2", "31", "32", "33", "36", "1;97"
_STATUS_COLOURS = {Status.SILENT: _RED, Status.LISTENING: _CYAN, Status.LOCKED: _GREEN, Status.COASTING: _YELLOW}
_GLYPH_ROWS = (
    "### .#. ### ### #.# ### ### ### ### ### ... . ...",
    "#.# ##. ..# ..# #.# #.. #.. ..# #.# #.# ... . ...",
    "#.# .#. ### ### ### ### ### ..# ### ### ### . ...",
    "#.# .#. #.. ..# ..# ..# #.# ..# #.# ..# ... . ...",
    "### ### ### ### ..# ### ### ..# ### ### ... # ...",
)
_GLYPHS = [dict(zip("0123456789-. ", row.split(), strict=True)) for row in _GLYPH_ROWS]


def describe(overview: Overview) -> str:
    """The status in words."""
    status = overview.cue.timeline.status
    words = [f"{status} (no signal)" if status == Status.SILENT else str(status)]
    return ", ".join(words + ["held"] * overview.holding + ["muted"] * overview.cue.muted)


def _counts(overview: Overview) -> str:
    counts = ("overruns", overview.losses), ("ignored controls", overview.ignored_controls)
    return "".join(f"  {name} {count}" for name, count in counts if count)


class Lines:
    """A line when the status changes and, while the tempo or a count changes, every few seconds."""

    def __init__(self, stream: TextIO, links: list[str]) -> None:
        self._stream, self._links = stream, links
        self._status, self._details, self._time = "", "", -math.inf
        self._overview: Overview | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._overview:
            self.draw(self._overview, math.inf)

    def say(self, message: str) -> None:
        """Show a message."""
        with suppress(OSError):  # a lost log must not end the show
            print(printable(message), file=self._stream, flush=True)

    def draw(self, overview: Overview, now: float) -> float:
        """Show the present state, and return the seconds until the next call."""
        if self._overview is None:
            self.say(
                f"listening to {overview.source}; sending to {', '.join(target.name for target in overview.targets)}"
            )
            for link in self._links:
                self.say(link)
            self._time, self._status = now, describe(overview)  # give the first audio time to come
        self._overview, timeline, status = overview, overview.cue.timeline, describe(overview)
        tempo = f"  {timeline.bpm:.1f} BPM" if timeline.bpm else ""
        details = f"{status}{tempo}{_counts(overview)}"
        if status != self._status or (details != self._details and now - self._time >= _LINE_SECONDS):
            self._status, self._details, self._time = status, details, now
            self.say(f"{details}  confidence {timeline.confidence:.2f}  level {timeline.level_db:.0f} dB")
        return 0.1


class Screen:
    """The full-screen display, inside a `with` block."""

    def __init__(self, stream: TextIO, links: list[str]) -> None:
        self._stream, self._links = stream, links
        self._messages: deque[str] = deque(maxlen=3)
        self._shown: list[str] = []
        self._repaint_time, self._height = 0.0, 24
        self._full, self._empty = "█·" if stream.encoding.lower().startswith("utf") else "#."
        self._coloured = not os.environ.get("NO_COLOR")

    def __enter__(self) -> Self:
        if os.name == "nt":
            os.system("")  # switches the console to escape codes
        self._write("\x1b[?1049h\x1b[?25l\x1b[?7l")  # second screen, no cursor, no wrapping
        return self

    def __exit__(self, *_: object) -> None:
        self._write("\x1b[?7h\x1b[?25h\x1b[?1049l" + "".join(f"{message}\n" for message in self._messages))

    def say(self, message: str) -> None:
        """Show a message under the display, and again on leaving."""
        self._messages.append(printable(message))

    def draw(self, overview: Overview, now: float) -> float:
        """Show the present state, and return the seconds until the next frame, or the beat if that is nearer."""
        timeline = overview.cue.timeline.shifted(overview.cue.offset_ms / 1000)
        position = timeline.position_at(now)
        if now >= self._repaint_time:
            self._shown, self._repaint_time = [], now + _REPAINT_SECONDS
            with suppress(OSError):
                self._height = os.get_terminal_size(self._stream.fileno()).lines or self._height
        lines = self._lines(overview, position)
        if len(lines) > self._height:
            lines = [line for line in lines if line][: self._height]
        same = [n < len(self._shown) and line == self._shown[n] for n, line in enumerate(lines)]
        text = "".join(f"\x1b[{n + 1};1H  {line}\x1b[K" for n, line in enumerate(lines) if not same[n])
        self._write(text + "\x1b[J" * (len(lines) != len(self._shown) and not same[-1]))
        self._shown = lines
        to_beat = timeline.time_of(math.floor(position) + 1) - now + 0.002 if timeline.bpm else math.inf
        return min(_FRAME_SECONDS, to_beat)

    def _lines(self, overview: Overview, position: float) -> list[str]:
        timeline, paint = overview.cue.timeline, self._paint
        colour, phase = _STATUS_COLOURS[timeline.status], position % 1 if timeline.bpm else 0.0
        flash = timeline.bpm is not None and phase < _FLASH_BEATS
        reading = f"{timeline.bpm:5.1f}" if timeline.bpm else "---.-"
        digits = [
            ".".join(row[char] for char in reading).replace(".", "  ").replace("#", 2 * self._full) for row in _GLYPHS
        ]
        digits = [paint(row, colour) for row in digits]
        digits[0] += f"   {paint(describe(overview).upper(), colour)}"
        digits[-1] += f"   {reading.strip()} BPM"
        place = timeline.beat_in_bar(math.floor(position)) if timeline.bpm else 0
        lamps = "  ".join(
            paint(9 * self._full, _WHITE if flash else colour) if n == place else paint(9 * self._empty, _DIM)
            for n in range(1, timeline.beats_per_bar + 1)
        )
        settings = (
            f"{overview.settings.min_bpm:g}-{overview.settings.max_bpm:g} BPM  offset {overview.cue.offset_ms:+g} ms"
        )
        return [
            "",
            *digits,
            "",
            lamps,
            "",
            self._meter("phase", phase, ""),
            self._meter("confidence", timeline.confidence, f"{timeline.confidence:.2f}"),
            self._meter("level", 1 + timeline.level_db / _METER_DB, f"{timeline.level_db:.0f} dB"),
            "",
            self._row("input", overview.source, overview.problem),
            self._row("range", settings + _counts(overview), None),
            *(self._row("target", target.name, target.problem) for target in overview.targets),
            *self._links,
            "",
            *(paint(line, _DIM) for line in HELP.splitlines()),
            *(paint(message, _YELLOW) for message in self._messages),
        ]

    def _meter(self, label: str, value: float, text: str) -> str:
        cells = round(min(max(value, 0), 1) * _METER_CELLS)
        return f"{label:11}{self._paint(cells * self._full, _CYAN)}{(_METER_CELLS - cells) * self._empty} {text}"

    def _row(self, label: str, text: str, problem: str | None) -> str:
        return f"{label:11}{printable(text)}  {self._paint(printable(problem), _RED) if problem else ''}"

    def _paint(self, text: str, colour: str) -> str:
        return f"\x1b[{colour}m{text}\x1b[0m" if self._coloured else text

    def _write(self, text: str) -> None:
        with suppress(OSError):  # a lost terminal must not keep the outputs from closing
            self._stream.write(text)
            self._stream.flush()
