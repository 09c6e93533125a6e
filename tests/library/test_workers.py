import multiprocessing
import os
import sys
import time
from functools import partial
from operator import call
from types import SimpleNamespace

import pytest

from rtempo.library import workers
from rtempo.library.workers import in_processes


def test_a_worker_that_dies_costs_one_item():
    items = [partial(abs, -1), partial(os._exit, 1), partial(abs, -3)]
    assert list(in_processes(call, items, 1)) == [(0, 1), (1, None), (2, 3)]


def test_closing_ends_busy_workers():
    answers = in_processes(call, [partial(time.sleep, 600), os.getpid], 2)
    index, worker = next(answers)
    assert index == 1
    assert worker in {child.pid for child in multiprocessing.active_children()}
    answers.close()
    assert not multiprocessing.active_children()


def busy_until_stopped(path):
    try:
        path.touch()
        while True:
            time.sleep(0.01)
    finally:
        path.unlink()


@pytest.mark.parametrize("system", sorted({sys.platform, "win32"}))
def test_a_stopped_worker_tidies_up(tmp_path, monkeypatch, system):
    half_written = tmp_path / "part"
    answers = in_processes(call, [partial(busy_until_stopped, half_written), os.getpid], 2)
    next(answers)
    deadline = time.perf_counter() + 60
    while not half_written.exists():
        assert time.perf_counter() < deadline
        time.sleep(0.01)
    monkeypatch.setattr(workers, "sys", SimpleNamespace(platform=system))
    monkeypatch.setattr(workers, "_GRACE_SECONDS", 30)
    answers.close()
    assert not half_written.exists()
