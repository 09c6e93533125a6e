"""What every generator shares: the beat grid, the canvas it draws on, and the finished clip."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np
import soundfile
from scipy.ndimage import gaussian_filter1d

RATE = 22_050
CLIP_SECONDS = 24
LEAD_SECONDS = 2  # rendered and cut off, so that a clip opens on notes that already ring
CANVAS_SECONDS = LEAD_SECONDS + CLIP_SECONDS
CANVAS_SAMPLES = CANVAS_SECONDS * RATE

Rng = np.random.Generator
T = TypeVar("T")


class UnavailableError(Exception):
    """A source or a program that this kind of material needs is missing."""


class DoubtfulError(Exception):
    """The excerpt drawn cannot be labelled with confidence; draw another."""


def pick(rng: Rng, options: Sequence[T]) -> T:
    return options[rng.integers(len(options))]


def log_uniform(rng: Rng, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def wander(rng: Rng, count: int, width: float) -> np.ndarray:
    """A smooth random curve of unit variance that changes over about `width` points."""
    return gaussian_filter1d(rng.normal(size=count), width, mode="wrap") * np.sqrt(2 * np.sqrt(np.pi) * width)


@dataclass(frozen=True)
class Grid:
    """Maps positions in beats to canvas seconds. Position 0 is a downbeat."""

    times: np.ndarray
    metre: int
    swing: float = 0.5  # the share of `swing_beats` that its first half takes
    swing_beats: float = 1.0

    @property
    def bars(self) -> int:
        return (len(self.times) - 1) // self.metre

    @property
    def period_seconds(self) -> float:
        return float(np.median(np.diff(self.times)))

    def seconds(self, positions: np.ndarray) -> np.ndarray:
        whole, part = np.divmod(np.asarray(positions) / self.swing_beats, 1)
        swung = (whole + np.interp(part, [0, 0.5, 1], [0, self.swing, 1])) * self.swing_beats
        return np.interp(swung, np.arange(len(self.times)), self.times)

    def timed(self, notes: np.ndarray) -> np.ndarray:
        """Rows of (start, length, pitch, velocity) from beats into seconds, less those off the canvas."""
        notes = np.array(notes, float).reshape(-1, 4)
        starts, ends = self.seconds(notes[:, 0]), self.seconds(notes[:, 0] + notes[:, 1])
        notes[:, 0], notes[:, 1] = starts, np.maximum(ends - starts, 0.03)
        return notes[(starts >= 0) & (starts < CANVAS_SECONDS)]


def make_grid(rng: Rng, bpm: float, metre: int = 4, *, looseness: float = 0.0, ramp: float = 1.0) -> Grid:
    """`looseness` is the tempo's relative deviation (0.01 a band, 0.06 rubato); `ramp` its last over its first."""
    count = metre * (int(CANVAS_SECONDS * bpm / 60 * 1.3 * max(ramp, 1) / metre) + 3)
    index = np.arange(count)
    phrase_end = (index % (4 * metre) / (4 * metre - 1)) ** 6  # players linger before a new phrase
    sway = 0.8 * wander(rng, count, 4) + 0.35 * rng.normal(size=count) + rng.uniform(0, 2) * phrase_end
    periods = 60 / bpm * np.exp(looseness * sway) / ramp ** (index / count)
    from_silence = rng.random() < 0.08
    first = LEAD_SECONDS + rng.uniform(0.02, 0.6) if from_silence else -rng.uniform(0, metre) * 60 / bpm
    return Grid(first + np.concatenate([[0], np.cumsum(periods)]), metre)


def canvas() -> np.ndarray:
    return np.zeros(CANVAS_SAMPLES, np.float32)


def place(track: np.ndarray, sound: np.ndarray, seconds: float, gain: float = 1.0) -> None:
    start = round(seconds * RATE)
    low, high = max(start, 0), min(start + len(sound), len(track))
    if low < high:
        track[low:high] += sound[low - start : high - start] * np.float32(gain)


def level(track: np.ndarray, gain_db: float = 0.0) -> np.ndarray:
    """Scale a track so that its loud stretches sit at `gain_db`, however sparse it is."""
    power = np.square(track[: len(track) // 4096 * 4096]).reshape(-1, 4096).mean(axis=1)
    loud = np.sqrt(max(np.quantile(power, 0.85), 0.1 * power.max(), 1e-12))
    return track * np.float32(10 ** (gain_db / 20) / loud)


@dataclass(frozen=True)
class Clip:
    source: str  # the song it comes from, or a name of its own when it is invented
    track: np.ndarray  # a canvas
    grid: Grid | None  # None when beatless
    bars_known: bool = True
    peak: float = 0.9

    def samples(self) -> np.ndarray:
        kept = self.track[LEAD_SECONDS * RATE :]
        return kept * (self.peak / max(float(np.abs(kept).max()), 1e-9))

    def labels(self) -> str:
        if self.grid is None:
            return ""
        return "".join(
            f"{time:.4f}\t{index % self.grid.metre + 1}\n" if self.bars_known else f"{time:.4f}\n"
            for index, time in enumerate(self.grid.times - LEAD_SECONDS)
            if 0 <= time < CLIP_SECONDS
        )

    def write(self, path: Path) -> None:
        """The audio appears last and whole, so a `.flac` on disk is a finished clip."""
        path.parent.mkdir(parents=True, exist_ok=True)
        path.with_suffix(".beats").write_text(self.labels())
        partial = path.with_suffix(".part")
        soundfile.write(partial, self.samples(), RATE, format="FLAC", subtype="PCM_16")
        partial.replace(path)
