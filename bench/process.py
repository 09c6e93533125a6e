"""Start-up time, CPU and memory of the whole `rtempo listen` process on JACK: python -m bench.process"""

import os
import pty
import subprocess
import threading
import time
from contextlib import suppress

import numpy as np
import psutil

from bench.receivers import Receiver
from bench.servers import RTEMPO, jack_environment, jack_player, jack_server, running, wait_for
from rtempo import host_clock

SECONDS = 20


def drain(terminal: int) -> None:
    with suppress(OSError):
        while os.read(terminal, 65_536):
            pass


def help_seconds() -> float:
    start = host_clock.now()
    subprocess.run([*RTEMPO, "--help"], stdout=subprocess.DEVNULL, check=True)
    return host_clock.now() - start


def main() -> None:
    print(f"rtempo --help: {np.median([help_seconds() for _ in range(7)]):.2f} s")
    env, (screen, terminal), starts = jack_environment(), pty.openpty(), []
    threading.Thread(target=drain, args=[screen], daemon=True).start()
    with jack_server(env), jack_player(env, 125):
        for last in False, False, False, True:
            with Receiver() as receiver:
                start, command = host_clock.now(), (*RTEMPO, "listen", "--device", "player", "--osc", receiver.port)
                with running(*command, env=env, stdin=terminal, stdout=terminal, stderr=terminal) as listen:
                    wait_for(
                        lambda: ["listening"] in [status for _, status in receiver.messages("/rtempo/status")], 200
                    )
                    starts.append(host_clock.now() - start)
                    if last:
                        time.sleep(3)
                        process = psutil.Process(listen.pid)
                        print(f"CPU: {process.cpu_percent(SECONDS):.1f} % of a core")
                        servers = sum(part.rss for part in process.memory_maps() if "/jack-" in part.path)
                        print(f"Resident memory: {process.memory_info().rss / 1e6:.0f} MB")
                        print(f"Of that, the JACK server's shared segments: {servers / 1e6:.0f} MB")
    print(f"From the command to listening, once compiled: {np.median(starts[1:]):.2f} s")


if __name__ == "__main__":
    main()
