"""A DJ's moves applied to a song: each gives the audio, the labels that follow the move, and the move's time."""

from collections.abc import Iterator

import numpy as np
import soxr

from bench.scoring import RATE
from training.courses import SLIPS, STEPS

MOVE_SECONDS, AFTER_SECONDS = 50, 30
OLD_SONG_START, NEW_SONG_START = 10, 25  # seconds into the old song, and after the new one's first beat
Move = tuple[str, np.ndarray, np.ndarray, float]


def cut(before: np.ndarray, audio: np.ndarray, labels: np.ndarray) -> Move:
    """A hard cut from one song into the middle of another."""
    old, first = before[OLD_SONG_START * RATE :][: MOVE_SECONDS * RATE], int((labels[0] + NEW_SONG_START) * RATE)
    return "cut", np.r_[old, audio[first:][: AFTER_SECONDS * RATE]], labels + (len(old) - first) / RATE, len(old) / RATE


def slip_and_step(audio: np.ndarray, labels: np.ndarray, n: int) -> Iterator[Move]:
    """The `n`th song jumps ahead by part of a beat, or changes speed and pitch towards a middling tempo."""
    at, gap = labels[0] + MOVE_SECONDS, np.median(np.diff(labels))
    if labels[-1] < at + 1.4 * AFTER_SECONDS:
        return
    head, slip, speed = audio[: int(at * RATE)], gap * SLIPS[n % 3], STEPS[n % 3] ** (1 if gap > 0.48 else -1)
    yield "slip", np.r_[head, audio[int((at + slip) * RATE) :][: AFTER_SECONDS * RATE]], labels - slip, at
    tail = soxr.resample(audio[len(head) :][: int(1.5 * AFTER_SECONDS * RATE)], RATE * speed, RATE)
    yield "step", np.r_[head, tail[: AFTER_SECONDS * RATE]], at + (labels - at) / speed, at
