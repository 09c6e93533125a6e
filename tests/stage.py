"""Outputs played on a simulated clock, and the real command run in a process."""

import math
import subprocess
import sys
import threading
from contextlib import contextmanager

from bench.servers import ROOT, RTEMPO, running, wait_for
from rtempo import Levels, Status
from rtempo.live.scheduler import is_correction
from rtempo.live.sender import Cue, Sender
from rtempo.outputs.base import Heard, Output
from rtempo.timeline import Timeline
from tests.programs import require, unavailable


def steady(bpm=120.0, anchor_time=0.0, anchor_position=0.5, **changes):
    timeline = Timeline(Status.LOCKED, bpm, 0.75, anchor_time, anchor_position, 60 / bpm, **changes)
    return Cue(timeline)


class Player:
    """Runs one output from time 0; `cue` may be replaced between runs, or be a function of time."""

    def __init__(self, output, cue):
        self.cue, self.now, self._wake_time = cue, 0.0, 0.0
        self.sender = Sender(output, lambda: self.cue(self.now) if callable(self.cue) else self.cue)

    def run(self, until):
        while self._wake_time < until:
            self.now = self._wake_time
            self._wake_time = self.sender.step(self.now)
            assert self.now < self._wake_time < math.inf
        return self

    def hear(self, time, *events, levels=None, equalizer=None, late=0.0, latency=0.0):
        """Run until a frame that ends at `time` has been analysed, and hand it over."""
        self.run(time + late)
        self.sender.tell(Heard(time - latency, levels or Levels(), events, equalizer, time))
        self._wake_time = time + late
        return self.run(time + late + 1e-9)

    def publish(self, time, timeline):
        """Run until a new timeline comes, and hand it over as a show does."""
        self.run(time)
        if is_correction(self.cue.timeline, timeline, time):
            self._wake_time = time
        self.cue = self.cue.followed_by(time, timeline)
        return self

    def stall(self, seconds):
        self._wake_time += seconds
        return self


class Recorder(Output):
    name, update_hz = "recorder", 60.0

    def __init__(self, ticks_per_beat=1):
        self.ticks_per_beat, self.ticks, self.moments = ticks_per_beat, [], []

    def tick(self, moment, index):
        self.ticks.append((moment.now, index))

    def update(self, moment):
        self.moments.append(moment)


def rtempo(*arguments, **options):
    return subprocess.run([*RTEMPO, *map(str, arguments)], capture_output=True, timeout=300, **options)


@contextmanager
def live(*arguments, **options):
    """The command, once it is listening. Its stderr gathers in `lines`."""
    with running(*RTEMPO, *arguments, stderr=subprocess.PIPE, text=True, **options) as process:
        process.lines = []
        process.said = lambda words: [line for line in process.lines if words in line]
        reader = threading.Thread(target=lambda: [process.lines.append(line) for line in process.stderr])
        reader.start()
        try:
            wait_for(lambda: process.said("listening to") or not reader.is_alive(), 200)
            assert process.said("listening to"), process.lines
            yield process
        finally:
            process.terminate()
            reader.join(10)
            print(*process.lines)
    assert not process.said("Traceback")


def in_own_network(function, *arguments):
    """Call a test module's function in a network namespace that has nothing but loopback."""
    unshare = [require("unshare"), "--net", "--map-root-user"]
    if subprocess.run([*unshare, require("ip"), "link", "set", "lo", "up"], capture_output=True).returncode:
        unavailable("network namespaces are not allowed here")
    program = (
        f"import runpy, sys; runpy.run_path({function.__code__.co_filename!r})[{function.__name__!r}](*sys.argv[1:])"
    )
    script = 'ip link set lo up && exec "$@"'
    command = [*unshare, "sh", "-c", script, "sh", sys.executable, "-c", program, *map(str, arguments)]
    subprocess.run(command, cwd=ROOT, check=True, timeout=300)
