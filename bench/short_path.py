"""From a sound in a real JACK server to its packet, and what that costs: python -m bench.short_path

Several shows hear one player at the same time: bursts out of silence, steady music, and music with breaks.
--against FOLDER adds another checkout with the default target. Exits with 1 if a target is missed.
"""

import argparse
import os
import struct
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import psutil

from bench.process import thread_use
from bench.receivers import Receiver
from bench.servers import JACK_PERIOD, JACK_RATE, ROOT, RTEMPO, jack_environment, jack_server, running, wait_for
from rtempo import host_clock
from rtempo.audio.demo import demo_blocks
from rtempo.latency.echo import BURST_SECONDS, burst
from rtempo.latency.timing import answer_delays, rises

BPM, FULL_BARS, BREAK_BARS = 139, 7, 3  # the drops fall at all places within a frame
STEADY_BARS = 24
LEVELS_MS, DROP_MS = 50, 150  # the targets, at p95
PLAIN, LEVELS, WLED = "osc", "osc?levels=true", "wled"


def music_with_drops(drops: int) -> tuple[np.ndarray, np.ndarray]:
    """The demo with short breaks, and the sample at which each drop begins."""
    bar = 240 / BPM * JACK_RATE
    demo = next(demo_blocks(BPM, round(24 * bar), JACK_RATE, with_break=True))[:, 0]
    part = demo[round((16 - FULL_BARS) * bar) : round((16 + BREAK_BARS) * bar)]
    return np.concatenate([*[part] * drops, demo[: round(bar)]]), len(part) * np.arange(1, drops + 1)


@contextmanager
def tape_player() -> Iterator:
    """The JACK device "player", as a function that plays samples and returns the host times of some of them.

    As `jack_player` does, it stands in for a sound card, which hands on each period once that has sounded.
    """
    import jack

    client = jack.Client("player", no_start_server=True)
    port, tape, origins = client.outports.register("out"), [0, np.zeros(0, np.float32)], []

    @client.set_process_callback
    def fill(frames: int) -> None:
        start, samples = tape
        place = client.last_frame_time - start
        piece = samples[max(place, 0) : max(place + frames, 0)]
        port.get_array()[:] = np.pad(piece, (0, frames - len(piece))) if len(piece) < frames else piece
        if len(piece):
            origins.append((place, host_clock.now() - (client.frames_since_cycle_start + frames) / JACK_RATE))

    def play(samples: np.ndarray, marks: np.ndarray) -> np.ndarray:
        origins.clear()
        tape[:] = client.last_frame_time + 8 * client.blocksize, samples
        time.sleep(len(samples) / JACK_RATE + 0.5)
        return np.interp(marks, *np.transpose(origins))

    with client:
        yield play


def times(receiver: Receiver, address: str) -> np.ndarray:
    return np.array([at for at, _ in receiver.messages(address)])


def print_delays(rows: dict[str, tuple[np.ndarray, np.ndarray, int]]) -> bool:
    """Each row has the packets, the sounds and a target. Say whether all were met."""
    print("| Sound to packet, ms | Median | p95 | Worst | Sounds answered |\n|---|---|---|---|---|")
    met = True
    for name, (arrivals, sounds, target_ms) in rows.items():
        delays = 1000 * answer_delays(arrivals, sounds, BURST_SECONDS)
        median, p95, worst = np.percentile(delays, [50, 95, 100]) if len(delays) else [np.inf] * 3
        print(f"| {name} | {median:.0f} | {p95:.0f} | {worst:.0f} | {len(delays)} of {len(sounds)} |")
        met &= p95 <= target_ms and len(delays) >= 0.9 * len(sounds)
    return met


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bursts", type=int, default=100)
    parser.add_argument("--drops", type=int, default=8)
    parser.add_argument("--period", type=int, default=JACK_PERIOD, help="of the JACK server, in samples")
    parser.add_argument("--against", type=Path, metavar="FOLDER")
    arguments = parser.parse_args()
    os.environ.update(env := jack_environment("rtempo-bench"))
    shows = {name: (name, ROOT) for name in (PLAIN, LEVELS, WLED)}
    if arguments.against:
        shows["osc, the other checkout"] = PLAIN, arguments.against.resolve()
    with ExitStack() as stack:
        stack.enter_context(jack_server(env, arguments.period))
        play, rig, processes = stack.enter_context(tape_player()), {}, {}
        for name, (target, checkout) in shows.items():
            rig[name] = stack.enter_context(Receiver())
            kind, _, options = target.partition("?")
            command = (*RTEMPO, "--device", "player", "--to", f"{kind}://127.0.0.1:{rig[name].port}?{options}")
            show = running(*command, env=env | {"PYTHONPATH": str(checkout)}, cwd=checkout, stderr=subprocess.DEVNULL)
            processes[name] = psutil.Process(stack.enter_context(show).pid)
            wait_for(lambda name=name: rig[name].datagrams, 300)
        time.sleep(2)
        strokes = [burst(number, JACK_RATE) for number in range(arguments.bursts)]
        bursts = play(np.concatenate(strokes), len(strokes[0]) * np.arange(len(strokes)))
        time.sleep(3)  # the music is another song

        def used() -> np.ndarray:
            return np.array([sum(thread_use([process]).values())[0] for process in processes.values()])

        before = used()
        play(next(demo_blocks(BPM, round(STEADY_BARS * 240 / BPM * JACK_RATE), JACK_RATE))[:, 0], np.zeros(0))
        steady, start, before = used() - before, host_clock.now(), used()
        drops = play(*music_with_drops(arguments.drops))
        seconds, use = host_clock.now() - start, used() - before
    strip = [(at, [struct.unpack_from("<f", data, 8)[0] / 255]) for at, data in rig[WLED].datagrams]
    met = print_delays(
        {
            "`/rtempo/levels`": (rises(levels := rig[LEVELS].messages("/rtempo/levels")), bursts, LEVELS_MS),
            "`/rtempo/hit`": (times(rig[LEVELS], "/rtempo/hit"), bursts, LEVELS_MS),
            "`wled`": (rises(strip), bursts, LEVELS_MS),
            "`/rtempo/drop`, on the short path": (times(rig[LEVELS], "/rtempo/drop"), drops, DROP_MS),
            "`/rtempo/drop`, from plain `osc`": (times(rig[PLAIN], "/rtempo/drop"), drops, DROP_MS),
        }
    )
    playing = np.array([values for at, values in levels if start + 3 < at < start + seconds - 1])
    repeats = np.count_nonzero(~np.diff(playing, axis=0).any(axis=1))
    print(f"\n{len(playing) / (seconds - 4):.1f} packets of levels a second; {repeats} repeated the one before\n")
    print("| CPU, x plain `osc` | Steady music | With breaks |\n|---|---|---|")
    for name, *ratios in zip(shows, steady / steady[0], use / use[0], strict=True):
        print(f"| `{name}` | {ratios[0]:.2f} | {ratios[1]:.2f} |")
    sys.exit(not met)


if __name__ == "__main__":
    main()
