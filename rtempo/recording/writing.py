"""Writing a recording's files. docs/commands.md describes the format."""

import json
import shutil
import time
from contextlib import ExitStack
from dataclasses import asdict
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from rtempo.recording.entries import (
    AUDIO_FILE,
    EVENTS_FILE,
    FORMAT_VERSION,
    FULL_SCALE,
    WEIGHTS_FILE,
    Audio,
    Control,
    Entry,
    Lost,
    Publish,
    Start,
)
from rtempo.version import version


def create_dated(folder: Path, prefix: str = "", suffix: str = "") -> Path:
    """Make a new folder, or with a `suffix` an empty file, that is named after the present date and time."""
    folder.mkdir(parents=True, exist_ok=True)
    stem, number = prefix + time.strftime("%Y-%m-%d_%H-%M-%S"), 1
    while True:
        path = folder / f"{stem}{f'_{number}' if number > 1 else ''}{suffix}"
        try:
            path.touch(exist_ok=False) if suffix else path.mkdir()
        except FileExistsError:
            number += 1
        else:
            return path


def _plain_number(value: Any) -> float:
    return int(value) if isinstance(value, Integral) else float(value)


class RecordingWriter:
    """Writes a recording. Its files are always readable, so a killed process loses only what was not flushed."""

    def __init__(self, folder: Path, start: Start, input_name: str) -> None:
        self._sample = start.sample
        settings = asdict(start.settings)
        if weights := settings.pop("weights"):
            shutil.copyfile(weights, folder / WEIGHTS_FILE)
        with ExitStack() as stack:
            self._events = stack.enter_context((folder / EVENTS_FILE).open("w", encoding="utf-8", newline="\n"))
            self._write_line(
                format=FORMAT_VERSION,
                version=version(),
                input=input_name,
                sample_rate=start.sample_rate,
                settings=settings,
                own_weights=bool(weights),
                offset_ms=start.offset_ms,
                muted=start.muted,
            )
            self.flush()
            self._audio = stack.enter_context(
                soundfile.SoundFile(folder / AUDIO_FILE, "w", round(start.sample_rate), 1, "PCM_24")
            )
            self._files = stack.pop_all()

    def write(self, entry: Entry) -> None:
        """Add the next entry. Its audio must be `rounded`."""
        match entry:
            case Audio(samples):
                try:
                    self._audio.write((samples * np.float32(FULL_SCALE)).astype(np.int32) << 8)
                except (AssertionError, soundfile.LibsndfileError) as error:  # how soundfile reports a short write
                    raise OSError("the disk may be full") from error
                self._sample += len(samples)
            case Lost(count):
                self._write_line(lost=count)
                self._sample += count
            case Control(name, arguments):
                self._write_line(control=name, arguments=arguments)
            case Publish(origin_time, float(moment)):
                origin = round(origin_time, 6) if origin_time < np.inf else None
                self._write_line(publish=round(moment, 6), origin=origin)

    def flush(self) -> None:
        """Hand the events so far to the system. The FLAC encoder does so by itself, about ten times a second."""
        self._events.flush()

    def close(self, end_time: float | None = None) -> None:
        """Close the files. With the host time at which the show ended, mark the recording as complete."""
        with self._files:
            self._audio.close()
            if end_time is not None:
                self._write_line(end=round(end_time, 6))

    def _write_line(self, **fields: object) -> None:
        line = json.dumps({"sample": self._sample, **fields}, separators=(",", ":"), default=_plain_number)
        self._events.write(line + "\n")
