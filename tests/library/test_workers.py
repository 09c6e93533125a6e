import multiprocessing
import os
import time
from functools import partial
from operator import call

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
