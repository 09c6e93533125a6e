"""Accuracy of the live tracker beside aubio, by the rule in `bench.scoring`.

python -m bench.accuracy FOLDER... [--stages]
"""

import argparse
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path

import aubio
import numpy as np
from scipy import signal

from bench.scoring import BLOCK, RATE, SKIPPED_SECONDS, Clip, load_clips, means, print_table, score
from rtempo import Beat, Tracker

HIT_SECONDS = 0.07
CUT_SECONDS, RECOVERY_BEATS = 15, 4
SETTLED_SECONDS = 6.5  # after lock
CONFIDENCE_EDGES = 0, 0.3, 0.5, 0.7, 0.85, 0.95, 1.001
Result = tuple[list[Beat], float | None]


def run_rtempo(audio: np.ndarray, **settings: object) -> Result:
    tracker, beats, bpm = Tracker(RATE, **settings), [], None
    for start in range(0, len(audio), BLOCK):
        for beat in tracker.process(audio[start : start + BLOCK]):
            beats.append(replace(beat, time=max(beat.time, min(start + BLOCK, len(audio)) / RATE)))
            bpm = beat.bpm
    return beats, tracker.state.bpm or bpm


def run_aubio(audio: np.ndarray) -> Result:
    peer, beats = aubio.tempo("default", 2 * BLOCK, BLOCK, RATE), []
    for start in range(0, len(audio) - BLOCK + 1, BLOCK):
        if peer(audio[start : start + BLOCK])[0]:
            beats.append(Beat(max(peer.get_last_s(), (start + BLOCK) / RATE), peer.get_bpm(), 0, len(beats) + 1, 0))
    return beats, peer.get_bpm()


def scores_of(clip: Clip, result: Result) -> dict[str, float]:
    beats, bpm = result
    downbeats = [beat.time for beat in beats if beat.beat_in_bar == 1] if not beats or beats[0].beat_in_bar else None
    return score(clip, [beat.time for beat in beats], bpm, downbeats)


def through_a_laptop(audio: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A 0.6 s room as loud as the direct sound, 200 Hz to 7 kHz, 30 dB down, hiss at -75 dB, in 16 bits."""
    times = np.arange(int(0.6 * RATE)) / RATE
    room = rng.standard_normal(len(times)) * 1000 ** (-times / 0.6) * (times > 0.008)
    room /= np.linalg.norm(room)
    room[0] = 1
    heard = signal.oaconvolve(audio, room.astype(np.float32))[: len(audio)]
    heard = signal.sosfilt(signal.butter(2, [200, 7000], "bandpass", fs=RATE, output="sos"), heard)
    heard = heard * audio.std() / heard.std() * 10 ** (-30 / 20) + 10 ** (-75 / 20) * rng.standard_normal(len(audio))
    return (np.rint(heard * 32768) / 32768).astype(np.float32)


def hits(times: np.ndarray, reference: np.ndarray) -> np.ndarray:
    return np.abs(times[:, None] - reference).min(axis=1, initial=np.inf) <= HIT_SECONDS


def recovery_seconds(before: np.ndarray, clip: Clip, audio: np.ndarray) -> float:
    """From the cut to the first of four beats in a row that each match the next annotated beat."""
    beats, _ = run_rtempo(np.concatenate([before[: CUT_SECONDS * RATE], audio[: CUT_SECONDS * RATE]]))
    times = np.array([beat.time - CUT_SECONDS for beat in beats if beat.time > CUT_SECONDS])
    right, nearest = hits(times, clip.beats), np.abs(times[:, None] - clip.beats).argmin(axis=1)
    for n in range(len(times) - RECOVERY_BEATS + 1):
        if right[n : n + RECOVERY_BEATS].all() and (np.diff(nearest[n : n + RECOVERY_BEATS]) == 1).all():
            return float(times[n])
    return np.inf


def flips(beats: list[Beat], after_seconds: float) -> bool:
    bpms = [beat.bpm for beat in beats if beat.time >= beats[0].time + after_seconds]
    return bool((np.abs(np.abs(np.diff(np.log2(bpms))) - 1) < 0.1).any())


def report(folder: Path, trackers: dict[str, Callable[[np.ndarray], Result]]) -> None:
    clips, rng = load_clips(folder), np.random.default_rng(0)
    results: dict[str, list[Result]] = {}
    recoveries = []
    for n, clip in enumerate(clips):
        audio = clip.audio()
        for name, run in trackers.items():
            results.setdefault(name, []).append(run(audio))
        results.setdefault("rtempo, room and laptop", []).append(run_rtempo(through_a_laptop(audio, rng)))
        recoveries.append(recovery_seconds(clips[(n + len(clips) // 3) % len(clips)].audio(), clip, audio))
    scores = {name: list(map(scores_of, clips, each)) for name, each in results.items()}
    measures = list(scores["rtempo"][0])
    print(f"## {folder.name}: {len(clips)} clips\n")
    print_table(["Tracker", *measures], ([name, *means(each).values()] for name, each in scores.items()))

    genres = {
        clip.genre: [s for c, s in zip(clips, scores["rtempo"], strict=True) if c.genre == clip.genre] for clip in clips
    }
    print_table(["Genre", *measures], ([name, *means(each).values()] for name, each in genres.items() if len(each) > 9))

    found = [beats for beats, _ in results["rtempo"]]
    scored = [[beat for beat in beats if beat.time >= SKIPPED_SECONDS] for beats in found]
    right = np.concatenate(
        [hits(np.array([b.time for b in beats]), c.beats) for beats, c in zip(scored, clips, strict=True)]
    )
    confidences = np.array([beat.confidence for beats in scored for beat in beats])
    bins = {(low, high): (low <= confidences) & (confidences < high) for low, high in pairwise(CONFIDENCE_EDGES)}
    rows = (
        [f"{low:.2f} to {high:.2f}", within.mean(), confidences[within].mean(), right[within].mean()]
        for (low, high), within in bins.items()
        if within.any()
    )
    print_table(["Confidence", "Share of beats", "Its mean", "On an annotated beat"], rows)
    print(f"Median time to the first beat: {np.median([beats[0].time if beats else np.inf for beats in found]):.1f} s")
    print(f"Median time back on the beat after a cut: {np.median(recoveries):.1f} s")
    ever, settled = (sum(flips(beats, seconds) for beats in found) for seconds in (0, SETTLED_SECONDS))
    print(f"Clips whose level doubles or halves: {ever} after lock, {settled} once settled\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--stages", action="store_true", help="also score the strongest-bin rule")
    arguments = parser.parse_args()
    trackers = {"aubio": run_aubio, "rtempo, flux": partial(run_rtempo, novelty="flux"), "rtempo": run_rtempo}
    for novelty in ("flux", "learned") * arguments.stages:
        settings = {"novelty": novelty, "kernel_choice": "strongest", "min_bpm": 60, "max_bpm": 180}
        trackers[f"{novelty}, strongest bin"] = partial(run_rtempo, **settings)
    for folder in arguments.folders:
        report(folder, trackers)


if __name__ == "__main__":
    main()
