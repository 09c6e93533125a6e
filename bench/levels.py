"""Hits on generated arrangements, levels on songs and in rooms, and what they cost.

python -m bench.levels [--songs FOLDER] [--beatless FOLDER]
"""

import argparse
import time
from collections import defaultdict
from dataclasses import astuple
from pathlib import Path

import numpy as np

from bench.arrangements import arrangements
from bench.scoring import BLOCK, RATE, print_table
from rtempo import Hit, Tracker
from rtempo.audio.demo import demo_blocks
from rtempo.engine import fill_report, hear_dynamics
from rtempo.hearing.spectrum import FRAME_RATE
from rtempo.kernels.jit import Record, kernel
from training import corpus
from training.material import clip

DRUMS = {"bass": "kick", "mid": "snare", "high": "hats"}
HIT_SECONDS = 0.05
SONGS, SONG_SECONDS, ROUNDS = 20, 45, 9


def score_hits(count: int) -> None:
    """A hit is right within 50 ms after any note; a drum's stroke is found by a hit in its own band."""
    right, found, delays = defaultdict(list), defaultdict(list), defaultdict(list)
    for song in arrangements(count, seed=0):
        notes = np.concatenate(list(song.strokes.values()))
        start, end = notes.min(), notes.min() + 4 * song.bar_seconds
        events = Tracker(clip.RATE).process_events(song.samples[: int(end * clip.RATE)])
        for band, drum in DRUMS.items():
            times = np.array([hit.time for hit in events if isinstance(hit, Hit) and hit.band == band])
            after_note, after_drum = (times[times > start, None] - each for each in (notes, song.strokes[drum]))
            right[band] += list(((after_note > 0) & (after_note < HIT_SECONDS)).any(axis=1))
            found[band] += list((in_time := (after_drum > 0) & (after_drum < HIT_SECONDS)).any(axis=0))
            delays[band] += list(1000 * after_drum[in_time])
    rows = (
        [
            band,
            drum,
            np.mean(right[band]),
            np.mean(found[band]),
            *np.percentile(delays[band], (50, 95)).round().astype(int),
        ]
        for band, drum in DRUMS.items()
    )
    print_table(["Band", "Drum", "Precision", "Recall", "Median ms", "p95 ms"], rows)


def levels_of(samples: np.ndarray) -> np.ndarray:
    """Shape (frames, 4)."""
    tracker, hop, levels = Tracker(corpus.RATE), corpus.RATE // FRAME_RATE, []
    for start in range(0, len(samples), hop):
        tracker.process(samples[start : start + hop])
        levels.append(astuple(tracker.state.levels))
    return np.array(levels)


def audio_files(folder: Path) -> list[Path]:
    return [path for path in sorted(folder.iterdir()) if path.suffix != ".beats"]


def score_range(folder: Path) -> None:
    songs = [corpus.read_audio(path)[: SONG_SECONDS * corpus.RATE] for path in audio_files(folder)[:SONGS]]
    rows = []
    for gain_db in 0, -30:
        levels = [levels_of(song * np.float32(10 ** (gain_db / 20)))[5 * FRAME_RATE :] for song in songs]
        spread = np.median([np.percentile(each, (5, 50, 95), axis=0) for each in levels], axis=0).T
        rows.append([f"{gain_db} dB", *(", ".join(f"{value:.2f}" for value in band) for band in spread)])
    print_table(["Feed", "Level: p5, median, p95", "Bass", "Mid", "High"], rows)


def score_rooms(folder: Path) -> None:
    dark = defaultdict(list)
    for path in audio_files(folder):
        dark[path.stem.split("-")[0]].append(np.mean(levels_of(corpus.read_audio(path))[:, 0] == 0))
    print_table(
        ["Sound", "Recordings", "Share of time at 0"], ([kind, len(each), np.mean(each)] for kind, each in dark.items())
    )


@kernel
def _repeat_dynamics(state: Record, frames: int) -> None:
    for _ in range(frames):
        fill_report(state[0])
        hear_dynamics(state[0])


def score_cost() -> None:
    """Each as a ratio to `process` in the same round."""
    blocks = next(demo_blocks(124, 30 * RATE // BLOCK * BLOCK))[:, 0].reshape(-1, BLOCK)
    tracker = Tracker(RATE)
    works = {
        "process": lambda: [tracker.process(block) for block in blocks],
        "Of that, these stages": lambda: _repeat_dynamics(tracker._record.copy(), 30 * FRAME_RATE),
        "process_events": lambda: [tracker.process_events(block) for block in blocks],
    }
    seconds = np.zeros((ROUNDS + 1, len(works)))
    for row, column in np.ndindex(seconds.shape):
        start = time.thread_time()
        list(works.values())[column]()
        seconds[row, column] = time.thread_time() - start
    print_table(["Work", "CPU time"], zip(works, np.median(seconds[1:] / seconds[1:, :1], axis=0), strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--songs", type=Path, help=f"the first {SONGS} are played")
    parser.add_argument("--beatless", type=Path, help="recordings of rooms, each named KIND-NAME")
    options = parser.parse_args()
    score_hits(18)
    if options.songs:
        score_range(options.songs)
    if options.beatless:
        score_rooms(options.beatless)
    score_cost()


if __name__ == "__main__":
    main()
