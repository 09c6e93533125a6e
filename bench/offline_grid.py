"""How often `--grid constant` has the chart's tempo, on whole songs that keep one tempo.

    python -m bench.offline_grid SONG_FOLDER [--clips CLIP_FOLDER]

A song counts if it is called steady and its BPM is within 0.02 of the chart's, octaves aside. The grid is on the beat
if it stays within 40 ms of the chart, at the faster of the two levels. With --clips, annotated clips show how often
music that does stray from a straight line is called steady all the same.
"""

import argparse
from pathlib import Path

import numpy as np
import soundfile

from bench.scoring import Clip, load_clips, means, print_table
from rtempo.offline import BestResult, analyze_best, constant_grid

TOLERANCE_BPM, ON_BEAT_SECONDS, ON_BAR_SECONDS = 0.02, 0.04, 0.07
STRAYING_SECONDS = 0.06  # of a clip's labels from their own line, for a tenth of the time


def analysed(clip: Clip) -> BestResult:
    return analyze_best(*soundfile.read(clip.path, dtype="float32"))


def farthest(times: np.ndarray, period: float, origin: float) -> float:
    return np.abs((times - origin + period / 2) % period - period / 2).max()


def score(song: Clip) -> dict[str, float]:
    period = (song.beats[-1] - song.beats[0]) / (len(song.beats) - 1)

    def is_right(bpm: float | None) -> bool:
        return bool(bpm) and abs(bpm / 2 ** round(np.log2(bpm * period / 60)) - 60 / period) <= TOLERANCE_BPM

    result = analysed(song)
    rigid = constant_grid(result)
    is_on_beat = is_on_bar = False
    has_bars = song.downbeats is not None and len(song.downbeats) > 0
    if rigid and is_right(rigid.bpm):
        is_on_beat = farthest(rigid.beats, min(period, 60 / rigid.bpm), song.beats[0]) <= ON_BEAT_SECONDS
        bar = np.median(np.diff(song.downbeats)) if has_bars else period
        is_on_bar = has_bars and farthest(rigid.downbeats[:1], bar, song.downbeats[0]) <= ON_BAR_SECONDS
    return {
        "Flexible, within 0.02 BPM": is_right(result.bpm),
        "Called steady": rigid is not None,
        "Steady and within 0.02 BPM": is_right(rigid and rigid.bpm),
        "And on the beat": is_on_beat,
        "First downbeat right": is_on_bar if has_bars else np.nan,
    }


def strays(clip: Clip) -> bool:
    counts = np.arange(len(clip.beats))
    errors = np.convolve(clip.beats - np.polyval(np.polyfit(counts, clip.beats, 1), counts), np.ones(5) / 5, "valid")
    return np.percentile(np.abs(errors), 90) > STRAYING_SECONDS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("songs", type=Path)
    parser.add_argument("--clips", type=Path)
    options = parser.parse_args()
    songs = load_clips(options.songs)
    shares = means([score(song) for song in songs])
    print_table(["Songs", *shares], [(f"{options.songs.name}, {len(songs)}", *shares.values())])
    if options.clips:
        straying = list(filter(strays, load_clips(options.clips)))
        fooled = sum(constant_grid(analysed(clip)) is not None for clip in straying)
        print(f"Of {len(straying)} clips of {options.clips.name} that stray, {fooled} are called steady.")


if __name__ == "__main__":
    main()
