"""CPU, memory and start-up of the whole process, beside a bare aubio script: python -m bench.process

Each program runs at the same time as the script, since what a wake-up costs on a shared machine can double within a
minute. Each hears a PulseAudio server of its own, as one client's buffer sets the pace for all. --against FOLDER adds
another checkout, --first-start times the compile in an empty cache, and --threads prints each thread's use.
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
from contextlib import ExitStack, contextmanager, suppress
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


@dataclass(frozen=True)
class Program:
    command: tuple[object, ...]  # the OSC port is added
    checkout: Path = ROOT
    on_terminal: bool = False
    options: str = ""  # of its target


PEER = Program((sys.executable, ROOT / "bench/peer_script.py"))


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


def steady_uses(
    programs: list[Program], envs: list[dict[str, str]], seconds: float, show_threads: bool
) -> list[tuple[float, ...]]:
    """For programs side by side: the share of a core, wake-ups a second, resident megabytes and those of files."""
    with ExitStack() as stack:
        runs = [stack.enter_context(started(*each)) for each in zip(programs, envs, strict=True)]
        wait_for(lambda: all(receiver.messages("/rtempo/beat") for _, receiver in runs), 300)
        time.sleep(SETTLING_SECONDS)
        families = [[process, *process.children()] for process, _ in runs]
        befores = [thread_use(family) for family in families]
        time.sleep(seconds)
        return [use_since(*each, seconds, show_threads) for each in zip(families, befores, strict=True)]


def use_since(
    family: list[psutil.Process], before: dict[int, np.ndarray], seconds: float, show_threads: bool
) -> tuple[float, ...]:
    use = {thread: (now - before.get(thread, 0)) / seconds for thread, now in thread_use(family).items()}
    for thread, (share, wakes) in sorted(use.items()) if show_threads else ():
        print(f"  thread +{thread - family[0].pid}: {share:.2%}, {wakes:.0f} wake-ups a second", file=sys.stderr)
    memory = [each.memory_info() for each in family]
    return (*sum(use.values()), sum(each.rss for each in memory) / 1e6, sum(each.shared for each in memory) / 1e6)


def start_seconds(program: Program, env: dict[str, str]) -> float:
    start = host_clock.now()
    with started(program, env) as (_, receiver):
        wait_for(lambda: any(status != ["silent"] for _, status in receiver.messages("/rtempo/status")), 600)
        return host_clock.now() - start


def help_seconds(checkout: Path) -> float:
    start = host_clock.now()
    subprocess.run([*RTEMPO, "--help"], stdout=subprocess.DEVNULL, check=True, cwd=checkout)
    return host_clock.now() - start


def print_use(programs: dict[str, Program], envs: list[dict[str, str]], arguments: argparse.Namespace) -> None:
    rounds = np.array(
        [
            [steady_uses([PEER, each], envs, arguments.seconds, arguments.threads) for each in programs.values()]
            for _ in range(arguments.rounds)
        ]
    )
    peer, ours = rounds[:, :, 0], rounds[:, :, 1]
    print("| Program | CPU, x the script | Share of a core | Wake-ups a second | Memory, MB | Of that, libraries |")
    print("|---" * 6 + "|")
    print_row("The aubio script", "1", np.median(peer, axis=(0, 1)))
    for name, ratios, use in zip(programs, (ours[..., 0] / peer[..., 0]).T, np.median(ours, axis=0), strict=True):
        print_row(name, f"{np.median(ratios):.2f} ({ratios.min():.2f} to {ratios.max():.2f})", use)


def print_row(name: str, ratio: str, use: np.ndarray) -> None:
    share, wakes, resident, of_files = use
    print(f"| {name} | {ratio} | {share:.2%} | {wakes:.0f} | {resident:.0f} | {of_files:.0f} |")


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
        **versions,
        "rtempo, with its display": Program(command, on_terminal=True),
        "rtempo, with levels": Program(command, options="?levels=true"),
        "rtempo --device system": Program((*RTEMPO, "--device", "system", "--osc")),
    }
    with tempfile.TemporaryDirectory() as folder, pulse_environment() as peer_env, pulse_environment() as env:
        loop = next(demo_blocks(BPM, round(16 * 60 / BPM * RATE), RATE))
        with soundfile.SoundFile(music := Path(folder, "music.wav"), "w", RATE, 1) as file:
            for _ in range(round(MUSIC_SECONDS * RATE / len(loop))):
                file.write(loop)
        with pulse_server(peer_env, music), pulse_server(env, music):
            print_use(programs, [peer_env, env], arguments)
            print_starts(versions, env, arguments.first_start)


if __name__ == "__main__":
    main()
