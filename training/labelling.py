"""Model-labelled music: the beats of `analyze best`, where they are steady and survive a change of speed and pitch."""

from pathlib import Path

import numpy as np

from rtempo.offline import analyze_best
from training.corpus import RATE, Clip, audio_files, packed, read_audio, read_beats

SPEEDS = 0.91, 1.1
LEAST_COVERAGE = 0.8  # of the recording, from the first beat to the last
LARGEST_GAP_ERROR = 0.08
TOLERANCE_SECONDS = 0.04
LEAST_AGREEMENT = 0.93


def label(samples: np.ndarray, weights: Path | None) -> tuple[np.ndarray, np.ndarray]:
    """Beats and their places in the bar. No beats if they are in doubt, and places of 0 if only the bars are."""
    doubtful = np.zeros(0), np.zeros(0, int)
    plain = analyze_best(samples, RATE, weights=weights)
    beats, places, gaps = plain.beats, plain.beat_in_bar, np.diff(plain.beats)
    if gaps.sum() <= LEAST_COVERAGE * len(samples) / RATE or np.abs(gaps / gaps.mean() - 1).max() > LARGEST_GAP_ERROR:
        return doubtful
    bars_agree = bool(np.all(np.diff(places) % plain.beats_per_bar == 1))
    for speed in SPEEDS:
        rate = round(RATE * speed)
        other = analyze_best(samples, rate, weights=weights)
        if not len(other.beats):
            return doubtful
        distances = np.abs(beats[:, None] - other.beats * rate / RATE)
        if 2 * np.sum(distances.min(axis=1) < TOLERANCE_SECONDS) < LEAST_AGREEMENT * sum(distances.shape):
            return doubtful
        bars_agree &= np.mean(other.beat_in_bar[distances.argmin(axis=1)] == places) > LEAST_AGREEMENT
    return beats, places * bars_agree


def load_unlabelled(folder: Path, labels: Path, weights: Path | None) -> list[Clip]:
    """The recordings under `folder` that the model is sure of. Its labels are kept under `labels` for the next run."""
    clips = []
    for path in audio_files(folder):
        kept, samples = labels / f"{path.relative_to(folder)}.beats", None
        if not kept.exists():
            rows = zip(*label(samples := read_audio(path), weights), strict=True)
            kept.parent.mkdir(parents=True, exist_ok=True)
            kept.write_text("# model-labelled\n" + "".join(f"{time:.4f}\t{place}\n" for time, place in rows), "utf-8")
        beats, places = read_beats(kept)
        if len(beats):
            samples = read_audio(path) if samples is None else samples
            clips.append(Clip(path.stem, folder.name, packed(samples), beats, places))
    return clips
