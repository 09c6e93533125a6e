"""CPU, memory and start-up of the whole process, beside a bare aubio script: python -m bench.process

All hear one PulseAudio server, in turns. --against FOLDER adds another checkout, --first-start times the compile in
an empty cache, and --threads prints the CPU and the wake-ups of each thread.
"""

import argparse
import os
import pty
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil
import soundfile

from bench.receivers import Receiver
from bench.servers import ROOT, RTEMPO, pulse_environment, pulse_server, running, wait_for
from rtempo import host_clock
from rtempo.audio.demo import demo_blocks

RATE, BPM, SETTLING_SECONDS = 44_100, 125, 3
MUSIC_SECONDS = 1800
PEER = "aubio script"


@dataclass(frozen=True)
class Program:
    command: tuple[object, ...]  # the OSC port is added
    checkout: Path = ROOT
    on_terminal: bool = False
    options: str = ""  # of its target


def drain(screen: int) -> None:
    with suppress(OSError), open(screen, "rb", 0) as file:
        while file.read(65_536):
            pass


@contextmanager
def started(program: Program, env: dict[str, str]) -> Iterator[tuple[psutil.Process, Receiver]]:
    screen, terminal = pty.openpty()
    threading.Thread(target=drain, args=[screen], daemon=True).start()
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), terminal if program.on_terminal else subprocess.DEVNULL)
    options = {"env": env | {"PYTHONPATH": str(program.checkout)}, "cwd": program.checkout, **streams}
    with Receiver() as receiver, running(*program.command, f"{receiver.port}{program.options}", **options) as process:
        os.close(terminal)
        yield psutil.Process(process.pid), receiver


def thread_use(processes: list[psutil.Process]) -> dict[int, np.ndarray]:
    """The CPU seconds and wake-ups of each thread, from the scheduler's own count."""
    tasks = [task for process in processes for task in Path(f"/proc/{process.pid}/task").iterdir()]
    return {
        int(task.name): np.array((task / "schedstat").read_text().split(), float)[::2] * [1e-9, 1] for task in tasks
    }


def steady_use(program: Program, env: dict[str, str], seconds: float, show_threads: bool) -> tuple[float, ...]:
    """The share of a core, the wake-ups a second, the resident megabytes and those that are mapped files."""
    with started(program, env) as (process, receiver):
        wait_for(lambda: receiver.messages("/rtempo/beat"), 300)
        time.sleep(SETTLING_SECONDS)
        family = [process, *process.children()]
        before = thread_use(family)
        time.sleep(seconds)
        use = {thread: (now - before.get(thread, 0)) / seconds for thread, now in thread_use(family).items()}
        resident = sum(each.memory_info().rss for each in family) / 1e6
        of_files = sum(each.memory_info().shared for each in family) / 1e6
    for thread, (share, wakes) in sorted(use.items()) if show_threads else ():
        print(f"  thread +{thread - process.pid}: {share:.2%}, {wakes:.0f} wake-ups a second", file=sys.stderr)
    return (*sum(use.values()), resident, of_files)


def start_seconds(program: Program, env: dict[str, str]) -> float:
    start = host_clock.now()
    with started(program, env) as (_, receiver):
        wait_for(lambda: any(status != ["silent"] for _, status in receiver.messages("/rtempo/status")), 600)
        return host_clock.now() - start


def help_seconds(checkout: Path) -> float:
    start = host_clock.now()
    subprocess.run([*RTEMPO, "--help"], stdout=subprocess.DEVNULL, check=True, cwd=checkout)
    return host_clock.now() - start


def print_use(programs: dict[str, Program], env: dict[str, str], arguments: argparse.Namespace) -> None:
    rounds = [
        [steady_use(program, env, arguments.seconds, arguments.threads) for program in programs.values()]
        for _ in range(arguments.rounds)
    ]
    rows = dict(zip(programs, np.median(rounds, axis=0), strict=True))
    print("| Program | CPU, x the script | Share of a core | Wake-ups a second | Memory, MB | Of that, libraries |")
    print("|---" * 6 + "|")
    for name, (share, wakes, resident, of_files) in rows.items():
        ratio = share / rows[PEER][0]
        print(f"| {name} | {ratio:.2f} | {share:.2%} | {wakes:.0f} | {resident:.0f} | {of_files:.0f} |")


def print_starts(programs: dict[str, Program], env: dict[str, str], first: bool) -> None:
    print("\n| Seconds | First start, until listening | Later starts | `--help` |\n|---|---|---|---|")
    for name, program in programs.items():
        with tempfile.TemporaryDirectory() as cache:
            cold = f"{start_seconds(program, env | {'NUMBA_CACHE_DIR': cache}):.1f}" if first else "-"
        warm = np.median([start_seconds(program, env) for _ in range(3)])
        print(f"| {name} | {cold} | {warm:.2f} | {np.median([help_seconds(program.checkout) for _ in range(5)]):.2f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=15)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--against", type=Path, metavar="FOLDER")
    parser.add_argument("--first-start", action="store_true")
    parser.add_argument("--threads", action="store_true")
    arguments, command = parser.parse_args(), (*RTEMPO, "--osc")
    versions = {"rtempo": Program(command)}
    if arguments.against:
        versions["The other checkout"] = Program(command, arguments.against.resolve())
    programs = {
        PEER: Program((sys.executable, ROOT / "bench/peer_script.py")),
        **versions,
        "rtempo, with its display": Program(command, on_terminal=True),
        "rtempo, with levels": Program(command, options="?levels=true"),
        "rtempo --device system": Program((*RTEMPO, "--device", "system", "--osc")),
    }
    with tempfile.TemporaryDirectory() as folder, pulse_environment() as env:
        loop = next(demo_blocks(BPM, round(16 * 60 / BPM * RATE), RATE))
        with soundfile.SoundFile(music := Path(folder, "music.wav"), "w", RATE, 1) as file:
            for _ in range(round(MUSIC_SECONDS * RATE / len(loop))):
                file.write(loop)
        with pulse_server(env, music):
            print_use(programs, env, arguments)
            print_starts(versions, env, arguments.first_start)


if __name__ == "__main__":
    main()
