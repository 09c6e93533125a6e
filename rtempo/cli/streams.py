"""What the commands write to standard output and standard error."""

import json
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from typing import Self

from rtempo import host_clock
from rtempo.events import Beat

COMPILING = "Compiling the tracker for this machine. This happens once, and takes up to a minute."
_BLAS = "scipy.linalg.cython_blas"
_BAR_CELLS, _LOG_SECONDS = 30, 5.0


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
    print(COMPILING, file=sys.stderr)


@contextmanager
def compiling(also: Callable[[], None] = lambda: None) -> Iterator[None]:
    """If the tracker has to be compiled inside the block, say so, call `also`, and count the seconds meanwhile."""
    from rtempo.kernels.jit import on_compile

    done = threading.Event()

    def count() -> None:
        with Progress() as progress:
            while not done.wait(0.5):
                progress.show("Compiling", None)

    def begin() -> None:
        announce_compile()
        also()
        counter.start()

    counter = threading.Thread(target=count, name="rtempo-progress", daemon=True)
    try:
        with on_compile(begin), _without_blas():
            yield
    finally:
        done.set()
        if counter.is_alive():
            counter.join()


@contextmanager
def _without_blas() -> Iterator[None]:
    """numba imports SciPy's linear algebra only to see whether it is there: 17 MB that the tracker never uses."""
    hidden = _BLAS not in sys.modules
    if hidden:
        sys.modules[_BLAS] = None  # type: ignore[assignment]  # Python's way to make an import fail
    try:
        yield
    finally:
        if hidden:
            del sys.modules[_BLAS]


class Progress:
    """One line on a terminal that is wiped at the end of a `with` block; in a log, a line now and then."""

    def __enter__(self) -> Self:
        self._on_terminal, self._width = sys.stderr.isatty(), 0
        self._start_time = self._logged_time = host_clock.now()
        return self

    def __exit__(self, *_: object) -> None:
        if self._width:
            print(f"\r{'':{self._width}}\r", end="", file=sys.stderr, flush=True)

    def show(self, step: str, share: float | None) -> None:
        """Show how much of a step is done or, where nobody knows, how long it has taken."""
        now = host_clock.now()
        line = f"{step}: {now - self._start_time:.0f} s" if share is None else f"{step}: {share:.0%}"
        if self._on_terminal:
            line += "" if share is None else f" [{'#' * round(share * _BAR_CELLS):.<{_BAR_CELLS}}]"
            self._width = max(self._width, len(line))
            print(f"\r{line:{self._width}}", end="", file=sys.stderr, flush=True)
        elif now - self._logged_time >= _LOG_SECONDS:
            self._logged_time = now
            print(line, file=sys.stderr, flush=True)


def beat_as_json(beat: Beat) -> str:
    """The fields of a beat, on one line."""
    return json.dumps(asdict(beat))


def beat_as_text(beat: Beat) -> str:
    """Its time, place in the bar, BPM and confidence, separated by tabs."""
    return f"{beat.time:.3f}\t{beat.beat_in_bar}\t{beat.bpm:.2f}\t{beat.confidence:.2f}"


def summary(name: str, seconds: float, beats: int, last_beat: Beat | None) -> str:
    """The line for people that follows the beats of a file."""
    found = f"{beats} beats, the last at {last_beat.bpm:.1f} BPM" if last_beat else "no pulse found"
    return f"{name}: {seconds:.1f} s, {found}"
