"""The delay from a sound in a real JACK server to its packet, for the events that cannot be predicted.

Several shows hear one player at the same time: first bursts out of silence, and then music with breaks.
"""

import argparse
import os
import struct
import subprocess
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np

from bench.harness.receivers import Receiver
from bench.harness.servers import JACK_RATE, RTEMPO, jack_environment, jack_server, running, wait_for
from bench.report.tables import print_table
from rtempo import host_clock
from rtempo.audio.demo import demo_blocks
from rtempo.latency.echo import BURST_SECONDS, burst
from rtempo.latency.timing import answer_delays, rises

BPM, FULL_BARS, BREAK_BARS = 139, 7, 3  # the drops fall at all places within a frame
OPENING_BARS = 24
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


def delay_row(name: str, arrivals: np.ndarray, sounds: np.ndarray) -> list[object]:
    delays = 1000 * answer_delays(arrivals, sounds, BURST_SECONDS)
    median, p95 = np.percentile(delays if len(delays) else np.nan, [50, 95])
    return [name, f"{median:.0f}", f"{p95:.0f}", f"{len(delays)}/{len(sounds)}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bursts", type=int, default=100)
    parser.add_argument("--drops", type=int, default=8)
    arguments = parser.parse_args()
    os.environ.update(env := jack_environment())
    with ExitStack() as stack:
        stack.enter_context(jack_server(env))
        play, receivers = stack.enter_context(tape_player()), {}
        for target in PLAIN, LEVELS, WLED:
            receiver = receivers[target] = stack.enter_context(Receiver())
            kind, _, options = target.partition("?")
            command = (*RTEMPO, "--device", "player", "--to", f"{kind}://127.0.0.1:{receiver.port}?{options}")
            stack.enter_context(running(*command, env=env, stderr=subprocess.DEVNULL))
            wait_for(lambda receiver=receiver: receiver.datagrams, 300)
        time.sleep(2)
        strokes = [burst(number, JACK_RATE) for number in range(arguments.bursts)]
        bursts = play(np.concatenate(strokes), len(strokes[0]) * np.arange(len(strokes)))
        time.sleep(3)  # the music is another song
        play(next(demo_blocks(BPM, round(OPENING_BARS * 240 / BPM * JACK_RATE), JACK_RATE))[:, 0], np.zeros(0))
        drops = play(*music_with_drops(arguments.drops))
    strip = [(at, [struct.unpack_from("<f", data, 8)[0] / 255]) for at, data in receivers[WLED].datagrams]
    rows = [
        delay_row("Levels", rises(receivers[LEVELS].messages("/rtempo/levels")), bursts),
        delay_row("Hits", times(receivers[LEVELS], "/rtempo/hit"), bursts),
        delay_row("WLED", rises(strip), bursts),
        delay_row("Drops", times(receivers[LEVELS], "/rtempo/drop"), drops),
        delay_row("Drops, without low-latency mode", times(receivers[PLAIN], "/rtempo/drop"), drops),
    ]
    print_table(["Delay", "Median, ms", "p95, ms", "Detected"], rows)


if __name__ == "__main__":
    main()
