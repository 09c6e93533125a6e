"""The situations on which the tracker's constants are judged, and the score of one."""

import warnings
from dataclasses import dataclass, replace

import mir_eval
import numpy as np

from rtempo.hearing.arrays import Spectra
from rtempo.hearing.spectrum import FRAME_RATE
from rtempo.kernels.jit import Floats
from training.augment import hear, random_speed
from training.corpus import RATE, Clip
from training.replay import BPM, PLACE, TIME, Replay, store_novelty

SHARES = {"plain": 0.32, "altered": 0.2, "made": 0.12, "cut": 0.1, "made cut": 0.1, "beatless": 0.16}
_TAPPING_LAG_SECONDS = 0.008  # from attacks back to where people tap, less the wait for the end of a block
_CUT_SECONDS = 14
_DOWNBEAT_WORTH, _FLIP_COST, _FALSE_LOCK_COST = 0.25, 0.03, 1.0


@dataclass(frozen=True)
class Trial:
    name: str
    novelty: Floats
    power: Floats
    beats: np.ndarray
    places: np.ndarray
    start_seconds: float  # scoring begins here


def make_trials(
    recorded: list[Clip], made: list[Clip], weights: dict[str, Floats] | None, rng: np.random.Generator
) -> dict[str, list[Trial]]:
    """Trials of each kind in `SHARES` that the clips allow."""
    beatless = [clip for clip in recorded + made if not len(clip.beats)]
    recorded, made = ([clip for clip in clips if len(clip.beats)] for clips in (recorded, made))

    def bands_of(clip: Clip) -> Floats:
        return Spectra(RATE).process(clip.samples * np.float32(0.5 / 32768))

    def plain(clip: Clip, start_seconds: float = 5.0) -> Trial:
        return Trial(clip.name, *store_novelty(bands_of(clip), weights), clip.beats, clip.places, start_seconds)

    def altered(clip: Clip) -> Trial:
        speed = random_speed(rng)
        bands = hear(clip, 0, int(len(clip.samples) / RATE / speed * FRAME_RATE), speed, beatless, rng)
        return Trial(clip.name, *store_novelty(bands, weights), clip.beats / speed, clip.places, 5.0)

    def cut(clip: Clip, others: list[Clip]) -> Trial:
        before = others[rng.integers(len(others))].samples[: _CUT_SECONDS * RATE] * 10 ** rng.normal(0, 0.3)
        joined, at = np.concatenate([before, clip.samples[: 7 * RATE]]), len(before) / RATE
        bands = bands_of(replace(clip, samples=joined))
        return Trial(clip.name, *store_novelty(bands, weights), clip.beats + at, clip.places, at + 1.5)

    trials = {
        "plain": [plain(clip) for clip in recorded],
        "altered": [altered(clip) for clip in recorded * (1 + 200 // len(recorded))],
        "made": [plain(clip, 3.0) for clip in made],
        "cut": [cut(clip, recorded) for clip in recorded * (1 + 100 // len(recorded))],
        "made cut": [cut(clip, made + beatless) for clip in made],
        "beatless": [plain(clip) for clip in beatless],
    }
    return {kind: each for kind, each in trials.items() if each}


def judge(replay: Replay, trial: Trial) -> dict[str, float]:
    """The measures of one trial, and their sum as "worth"."""
    found = replay.beats(trial.novelty, trial.power)
    if not len(trial.beats):
        return {"worth": -_FALSE_LOCK_COST * bool(len(found)), "locked": float(bool(len(found)))}

    def f_measure(reference: np.ndarray, times: np.ndarray) -> float:
        end = len(trial.power) / FRAME_RATE
        sides = reference + _TAPPING_LAG_SECONDS, times
        with warnings.catch_warnings(action="ignore"):
            return mir_eval.beat.f_measure(*(side[(side > trial.start_seconds) & (side < end)] for side in sides))

    beat_f = f_measure(trial.beats, found[:, TIME])
    downbeat_f = f_measure(trial.beats[trial.places == 1], found[found[:, PLACE] == 1, TIME])
    flips = np.sum(np.abs(np.abs(np.diff(np.log2(found[:, BPM]))) - 1) < 0.15)
    ratio = found[-1, BPM] * np.median(np.diff(trial.beats)) / 60 if len(found) else 0
    return {
        "worth": beat_f + _DOWNBEAT_WORTH * downbeat_f - _FLIP_COST * flips,
        "F": beat_f,
        "downbeat F": downbeat_f,
        "Acc1": float(abs(ratio - 1) < 0.04),
        "Acc2": float(any(abs(ratio / multiple - 1) < 0.04 for multiple in (1, 2, 3, 1 / 2, 1 / 3))),
        "flips": float(flips),
        "lock s": found[0, TIME] if len(found) else len(trial.power) / FRAME_RATE,
    }


def report(replay: Replay, trials: dict[str, list[Trial]]) -> None:
    """Print the mean measures of each kind."""
    for kind, each in trials.items():
        scores = [judge(replay, trial) for trial in each]
        means = "  ".join(f"{name} {np.mean([score[name] for score in scores]):.3f}" for name in scores[0])
        print(f"{kind:9}{len(each):4}  {means}", flush=True)
