"""The error of OSC beats at a loopback socket, against known beats that play into a real JACK server."""

import argparse
import subprocess
import threading
import time
from contextlib import ExitStack

import numpy as np

from bench.harness.receivers import Receiver
from bench.harness.servers import RTEMPO, jack_environment, jack_player, jack_server, running, wait_for
from bench.report.tables import print_table
from rtempo import host_clock
from rtempo.latency.timing import BareTimer, Spread, beat_errors

BPM = 125  # sixteen beats are a whole number of samples
SETTLING_SECONDS = 8


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=120)
    arguments, env, true_times = parser.parse_args(), jack_environment(), []
    with ExitStack() as stack:
        stack.enter_context(jack_server(env))
        player = stack.enter_context(jack_player(env, BPM))
        threading.Thread(target=lambda: [true_times.append(float(line)) for line in player.stdout], daemon=True).start()
        receiver = stack.enter_context(Receiver())
        command = (*RTEMPO, "listen", "--device", "player", "--osc", receiver.port)
        stack.enter_context(running(*command, env=env, stderr=subprocess.DEVNULL))
        wait_for(lambda: receiver.messages("/rtempo/beat"), 200)
        time.sleep(SETTLING_SECONDS)
        start = host_clock.now()
        with BareTimer() as timer:
            time.sleep(arguments.seconds)
        end = host_clock.now()
        time.sleep(1)
    truth = np.array([each for each in true_times if start < each < end])
    errors = beat_errors(np.array([at for at, _ in receiver.messages("/rtempo/beat")]), truth)
    rows = {
        "OSC beat": errors,
        "A thread that only sleeps": np.array(timer.values),
        "The server's clock, from beat to beat": np.diff(truth) - 60 / BPM,
    }
    print_table(["Error", "Median, ms", "p99, ms"], ([name, *Spread.of(each)[:2]] for name, each in rows.items()))


if __name__ == "__main__":
    main()
