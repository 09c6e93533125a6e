"""What the commands write to standard output and standard error."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict

from rtempo.events import Beat


@contextmanager
def tidy_stderr() -> Iterator[None]:
    """Keep the chatter of C libraries (ALSA, JACK, MP3 decoders) off the screen, unless RTEMPO_DEBUG is set."""
    if os.environ.get("RTEMPO_DEBUG") or sys.stderr is not sys.__stderr__ or os.name == "nt":
        yield
        return
    original = sys.stderr
    with (
        open(os.dup(2), "w", 1, getattr(original, "encoding", None), "backslashreplace") as sys.stderr,
        open(os.devnull, "w") as null,
    ):
        os.dup2(null.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(sys.stderr.fileno(), 2)
            sys.stderr = original


def announce_compile() -> None:
    """Explain the wait of the first start."""
    print("Compiling the tracker for this machine. This happens once, and takes up to a minute.", file=sys.stderr)


def beat_as_json(beat: Beat) -> str:
    """The fields of a beat, on one line."""
    return json.dumps(asdict(beat))
