"""How far apart targets give the same beat: python -m bench.agreement FOLDER

Pieces of FOLDER's songs, cut one into the next, go through the live path on a simulated clock. One target wakes 60
times a second, as `osc` does, and the other only when it must, as most presets do.
"""

import argparse
from pathlib import Path

import numpy as np
import soundfile

from bench.night_room import find_songs
from bench.night_verdict import LATE_SECONDS
from rtempo import Tracker
from rtempo.audio.ring import Chunk
from rtempo.hearing.spectrum import FRAME_RATE
from rtempo.live.analysis import Analysis
from rtempo.live.pacing import ANALYSIS_SECONDS
from rtempo.live.scheduler import is_correction
from rtempo.live.sender import Cue, Sender
from rtempo.outputs.base import Moment, Output
from rtempo.timeline import Timeline

RATE, PIECE_SECONDS = 48_000, 40
Published = list[tuple[float, Timeline]]


class Beats(Output):
    def __init__(self, update_hz: float) -> None:
        self.update_hz, self.times = update_hz, dict[int, float]()

    def tick(self, moment: Moment, index: int) -> None:
        self.times[index] = moment.now


def timelines(songs: list[Path]) -> Published:
    """One for each frame."""
    analysis, now, published = Analysis(Tracker(RATE), RATE), 0.0, []
    for song in songs:
        with soundfile.SoundFile(song) as file:
            file.seek(file.frames // 3)
            rate, samples = file.samplerate, file.read(PIECE_SECONDS * file.samplerate, "float32", always_2d=True)
        block = round(rate / FRAME_RATE)
        for end in range(block, len(samples) + 1, block):
            analysis.take([Chunk(samples[end - block : end], rate, now := now + block / rate)], now)
            published.append((now, analysis.timeline()))
    return published


def beat_times(published: Published, update_hz: float) -> dict[int, float]:
    cue, now = Cue(Timeline()), 0.0
    sender = Sender(beats := Beats(update_hz), lambda: cue)
    for time, timeline in published:
        while now < time:
            now = sender.step(now)
        now = time if is_correction(cue.timeline, timeline, time) else now
        cue = cue.followed_by(time, timeline)
    return beats.times


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    if not (published := timelines(find_songs(folder))):
        parser.error(f"{folder} holds no audio that libsndfile reads")
    print(f"| Path | Beats | At one target only | Over {LATE_SECONDS * 1000:.0f} ms apart | p99, ms | Worst, ms |")
    print("|---" * 6 + "|")
    for name, step in ("Usual", round(ANALYSIS_SECONDS * FRAME_RATE)), ("Short", 1):
        often, seldom = (beat_times(published[::step], update_hz) for update_hz in (60, 1))
        gaps = np.array([abs(often[count] - seldom[count]) for count in often.keys() & seldom])
        counts = f"{len(gaps)} | {len(often.keys() ^ seldom)} | {np.sum(gaps > LATE_SECONDS)}"
        print(f"| {name} | {counts} | {1000 * np.percentile(gaps, 99):.1f} | {1000 * gaps.max():.0f} |")


if __name__ == "__main__":
    main()
