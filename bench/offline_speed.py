"""CPU time of `analyze_plp` beside `librosa.beat.plp`, from the same samples to the pulse curve, on one thread.

python -m bench.offline_speed CLIP_FOLDER
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import librosa
from threadpoolctl import threadpool_limits

from bench.scoring import load_clips, print_table
from rtempo.offline import analyze_plp

CLIPS, REPEATS = 10, 3
RANGES = ((50, 220), (30, 500))  # the default, and the paper's


def seconds(run: Callable[[], object]) -> float:
    """The least of a few runs, which leaves out compiling and cold caches."""
    spent = []
    for _ in range(REPEATS):
        start = time.process_time()
        run()
        spent.append(time.process_time() - start)
    return min(spent)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("clips", type=Path)
    clips, rows = load_clips(parser.parse_args().clips)[:CLIPS], []
    for rate in 22_050, 44_100:
        sounds = [clip.audio(rate) for clip in clips]
        minutes = sum(map(len, sounds)) / rate / 60
        for low, high in RANGES:
            ours = theirs = 0.0
            for audio in sounds:
                ours += seconds(partial(analyze_plp, audio, rate, min_bpm=low, max_bpm=high))
                theirs += seconds(partial(librosa.beat.plp, y=audio, sr=rate, tempo_min=low, tempo_max=high))
            costs = (f"{1000 * spent / minutes:.1f}" for spent in (ours, theirs))
            rows.append((rate, f"{low}-{high}", *costs, f"{theirs / ours:.1f}"))
    print_table(["Rate, Hz", "Range, BPM", "`plp`, ms a minute", "librosa, ms a minute", "Times as fast"], rows)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
