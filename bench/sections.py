"""Breaks and drops, on generated arrangements and on songs against the same rule with hindsight.

python -m bench.sections [FOLDER ...] [--generated N] [--plot FILE]

A break is right if it is sent within two bars of its start, and a drop if within 150 ms of its first beat. One that
is late counts both as missed and as false.
"""

import argparse
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bench.arrangements import STYLE_NAMES, arrangements
from bench.hindsight_breaks import decibels, find_breaks
from bench.scoring import print_table
from rtempo import Break, Drop, Tracker
from rtempo.hearing.spectrum import FRAME_RATE, BandSpectrum
from training import corpus
from training.material.clip import RATE

BREAK_BARS, DROP_SECONDS = 2, 0.15
EARLY_SECONDS = 0.05  # labelled beats lie up to this far behind their attacks
HEADER = ["Breaks", "Precision", "Recall", "Median bars", "Drops", "Precision", "Recall", "Median ms", "p95 ms"]


@dataclass(frozen=True)
class Trial:
    name: str
    bar_seconds: float
    truth: list[tuple[float, float]]
    breaks: np.ndarray
    drops: np.ndarray
    magnitudes: np.ndarray | None = None

    def break_delays(self) -> list[float]:
        return _delays(
            self.breaks / self.bar_seconds, [start / self.bar_seconds for start, _ in self.truth], 0, BREAK_BARS
        )

    def true_drops(self) -> list[float]:
        return [drop for _, drop in self.truth if drop < np.inf]

    def drop_delays(self) -> list[float]:
        return _delays(self.drops, self.true_drops(), -EARLY_SECONDS, DROP_SECONDS)


def _delays(sent: np.ndarray, truth: list[float], earliest: float, latest: float) -> list[float]:
    """Of each true event that was sent in time."""
    return [delay for time in truth for delay in [each for each in sent - time if earliest <= each <= latest][:1]]


def listen(samples: np.ndarray, rate: int) -> list[np.ndarray]:
    events = Tracker(rate).process_events(samples)
    return [np.array([event.time for event in events if isinstance(event, kind)]) for kind in (Break, Drop)]


def figures(trials: list[Trial]) -> list[object]:
    breaks, drops = sum(len(each.truth) for each in trials), sum(len(each.true_drops()) for each in trials)
    bars = [delay for each in trials for delay in each.break_delays()]
    seconds = [delay for each in trials for delay in each.drop_delays()]
    sent_breaks, sent_drops = sum(len(each.breaks) for each in trials), sum(len(each.drops) for each in trials)
    return [
        *(breaks, len(bars) / max(sent_breaks, 1), len(bars) / max(breaks, 1), float(np.median(bars or np.nan))),
        *(drops, len(seconds) / max(sent_drops, 1), len(seconds) / max(drops, 1)),
        *(f"{1000 * each:.0f}" for each in np.percentile(seconds or np.nan, (50, 95))),
    ]


def score_generated(count: int) -> None:
    trials, decoys, fooled = [], Counter(), Counter()
    for song in arrangements(count, seed=0):
        trial = Trial(song.style, song.bar_seconds, [each[:2] for each in song.breaks], *listen(song.samples, RATE))
        trials.append(trial)
        for start, end, kind in song.decoys:
            decoys[kind] += 1
            fooled[kind] += any(start < time < end + song.bar_seconds for time in trial.breaks)
    groups = {style: [each for each in trials if each.name == style] for style in STYLE_NAMES} | {"all": trials}
    print_table(["Style", *HEADER], ([name, *figures(group)] for name, group in groups.items()))
    print_table(
        ["No break", "Played", "Taken for one"], ([kind, decoys[kind], fooled[kind]] for kind in sorted(decoys))
    )


def try_song(labels: Path) -> Trial:
    beats, places = corpus.read_beats(labels)
    samples = corpus.read_audio(next(path for path in labels.parent.glob(f"{labels.stem}.*") if path != labels))
    bar_seconds = float(np.median(np.diff(beats))) * (3 if places.max() == 3 else 4)
    magnitudes = BandSpectrum(corpus.RATE).process(samples)
    truth = find_breaks(magnitudes, beats, bar_seconds)
    return Trial(labels.stem, bar_seconds, truth, *listen(samples, corpus.RATE), magnitudes)


def plot(trials: list[Trial], path: Path) -> None:
    """Bass in blue and the rest in orange; hindsight's breaks shaded; breaks sent in red, and drops in black."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(18, 1.6 * len(trials)), layout="tight")
    for axes, trial in zip(figure.subplots(len(trials), squeeze=False)[:, 0], trials, strict=True):
        bass, rest = decibels(trial.magnitudes)
        times, top = np.arange(len(bass)) / FRAME_RATE, np.quantile(bass, 0.95)
        axes.plot(times, rest - top, "C1", times, bass - top, "C0", linewidth=0.4)
        for start, drop in trial.truth:
            axes.axvspan(start, min(drop, times[-1]), color="C2", alpha=0.2)
        axes.vlines(trial.breaks, -45, 10, "red")
        axes.vlines(trial.drops, -45, 10, "black")
        axes.set(xlim=(0, times[-1]), ylim=(-45, 10), ylabel="dB")
        axes.text(1, -43, trial.name)
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", nargs="*", type=Path, help="of whole songs, each with a .beats file")
    parser.add_argument("--generated", type=int, default=54, help="how many arrangements")
    parser.add_argument("--plot", type=Path, help="draw the first ten songs that have a break, true or sent")
    options = parser.parse_args()
    if options.generated:
        score_generated(options.generated)
    songs = {folder.name: [try_song(path) for path in sorted(folder.glob("*.beats"))] for folder in options.folders}
    if songs:
        print_table(["Folder", "Songs", *HEADER], ([name, len(each), *figures(each)] for name, each in songs.items()))
    eventful = [trial for trials in songs.values() for trial in trials if trial.truth or len(trial.breaks)]
    if options.plot and eventful:
        plot(eventful[:10], options.plot)


if __name__ == "__main__":
    main()
