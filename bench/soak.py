"""A day of audio through one tracker: python -m bench.soak FOLDER [--hours 24]

Every hour plays the same clips, so that the first and the last can be compared.
"""

import argparse
from pathlib import Path

import numpy as np
import psutil

from bench.scoring import RATE, f_measure, load_clips, print_table
from rtempo import Tracker


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--hours", type=int, default=24)
    arguments = parser.parse_args()
    clips, playlist, seconds = load_clips(arguments.folder), [], 0.0
    while seconds < 3600:
        clip = clips[37 * len(playlist) % len(clips)]  # strides through the genres
        playlist.append((clip, (clip.audio().clip(-1, 1) * 32767).astype(np.int16)))
        seconds += len(playlist[-1][1]) / RATE
    tracker, rows = Tracker(RATE), []
    for hour in range(1, arguments.hours + 1):
        scores = []
        for clip, audio in playlist:
            start = tracker.state.time
            beats = [beat for block in np.array_split(audio, 30) for beat in tracker.process(block)]
            scores.append(f_measure(clip.beats, [beat.time - start for beat in beats]))
        rows.append([hour, float(np.mean(scores)), f"{psutil.Process().memory_info().rss / 1e6:.1f}"])
    print_table(["Hour", "Beat F", "Memory, MB"], rows)


if __name__ == "__main__":
    main()
