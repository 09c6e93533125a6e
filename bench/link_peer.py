"""A real second Link peer beside rtempo's beats: python -m bench.link_peer [SONG] [--seconds S]

It plays the song, or the demo, at its own pace. The peer is another process, which notes its phase a hundred times a
second. Link multicasts on every interface, so both run in a network namespace that has only loopback (Linux).
"""

import argparse
import asyncio
import json
import sys
import tempfile
import time

import numpy as np
import soundfile

from bench.servers import ROOT, enter_own_network, running
from rtempo import host_clock
from rtempo.audio.demo import DEMO_RATE, demo_blocks
from rtempo.audio.paced import PacedSource
from rtempo.audio.source import PACED_BLOCK_SECONDS
from rtempo.outputs.base import Moment, Output

SETTLING_SECONDS = 20.0  # after the first beat
JUMP_SECONDS = 0.003  # the most that Link's test plan allows between peers


class Beats(Output):
    """The predicted time, the place in the bar and the period of each beat as it is sent."""

    def __init__(self) -> None:
        self.sent: list[tuple[float, int, float]] = []

    def tick(self, moment: Moment, index: int) -> None:
        timeline = moment.timeline
        time = moment.now - (moment.position - index) * timeline.period_seconds
        self.sent.append((time, timeline.beat_in_bar(index), timeline.period_seconds))


async def be_peer() -> None:
    import aalink

    peer = aalink.Link(93)
    peer.quantum, peer.enabled = 4, True
    while True:
        before, beat, after = host_clock.now(), peer.beat, host_clock.now()
        if after - before < 0.0002:
            print(json.dumps([after, beat, peer.tempo]), flush=True)
        await asyncio.sleep(0.01)


def measure(song: str | None, seconds: float) -> None:
    from rtempo.live.show import Show
    from rtempo.outputs.link import open_link
    from rtempo.settings import Settings

    rate = soundfile.info(song).samplerate if song else DEMO_RATE
    frames = round(PACED_BLOCK_SECONDS * rate)
    blocks = soundfile.blocks(song, frames, dtype="float32", always_2d=True) if song else demo_blocks(124, frames)
    source = PacedSource("song", rate, 1, (block.mean(axis=1, keepdims=True) for block in blocks))
    show = Show(source, [open_link(), beats := Beats()], Settings(beats_per_bar=4))
    with tempfile.TemporaryFile("w+") as notes:
        with running(sys.executable, "-m", __spec__.name, "--peer", cwd=ROOT, stdout=notes):
            time.sleep(3)  # so that the session is the peer's
            with show:
                show.wait(seconds)
        notes.seek(0)
        times, peer_beats, tempi = np.transpose([json.loads(line) for line in notes if line.endswith("\n")])
    sent, places, periods = np.transpose(beats.sent)
    jumps = times[1:][np.abs(np.diff(peer_beats) * 60 / tempi[1:] - np.diff(times)) > JUMP_SECONDS] - sent[0]
    off_beats = np.interp(sent, times, peer_beats) - (places - 1)
    later = sent > sent[0] + SETTLING_SECONDS
    errors = (1000 * np.abs((off_beats + 0.5) % 1 - 0.5) * periods)[later]
    same_place = np.mean(np.rint(off_beats[later]) % 4 == 0)
    print(f"{len(errors)} beats from {SETTLING_SECONDS:g} s on, {same_place:.0%} at their place in the bar")
    print("peer, ms off: median {:.2f}, p99 {:.2f}, worst {:.2f}".format(*np.percentile(errors, [50, 99, 100])))
    print("jumps, in seconds after the first beat:", *jumps.round(1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("song", nargs="?")
    parser.add_argument("--seconds", type=float, default=120)
    parser.add_argument("--peer", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    enter_own_network("bench.link_peer")
    if options.peer:
        asyncio.run(be_peer())
    else:
        measure(options.song, options.seconds)


if __name__ == "__main__":
    main()
