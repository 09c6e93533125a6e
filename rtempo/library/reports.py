"""Summaries as lines: a table for people, JSON and CSV. A file's name stays text in each."""

import csv
import io
import json
import re
from collections.abc import Iterable

from rtempo.display.text import printable
from rtempo.library.methods import Summary
from rtempo.offline.tempo import Segment

TABLE_HEADER = f"{'BPM':>7}  {'Length':>7}  {'Beats':>5}  File"
_INDENT = " " * TABLE_HEADER.index("File")
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")  # Excel also takes the full-width forms


def _clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}" if minutes >= 60 else f"{minutes}:{rest:02}"


def _segment_texts(segments: Iterable[Segment]) -> list[str]:
    return [
        f"{_clock(each.start)}-{_clock(each.end)} "
        + (f"{round(each.bpm, 1):g} BPM {each.label or ''}".strip() if each.bpm else "no pulse")
        for each in segments
    ]


def _verdict_texts(summary: Summary) -> list[str]:
    verdicts, texts = summary.verdicts, []
    if isinstance(downbeat := verdicts.get("first_downbeat"), float):
        texts.append(f"first downbeat {downbeat:.3f} s")
    if "first_downbeat" in verdicts and verdicts["steady"] is False:
        texts.append("not steady")
    if verdicts.get("in_range") is False:
        texts.append("outside the range")
    return texts + ([f"tag {verdicts['tag']}"] if verdicts.get("tag") else [])


def table_lines(name: str, summary: Summary) -> str:
    """A row under `TABLE_HEADER`, then what else the method gives, under the name."""
    bpm = f"{summary.bpm:.2f}" if summary.bpm else "none"
    beats = "-" if summary.beats is None else len(summary.beats)
    row = f"{bpm:>7}  {_clock(summary.duration):>7}  {beats:>5}  {printable(name)}"
    figures = [f"{key.replace('_', ' ')} {round(value, 2):g}" for key, value in summary.figures.items() if value]
    figures += _verdict_texts(summary)
    parts = summary.segments or [Segment(**each) for each in summary.more.get("tempi", ())]
    segments = _segment_texts(parts) if len(parts) > 1 else []
    return f"\n{_INDENT}  ".join(
        [f"{row}  ({', '.join(figures).replace('bpm', 'BPM').replace('pte', 'PTE')})" if figures else row, *segments]
    )


def json_line(name: str, method: str, summary: Summary) -> str:
    """One object, in ASCII."""
    return json.dumps({"file": name, "method": method, **summary.fields()}, allow_nan=False)


def csv_cells(name: str, method: str, summary: Summary) -> dict[str, object]:
    """A row by column name. Every row of one method has the same columns."""
    fields = summary.fields()
    cells = {"file": name, "method": method, **{key: fields[key] for key in ("bpm", "duration", *summary.figures)}}
    if summary.beats is not None:
        cells |= {"beat_count": len(summary.beats), "first_beat": fields["beats"][0] if summary.beats else None}
    if summary.segments is not None:
        cells["segments"] = ", ".join(_segment_texts(summary.segments))
    return cells | {key: fields[key] for key in summary.verdicts} | {"warnings": "; ".join(summary.warnings)}


def csv_line(cells: Iterable[object]) -> str:
    """One record. Text is always quoted, since some locales split at semicolons, and never starts a formula."""
    line = io.StringIO()
    csv.writer(line, quoting=csv.QUOTE_NONNUMERIC, lineterminator="").writerow(map(_inert, cells))
    return line.getvalue()


def _inert(cell: object) -> object:
    if isinstance(cell, bool):
        return str(cell).lower()
    if not isinstance(cell, str):
        return cell
    # Only control characters change: the cell must still name the file, unusual spaces and all.
    text = _CONTROLS.sub(lambda control: printable(control[0]), cell)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text
