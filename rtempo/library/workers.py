"""Work spread over processes, where one that dies costs one item and Ctrl-C ends them all at once."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, wait
from typing import Any, TypeVar

_Item = TypeVar("_Item")
_Answer = TypeVar("_Answer")
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_GRACE_SECONDS = 2.0  # for a worker to remove a half-written file


def usable_cores() -> int:
    """The cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _serve(work: Callable[[Any], Any], pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    with suppress(EOFError, ConnectionError):
        while True:
            pipe.send(work(pipe.recv()))


@contextmanager
def _inheritance() -> Iterator[None]:
    """What a worker needs from its first instruction: one BLAS thread, and no traceback of its own on Ctrl-C."""
    added = [name for name in _THREAD_VARIABLES if name not in os.environ]
    os.environ.update(dict.fromkeys(added, "1"))
    may_handle = threading.current_thread() is threading.main_thread()
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN) if may_handle else None
    try:
        yield
    finally:
        if may_handle:
            signal.signal(signal.SIGINT, handler)
        for name in added:
            del os.environ[name]


def in_processes(
    work: Callable[[_Item], _Answer], items: Sequence[_Item], processes: int
) -> Generator[tuple[int, _Answer | None], None, None]:
    """Each item's index and answer as they finish; None where the worker died. Close the iterator to stop."""
    # Forking a process that has threads, as the progress bar does, can deadlock.
    context, workers = multiprocessing.get_context("spawn"), []
    idle: list[Any] = []
    busy: dict[Any, int] = {}
    waiting = list(reversed(range(len(items))))
    try:
        while waiting or busy:
            while waiting and len(busy) < processes:
                if not idle:
                    ours, theirs = context.Pipe()
                    worker = context.Process(target=_serve, args=(work, theirs), daemon=True)
                    with _inheritance(), theirs:
                        worker.start()
                        workers.append(worker)
                    idle.append(ours)
                pipe = idle.pop()
                busy[pipe] = waiting.pop()
                with suppress(ConnectionError):  # a dead worker shows when its answer is read
                    pipe.send(items[busy[pipe]])
            answered: list[Any] = wait(list(busy))
            for pipe in answered:
                try:
                    answer = pipe.recv()
                    idle.append(pipe)
                except (EOFError, OSError):
                    answer = None
                yield busy.pop(pipe), answer
    finally:
        for worker in workers:
            worker.terminate()
        deadline = time.monotonic() + _GRACE_SECONDS
        for worker in workers:
            worker.join(max(deadline - time.monotonic(), 0))
            worker.kill()
