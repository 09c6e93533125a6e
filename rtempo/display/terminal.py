"""The show on a terminal, or as plain lines where there is none.

The screen is drawn with bare escape codes, and only the lines that changed: a layout library would cost more
than the tracker.
"""

import math
import os
from collections import deque
from contextlib import suppress
from functools import lru_cache
from typing import Self, TextIO

from rtempo.display.keys import HELP
from rtempo.display.qr import qr_lines
from rtempo.display.text import printable
from rtempo.events import Levels, Status
from rtempo.live.overview import Overview, TargetState
from rtempo.timeline import Timeline

_FRAME_SECONDS, _IDLE_SECONDS = 0.1, 0.25  # with a beat to show, and without
_LOOK_SECONDS = 0.5  # between looks at the show, for plain lines; each is a wake-up, and Ctrl-C waits for the next
_REPAINT_SECONDS = 2.0  # fixes the screen after a resize or stray output
_LINE_SECONDS = 2.0
_FLASH_BEATS = 0.3
_LAMPS_CELLS, _LAMP_CELLS = 72, 9
_TEXT_CELLS = 78  # a QR code stands to the right of these, if the terminal is wide enough
_METER_CELLS, _BAND_CELLS = 32, 10
_METER_DB = 60
_DIM, _RED, _GREEN, _YELLOW, _CYAN, _WHITE = "2", "31", "32", "33", "36", "1;97"
_WHITE_ON_BLACK = "97;40"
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
    status = overview.snapshot.timeline.status
    words = [f"{status} (no signal)" if status == Status.SILENT else str(status)]
    switches = {"held": overview.snapshot.holding, "muted": overview.snapshot.muted}
    return ", ".join(words + [word for word, is_on in switches.items() if is_on])


def _target(target: TargetState) -> str:
    return f"{target.name} (muted)" if target.muted else target.name


def _has_blocks(stream: TextIO) -> bool:
    return (stream.encoding or "").lower().startswith("utf")


@lru_cache(8)
def _large(reading: str, ink: str) -> tuple[str, ...]:
    return tuple(".".join(row[char] for char in reading).replace(".", "  ").replace("#", 2 * ink) for row in _GLYPHS)


def _counts(overview: Overview) -> str:
    counts = ("overruns", overview.losses), ("ignored controls", overview.ignored_controls)
    return "".join(f"  {name} {count}" for name, count in counts if count)


class Lines:
    """A line when the status changes and, while the tempo or a count changes, every few seconds.

    `terse` leaves the tempo's changes out, which in one night would push all else from a log.
    """

    def __init__(self, stream: TextIO, links: list[str], qr_link: str | None = None, *, terse: bool = False) -> None:
        self._terse = terse
        self._stream, self._links = stream, links + (qr_lines(qr_link) if qr_link and _has_blocks(stream) else [])
        self._status, self._details, self._time = "", "", -math.inf
        self._overview: Overview | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._overview:
            self.draw(self._overview, math.inf)

    def toggle_link(self) -> None:
        """Print the links again."""
        for link in self._links:
            self.say(link)

    def say(self, message: str) -> None:
        """Show a message."""
        with suppress(OSError):  # a lost log must not end the show
            print(printable(message), file=self._stream, flush=True)

    def draw(self, overview: Overview, now: float) -> float:
        """Show the present state, and return the seconds until the next call."""
        if self._overview is None:
            self.say(
                f"listening to {overview.source}; sending to {', '.join(map(_target, overview.targets)) or 'nothing'}"
            )
            self.toggle_link()
            self._time, self._status = now, describe(overview)  # give the first audio time to come
        self._overview, timeline, status = overview, overview.snapshot.timeline, describe(overview)
        tempo = f"  {timeline.bpm:.1f} BPM" if timeline.bpm else ""
        tempo += " (outside the range)" * overview.outside_range
        details = f"{status}{tempo}{_counts(overview)}"
        watched = _counts(overview) if self._terse else details
        if status != self._status or (watched != self._details and now - self._time >= _LINE_SECONDS):
            self._status, self._details, self._time = status, watched, now
            self.say(f"{details}  confidence {timeline.confidence:.2f}  level {timeline.level_db:.0f} dB")
        return _LOOK_SECONDS


class Screen:
    """The full-screen display, inside a `with` block."""

    def __init__(self, stream: TextIO, links: list[str], qr_link: str | None = None) -> None:
        self._stream, self._links = stream, links
        self._messages: deque[str] = deque(maxlen=3)
        self._shown: list[str] = []
        self._repaint_time, self._width, self._height = 0.0, 80, 24
        self._full, self._empty = "█·" if _has_blocks(stream) else "#."
        self._coloured = not os.environ.get("NO_COLOR")
        self._code = qr_lines(qr_link) if qr_link and _has_blocks(stream) else []
        self._code_alone = False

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

    def toggle_link(self) -> None:
        """Show the QR code in place of the show, or the show again."""
        self._code_alone = bool(self._code) and not self._code_alone

    def draw(self, overview: Overview, now: float) -> float:
        """Show the present state, and return the seconds until the next frame, or the beat if that is nearer."""
        timeline = overview.snapshot.timeline
        section = timeline.section_word(now)
        now -= overview.snapshot.offset_ms / 1000
        position = timeline.position_at(now)
        if abs(now - self._repaint_time) >= _REPAINT_SECONDS:
            self._shown, self._repaint_time = [], now
            with suppress(OSError):
                size = os.get_terminal_size(self._stream.fileno())
                self._width, self._height = size.columns or self._width, size.lines or self._height
        lines = self._with_code(self._lines(overview, position, section))
        if lines != self._shown:
            same = [n < len(self._shown) and line == self._shown[n] for n, line in enumerate(lines)]
            text = "".join(f"\x1b[{n + 1};1H\x1b[K  {line}" for n, line in enumerate(lines) if not same[n])
            shorter = len(lines) < self._height and not 0 < len(self._shown) <= len(lines)
            self._write(text + f"\x1b[{len(lines) + 1};1H\x1b[J" * shorter)
            self._shown = lines
        if timeline.bpm is None:
            return _IDLE_SECONDS
        return min(_FRAME_SECONDS, timeline.time_of(math.floor(position) + 1) - now + 0.002)

    def _with_code(self, lines: list[str]) -> list[str]:
        """The lines cut to the screen, with the QR code wherever it fits."""
        code = [self._paint(line, _WHITE_ON_BLACK) for line in self._code]
        if self._code_alone:
            lines = [*code, *self._links, self._paint("l back to the show", _DIM)]
        elif len(lines) + len(code) <= self._height:
            lines += code
        elif code and self._width >= _TEXT_CELLS + len(self._code[0]) + 2 and len(code) <= self._height:
            lines = self._cut(lines + [""] * (len(code) - len(lines)))
            return [f"{line}\x1b[{_TEXT_CELLS + 3}G{part}" for line, part in zip(lines, code, strict=False)] + lines[
                len(code) :
            ]
        elif code:
            lines.insert(-len(self._messages) or len(lines), "l shows the link as a QR code")
        return self._cut(lines)

    def _cut(self, lines: list[str]) -> list[str]:
        spare = [n for n, line in enumerate(lines) if not line][: max(len(lines) - self._height, 0)]
        return [line for n, line in enumerate(lines) if n not in spare][: self._height]

    def _lines(self, overview: Overview, position: float, section: str) -> list[str]:
        timeline, paint = overview.snapshot.timeline, self._paint
        colour, phase = _STATUS_COLOURS[timeline.status], position % 1 if timeline.bpm else 0.0
        flash = timeline.bpm is not None and phase < _FLASH_BEATS
        reading = f"{timeline.bpm:5.1f}" if timeline.bpm else "---.-"
        digits = [paint(row, colour) for row in _large(reading, self._full)]
        digits[0] += f"   {paint(describe(overview).upper(), colour)}"
        digits[1] += f"   {paint('outside the range', _YELLOW)}" * overview.outside_range
        digits[2] += f"   {paint(section.upper(), _WHITE if section == 'drop' else _YELLOW)}" if section else ""
        digits[-1] += f"   {reading.strip()} BPM"
        place = timeline.beat_in_bar(math.floor(position)) if timeline.bpm else 0
        cells = min(_LAMP_CELLS, _LAMPS_CELLS // timeline.beats_per_bar - 2)
        lamps = "  ".join(
            paint(cells * self._full, _WHITE if flash else colour) if n == place else paint(cells * self._empty, _DIM)
            for n in range(1, timeline.beats_per_bar + 1)
        )
        settings, bar = overview.snapshot.settings, overview.snapshot.settings.beats_per_bar or "as heard"
        tracking = f"{settings.min_bpm:g}-{settings.max_bpm:g} BPM  bar {bar}  coast {settings.coast_seconds:g} s"
        return [
            "",
            *digits,
            "",
            lamps,
            "",
            self._meter("phase", phase, _counts(overview).strip()),
            self._phrase(timeline, position),
            self._meter("confidence", timeline.confidence, f"{timeline.confidence:.2f}"),
            self._meter("level", 1 + timeline.level_db / _METER_DB, f"{timeline.level_db:.0f} dB"),
            self._bands(timeline.levels),
            "",
            self._row("input", overview.source, overview.problem),
            self._row("range", f"{tracking}  offset {overview.snapshot.offset_ms:+g} ms", None),
            *(self._row("target", _target(target), target.problem) for target in overview.targets),
            *self._links,
            "",
            *(paint(line, _DIM) for line in HELP.splitlines()),
            *(paint(message, _YELLOW) for message in self._messages),
        ]

    def _meter(self, label: str, value: float, text: str) -> str:
        return f"{label:11}{self._bar(value, _METER_CELLS)} {text}"

    def _phrase(self, timeline: Timeline, position: float) -> str:
        bar, bars = timeline.bar_in_phrase(math.floor(position)) if timeline.bpm else 0, timeline.bars_per_phrase
        return self._meter("phrase", bar / bars, f"{bar or '-'} of {bars}")

    def _bands(self, levels: Levels) -> str:
        bars = " ".join(self._bar(value, _BAND_CELLS) for value in (levels.bass, levels.mid, levels.high))
        return f"{'bands':11}{bars} bass, mid, high"

    def _bar(self, value: float, cells: int) -> str:
        lit = round(min(max(value, 0), 1) * cells)
        return self._paint(lit * self._full, _CYAN) + (cells - lit) * self._empty

    def _row(self, label: str, text: str, problem: str | None) -> str:
        return f"{label:11}{printable(text)}  {self._paint(printable(problem), _RED) if problem else ''}"

    def _paint(self, text: str, colour: str) -> str:
        return f"\x1b[{colour}m{text}\x1b[0m" if self._coloured else text

    def _write(self, text: str) -> None:
        with suppress(OSError):  # a lost terminal must not keep the outputs from closing
            self._stream.write(text)
            self._stream.flush()
