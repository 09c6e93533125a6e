"""Recording a running show to disk, on a thread of its own, so that a slow or full disk costs no beat."""

import logging
import queue
import threading
from contextlib import suppress
from pathlib import Path

from rtempo import host_clock
from rtempo.errors import SettingError
from rtempo.recording.entries import Audio, Entry, Start
from rtempo.recording.writing import RecordingWriter, create_dated

MOST_WAITING_SECONDS = 20.0  # of audio; a disk that is further behind will not catch up
_WRITE_SECONDS = 0.25
_CLOSE_SECONDS = 3.0

_log = logging.getLogger("rtempo")


class Recorder:
    """Makes a new dated folder within `parent` on construction. The analysis thread calls `take`, which never waits."""

    def __init__(self, parent: Path, input_name: str) -> None:
        try:
            self.folder = create_dated(parent)
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise SettingError(f"cannot record in {str(parent)!r} ({cause}); choose another folder") from error
        self.problem: str | None = None  # why it has ended early
        self._input_name, self._waiting = input_name, queue.SimpleQueue[Entry]()
        self._taken_samples = self._written_samples = self._most_samples = 0  # each has one writer
        self._end_time: float | None = None
        self._ended = threading.Event()
        self._thread: threading.Thread | None = None

    def begin(self, start: Start) -> None:
        """Start to record from this state."""
        self._most_samples = int(MOST_WAITING_SECONDS * start.sample_rate)
        self._thread = threading.Thread(target=self._run, args=[start], name="rtempo-recorder", daemon=True)
        self._thread.start()

    def take(self, entry: Entry) -> None:
        """Queue the next entry."""
        if self._ended.is_set():
            return
        self._taken_samples += len(entry.samples) if isinstance(entry, Audio) else 0
        if self._taken_samples - self._written_samples > self._most_samples:
            self._give_up("the disk is too slow")
        else:
            self._waiting.put(entry)

    def close(self) -> None:
        """Write what is waiting, unless that takes over a few seconds. Call it after the last `take`."""
        if not self._ended.is_set():
            self._end_time = host_clock.now()
            self._ended.set()
        if self._thread:
            self._thread.join(_CLOSE_SECONDS)
        else:
            with suppress(OSError):
                self.folder.rmdir()

    def _give_up(self, cause: str) -> None:
        self._ended.set()
        if not self.problem:
            self.problem = f"the recording has ended, since {cause}; the show goes on"
            _log.warning("%s", self.problem)

    def _run(self, start: Start) -> None:
        writer = None
        try:
            writer = RecordingWriter(self.folder, start, self._input_name)
            ended = False
            while not ended:
                ended = self._ended.wait(_WRITE_SECONDS)
                while not self._waiting.empty():
                    writer.write(entry := self._waiting.get())
                    self._written_samples += len(entry.samples) if isinstance(entry, Audio) else 0
                writer.flush()
            writer.close(self._end_time)
        except (OSError, RuntimeError) as error:  # libsndfile's errors are the second kind
            self._give_up(f"it cannot be written ({getattr(error, 'strerror', None) or error})")
            with suppress(OSError, RuntimeError):
                if writer:
                    writer.close()
