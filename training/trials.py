"""The situations on which the tracker's constants are judged, and the score of one."""

from dataclasses import dataclass

import numpy as np

from rtempo.hearing.arrays import Spectra
from rtempo.hearing.spectrum import FRAME_RATE
from rtempo.kernels.jit import Doubles, Floats
from training import measures
from training.augment import hear, random_speed, through_the_desk
from training.corpus import RATE, Clip
from training.measures import BPM, PLACE, TIME
from training.replay import Replay, store_novelty
from training.venue import Venue

SHARES = {
    "song": 0.32, "plain": 0.2, "altered": 0.12, "made": 0.06, "ride": 0.05, "song cut": 0.11, "cut": 0.08,
    "beatless": 0.06,
}  # fmt: skip
# What each figure is worth beside beat F, and the value beyond which it is as bad as it gets.
_SONG_WORTHS = {
    "clean": (0.3, 1), "F": (0.6, 1), "F any level": (0.4, 1), "downbeat F": (0.25, 1), "upsets/min": (-0.08, 3),
    "bar moves/min": (-0.05, 4), "within 0.1 BPM": (0.15, 1), "p95 ms": (-0.008, 16),
}  # fmt: skip
_CLIP_WORTHS = {"F": (1.3, 1), "downbeat F": (0.2, 1), "flips": (-0.03, 3)}
_RIDE_WORTHS = {"F any level": (1.0, 1), "upsets": (-0.1, 3), "p95 ms": (-0.008, 50)}
_CUT_WORTHS = {"F": (0.3, 1), "downbeat F": (0.05, 1), "follow s": (-0.1, 8)}
_TAPPING_LAG_SECONDS = 0.008  # from attacks back to where people tap, less the wait for the end of a block
_AFTER_CUT_SECONDS = 11
_WIDEST_RIDE = 0.08  # a turntable's pitch fader


@dataclass(frozen=True)
class Trial:
    kind: str
    name: str
    spectra: Floats
    beats: np.ndarray
    places: np.ndarray
    start_seconds: float = measures.SKIPPED_SECONDS  # scoring begins here


@dataclass(frozen=True)
class Heard:
    """A trial's novelty, and the filter's pulse if its constants are not being searched."""

    trial: Trial
    novelty: Floats
    pulses: Doubles | None = None


def _spectra(samples: np.ndarray) -> Floats:
    return Spectra(RATE).process(samples * np.float32(0.5 / 32768))


def plain(kind: str, clip: Clip) -> Trial:
    return Trial(kind, clip.name, _spectra(clip.samples), clip.beats, clip.places)


def altered(clip: Clip, venue: Venue, rng: np.random.Generator) -> Trial:
    speed = random_speed(rng)
    spectra = hear(clip, 0, int(len(clip.samples) / RATE / speed * FRAME_RATE), speed, venue, rng)
    return Trial("altered", clip.name, through_the_desk(spectra, rng), clip.beats / speed, clip.places)


def ride(clip: Clip, rng: np.random.Generator) -> Trial:
    """The pitch fader moves once, over 4 to 25 s."""
    seconds, start = np.arange(min(len(clip.samples), 50 * RATE)) / RATE, rng.uniform(12, 22)
    speeds = np.interp(seconds, [start, start + rng.uniform(4, 25)], [1, 1 + rng.uniform(-1, 1) * _WIDEST_RIDE])
    played = np.cumsum(speeds)
    played, inside = played[played < len(clip.samples)], clip.beats * RATE < min(played[-1], len(clip.samples))
    samples = np.interp(played, np.arange(len(clip.samples)), clip.samples)
    beats = np.interp(clip.beats[inside] * RATE, played, seconds[: len(played)])
    return Trial("ride", clip.name, _spectra(samples), beats, clip.places[inside])


def cut(kind: str, before: Clip, clip: Clip, seconds: int, rng: np.random.Generator) -> Trial:
    old, skipped = before.samples[: seconds * RATE], int(len(clip.samples) * rng.uniform(0.05, 0.3))
    joined = np.concatenate([old * 10 ** rng.normal(0, 0.2), clip.samples[skipped:][: _AFTER_CUT_SECONDS * RATE]])
    return Trial(
        kind, clip.name, _spectra(joined), clip.beats + (len(old) - skipped) / RATE, clip.places, len(old) / RATE
    )


def make_trials(tapped: list[Clip], exact: list[Clip], made: list[Clip], rng: np.random.Generator) -> list[Trial]:
    """Trials of each kind in `SHARES` that the clips allow."""
    venue = Venue([clip for clip in tapped + made if not len(clip.beats)])
    tapped, made = ([clip for clip in clips if len(clip.beats)] for clips in (tapped, made))
    trials = [plain("beatless", clip) for clip in venue.crowd] + [plain("made", clip) for clip in made]
    for clip in tapped:
        trials += plain("plain", clip), altered(clip, venue, rng), cut("cut", rng.choice(tapped), clip, 16, rng)
    for clip in exact:
        trials += plain("song", clip), ride(clip, rng), cut("song cut", rng.choice(exact), clip, 32, rng)
    return trials


def hear_trial(trial: Trial, weights: dict[str, Floats] | None, replay: Replay | None) -> Heard:
    """With `replay`, the filter's pulse is stored too."""
    novelty = store_novelty(trial.spectra, weights)
    return Heard(trial, novelty, replay.pulses(novelty) if replay else None)


def judge(replay: Replay, heard: Heard) -> dict[str, float]:
    """The measures of one trial, and their weighted sum as "worth"."""
    trial, found = heard.trial, replay.beats(heard.novelty, heard.pulses)
    if trial.kind == "beatless":
        return {"worth": -float(len(found) > 0)}
    times, span = found[:, TIME], (trial.start_seconds, min(len(heard.novelty) / FRAME_RATE, trial.beats[-1]))
    labels = trial.beats + _TAPPING_LAG_SECONDS * (trial.kind in ("plain", "altered", "cut"))
    if trial.kind == "song":
        worths, scores = _SONG_WORTHS, measures.song_measures(labels, trial.places, found)
    elif trial.kind == "ride":
        times = times[(span[0] < times) & (times < span[1])]
        errors = measures.offsets(times, measures.with_halves(labels)) if len(times) else np.array([0, 1])
        worths, scores = _RIDE_WORTHS, {
            "F any level": measures.f_any_level(labels, times, *span),
            "upsets": len(measures.upset_times(times)),
            "p95 ms": 1000 * np.percentile(np.abs(errors - np.median(errors)), 95),
        }  # fmt: skip
    else:
        worths, scores = _CLIP_WORTHS, {
            "F": measures.f_between(labels, times, *span),
            "downbeat F": measures.f_between(labels[trial.places == 1], times[found[:, PLACE] == 1], *span),
        }  # fmt: skip
        if trial.kind.endswith("cut"):
            worths, scores["follow s"] = _CUT_WORTHS, measures.seconds_to_follow(labels, found, span[0])
        else:
            scores["flips"] = np.sum(np.abs(np.abs(np.diff(np.log2(found[:, BPM]))) - 1) < 0.15)
    # A figure is missing where there are no bars to find, or too few beats to judge, which is as bad as it gets.
    known = {
        name: (worth < 0) * worst if np.isnan(scores[name]) else scores[name] for name, (worth, worst) in worths.items()
    }
    return {"worth": sum(worth * min(known[name], worst) for name, (worth, worst) in worths.items())} | scores


def report(replay: Replay, trials: list[Heard]) -> None:
    """Print the measures of each kind."""
    for kind in SHARES:
        if scores := [judge(replay, heard) for heard in trials if heard.trial.kind == kind]:
            figures = "  ".join(f"{name} {value:.3f}" for name, value in measures.summary(scores).items())
            print(f"{kind:9}{len(scores):4}  {figures}", flush=True)
