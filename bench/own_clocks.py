"""How often receivers that keep their own clock are disturbed by whole songs: python -m bench.own_clocks FOLDER

Each song goes through the live path on a simulated clock, to Resolume's preset and to a simulated Link session.
"""

import argparse
from pathlib import Path
from unittest import mock

import numpy as np
import soundfile

from bench.link_session import Session
from rtempo import Tracker
from rtempo.audio.ring import Chunk
from rtempo.live.analysis import Analysis
from rtempo.live.pacing import ANALYSIS_SECONDS
from rtempo.live.sender import Cue, Sender
from rtempo.outputs.base import Moment, Output
from rtempo.outputs.link import LinkOutput
from rtempo.outputs.targets import open_target, parse_target
from rtempo.outputs.udp import UdpLink

SETTLING_SECONDS = 20.0  # after a song's first beat


class Beats(Output):
    """Notes each beat as it would be sent, with the session's distance from it."""

    update_hz = 10.0

    def __init__(self, session: Session) -> None:
        self.times: list[float] = []
        self.errors_ms: list[float] = []
        self.steering: list[float] = []
        self._session = session

    def tick(self, moment: Moment, index: int) -> None:
        self.times.append(moment.now)
        if moment.now > self.times[0] + SETTLING_SECONDS:
            self.errors_ms.append(1000 * abs((self._session.beat + 0.5) % 1 - 0.5) * moment.timeline.period_seconds)
            self.steering.append(abs(self._session.tempo - (moment.timeline.bpm or 0)))


def play(song: Path) -> tuple[Beats, list[float], list[float]]:
    """The beats, and the times of Link's jumps and of the resyncs."""
    samples, rate = soundfile.read(song, dtype="float32", always_2d=True)
    analysis, block, now, resyncs = Analysis(Tracker(rate), rate), round(ANALYSIS_SECONDS * rate), 0.0, []
    cue, session = Cue(analysis.timeline()), Session(lambda: now)
    beats = Beats(session)
    outputs = beats, LinkOutput(session, lambda: now, int), open_target(parse_target("resolume"))
    wakes = {Sender(output, lambda: cue): 0.0 for output in outputs}

    def send(_: UdpLink, datagram: bytes, time: float) -> bool:
        resyncs.extend([time] * (b"resync" in datagram and datagram.endswith(b"\1")))
        return True

    with mock.patch.object(UdpLink, "send", send):
        for end in range(block, len(samples), block):
            while wakes[sender := min(wakes, key=wakes.get)] < end / rate:
                now = wakes[sender]
                wakes[sender] = sender.step(now)
            analysis.take([Chunk(samples[end - block : end], rate, end / rate)], end / rate)
            cue = cue.followed_by(end / rate, analysis.timeline())
    return beats, session.jumps, resyncs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--every", type=int, default=1, help="take every so many songs")
    options = parser.parse_args()
    songs = sorted(path for path in options.folder.iterdir() if path.suffix in (".opus", ".ogg", ".flac", ".wav"))
    played = [each for song in songs[:: options.every] if (each := play(song))[0].errors_ms]
    minutes = sum(beats.times[-1] - beats.times[0] for beats, _, _ in played) / 60
    print(f"{len(played)} songs, {minutes:.0f} minutes; 'later' is from {SETTLING_SECONDS:g} s after the first beat")
    for name, n in ("Link jumps", 1), ("resyncs", 2):
        later = [sum(time > each[0].times[0] + SETTLING_SECONDS for time in each[n]) for each in played]
        print(
            f"{name}: {np.mean([len(each[n]) for each in played]):.1f} a song, {np.mean(later):.1f} of them later; ",
            end="",
        )
        print(f"{later.count(0)} songs with none later")
    for name, key in ("Link from the beat, ms", "errors_ms"), ("Link's tempo from the reading, BPM", "steering"):
        values = np.concatenate([getattr(beats, key) for beats, _, _ in played])
        print(name + ", later: median {:.2f}, p95 {:.2f}, p99 {:.2f}".format(*np.percentile(values, [50, 95, 99])))
    print(f"beats within 5 ms: {np.mean(np.concatenate([beats.errors_ms for beats, _, _ in played]) <= 5):.1%}")


if __name__ == "__main__":
    main()
