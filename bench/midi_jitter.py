"""MIDI clock jitter beside a bare timer's, in one run of the live path: python -m bench.midi_jitter

Jitter is each gap's distance from the median gap, timed where the clock is handed to the MIDI driver.
"""

import gc
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from bench.latency import BPM, SETTLING_SECONDS, print_errors
from rtempo import host_clock
from rtempo.audio.demo import DEMO_RATE, demo_blocks
from rtempo.audio.paced import PacedSource
from rtempo.audio.source import PACED_BLOCK_SECONDS
from rtempo.cli.perform import SWITCH_SECONDS
from rtempo.latency.timing import BareTimer
from rtempo.live.show import Show
from rtempo.outputs.midi import CLOCK, MidiClock
from rtempo.settings import Settings

SECONDS = 40


class TimedPort(list):
    name, connections = "timed", None

    def send(self, status: int, *_: int) -> bool:
        if status == CLOCK:
            self.append(host_clock.now())
        return True

    def check(self) -> bool:
        return True

    def close(self) -> None:
        pass


def bare_timer() -> list[float]:
    with BareTimer() as timer:
        time.sleep(SECONDS)
    return timer.values


def main() -> None:
    port, blocks = TimedPort(), demo_blocks(BPM, round(PACED_BLOCK_SECONDS * DEMO_RATE))
    with ProcessPoolExecutor(1) as other_process:
        other_process.submit(int).result()  # start it before there are threads
        show = Show(PacedSource("demo", DEMO_RATE, 1, blocks), [MidiClock(port)], Settings())
        gc.freeze()
        sys.setswitchinterval(SWITCH_SECONDS)
        with show:
            time.sleep(SETTLING_SECONDS)
            port.clear()
            timer = other_process.submit(bare_timer).result()
            gaps = np.diff(list(port))
    print_errors({"MIDI clock gap": gaps - np.median(gaps), "Bare timer gap": np.diff(timer)})


if __name__ == "__main__":
    main()
