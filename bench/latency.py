"""From a known beat in a real JACK server to an OSC socket: python -m bench.latency [--seconds 60] [--rig] [--busy]

--rig adds four more targets and the stage display in Chromium. --busy keeps a core busy, for the live soak.
"""

import argparse
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack

import numpy as np
import psutil

from bench.browser import chromium
from bench.receivers import Receiver, free_port
from bench.servers import RTEMPO, jack_environment, jack_player, jack_server, running, wait_for
from rtempo import host_clock
from rtempo.latency.timing import BareTimer, Spread, beat_errors

BPM = 125  # sixteen beats are a whole number of samples
SETTLING_SECONDS = 8


def print_errors(rows: dict[str, np.ndarray]) -> None:
    print("| Error, ms | Median | p99 | Worst | Count |\n|---|---|---|---|---|")
    for name, errors in rows.items():
        figures = " | ".join(f"{value:.1f}" for value in Spread.of(errors))
        print(f"| {name} | {figures} | {len(errors)} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--rig", action="store_true")
    parser.add_argument("--busy", action="store_true")
    arguments, env, true_times = parser.parse_args(), jack_environment("rtempo-bench"), []
    with ExitStack() as stack:
        stack.enter_context(jack_server(env))
        player = stack.enter_context(jack_player(env, BPM))
        threading.Thread(target=lambda: [true_times.append(float(line)) for line in player.stdout], daemon=True).start()
        receiver, options, web_port = stack.enter_context(Receiver()), [], free_port()
        if arguments.rig:
            others, host = stack.enter_context(Receiver()), stack.enter_context(socket.create_server(("127.0.0.1", 0)))
            options = [f"--to=resolume://{others.port}", f"--to=qlcplus://{others.port}", "--to=midi"]
            options += [f"--to=os2l://{host.getsockname()[1]}", f"--web={web_port}"]
        command = (*RTEMPO, "listen", "--device", "player", "--osc", receiver.port, *options)
        listen = stack.enter_context(running(*command, env=env, stderr=subprocess.PIPE, text=True))
        wait_for(lambda: receiver.messages("/rtempo/beat"), 200)
        if arguments.rig:
            stack.enter_context(chromium()).get(f"http://127.0.0.1:{web_port}/")
        if arguments.busy:
            stack.enter_context(running(sys.executable, "-c", "while True: pass"))
        time.sleep(SETTLING_SECONDS)
        start, memory = host_clock.now(), psutil.Process(listen.pid).memory_info
        first_bytes = memory().rss
        with BareTimer() as timer:
            time.sleep(arguments.seconds)
        end, last_bytes = host_clock.now(), memory().rss
        time.sleep(1)
        listen.terminate()
        last_line = listen.stderr.read().splitlines()[-1]
    truth = np.array([each for each in true_times if start < each < end])
    times, counts = np.transpose([(at, values[0]) for at, values in receiver.messages("/rtempo/beat")])
    errors = beat_errors(times, truth)
    print_errors({"OSC beat against the true beat": errors, "Bare timer": np.array(timer.values)})
    gaps = np.diff(times[(times > start) & (times < end)]) * BPM / 60
    print(f"\nSigned median {1000 * np.median(errors):+.1f} ms")
    print(f"Memory {first_bytes / 1e6:.0f} to {last_bytes / 1e6:.0f} MB")
    print(f"Dropped {np.sum(gaps > 1.5)}, doubled {np.sum(gaps < 0.5)}, miscounted {np.sum(np.diff(counts) != 1)}")
    print(f"Last status: {last_line}")


if __name__ == "__main__":
    main()
