"""Accuracy of every whole-file method, beside librosa and the live tracker in the same run.

    python -m bench.offline_accuracy CLIP_FOLDER [--only NAME ...]

Every method has its default settings and the scoring rule of `bench.scoring`, but for the delay: only the live
tracker's beats are moved to the end of the block that returned them.
"""

import argparse
from functools import partial
from pathlib import Path

import librosa
import numpy as np
import soxr

from bench.scoring import BLOCK, RATE, load_clips, means, print_table, score, tempo_scores
from rtempo import Tracker
from rtempo.library.methods import METHODS

LIBROSA_RATE = 22_050  # what its defaults are made for
COLUMNS = ("Acc1", "Acc2", "F", "CMLt", "AMLt", "Downbeat F")
Answer = tuple[float | None, np.ndarray | None, np.ndarray | None]  # tempo, beats, downbeats


def method(name: str, audio: np.ndarray) -> Answer:
    result = METHODS[name](audio, RATE)
    return result.bpm, getattr(result, "beats", None), getattr(result, "downbeats", None)


def live(audio: np.ndarray) -> Answer:
    tracker, beats, bpm = Tracker(RATE), [], None
    for end in range(BLOCK, len(audio) + 1, BLOCK):
        beats += [(max(beat.time, end / RATE), beat.beat_in_bar) for beat in tracker.process(audio[end - BLOCK : end])]
        bpm = tracker.state.bpm or bpm
    times, places = np.reshape(beats, (-1, 2)).T
    return bpm, times, times[places == 1]


def librosa_beats(audio: np.ndarray) -> Answer:
    bpm, beats = librosa.beat.beat_track(y=soxr.resample(audio, RATE, LIBROSA_RATE), sr=LIBROSA_RATE, units="time")
    return float(np.squeeze(bpm)), beats, None


def librosa_plp(audio: np.ndarray) -> Answer:
    pulse = librosa.beat.plp(y=soxr.resample(audio, RATE, LIBROSA_RATE), sr=LIBROSA_RATE)
    beats = librosa.frames_to_time(np.flatnonzero(librosa.util.localmax(pulse)), sr=LIBROSA_RATE)
    return 60 / np.median(np.diff(beats)), beats, None


ENTRANTS = {name: partial(method, name) for name in METHODS} | {
    "live": live,
    "librosa.beat.beat_track": librosa_beats,
    "librosa.beat.plp": librosa_plp,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("clips", type=Path)
    parser.add_argument("--only", nargs="+", choices=ENTRANTS, default=list(ENTRANTS), metavar="NAME")
    options = parser.parse_args()
    clips, scores = load_clips(options.clips), {name: [] for name in options.only}
    for clip in clips:
        audio = clip.audio()
        for name, own in scores.items():
            bpm, beats, downbeats = ENTRANTS[name](audio)
            own.append(tempo_scores(clip.beats, bpm) if beats is None else score(clip, beats, bpm, downbeats))
    rows = [(f"`{name}`", *(means(own).get(column, np.nan) for column in COLUMNS)) for name, own in scores.items()]
    print_table([f"{options.clips.name}, {len(clips)} clips", *COLUMNS], rows)


if __name__ == "__main__":
    main()
