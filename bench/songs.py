"""Whole songs and a DJ's moves, beside aubio, by the rule in `training.measures`.

python -m bench.songs FOLDER [--no-moves] [--flux] [--stages] [--best] [--rooms FOLDER] [--beatless FOLDER]
"""

import argparse
from collections import Counter, defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import soxr
from scipy import signal

from bench import deck
from bench.ablation import Ablation
from bench.accuracy import run_aubio
from bench.scoring import BLOCK, RATE, load_clips, print_table
from rtempo import Beat, Tracker
from rtempo.offline import analyze_best
from training import corpus, measures
from training.measures import BPM, TIME
from training.venue import load_beatless, load_rooms

END_SECONDS = 45  # of a song, before applause or talk
Follow = Callable[[np.ndarray], np.ndarray]


def as_rows(beats: list[Beat]) -> np.ndarray:
    return np.array([(beat.time, beat.bpm, beat.beat_in_bar) for beat in beats]).reshape(-1, 3)


def live(audio: np.ndarray, **settings: object) -> np.ndarray:
    """A beat is returned by the block that holds it, so its own time is no hindsight, whatever the block size."""
    tracker = Tracker(RATE, **settings)
    return as_rows(
        [beat for at in range(0, len(audio), 64 * BLOCK) for beat in tracker.process(audio[at:][: 64 * BLOCK])]
    )


def best(audio: np.ndarray) -> np.ndarray:
    result = analyze_best(audio, RATE)
    return np.column_stack([result.beats, np.full(len(result.beats), result.bpm or 1.0), result.beat_in_bar])


def in_room(audio: np.ndarray, room: np.ndarray) -> np.ndarray:
    return signal.oaconvolve(audio, soxr.resample(room, corpus.RATE, RATE))[: len(audio)]


def cause(labels: np.ndarray, found: np.ndarray, stumble: float) -> str:
    """What a stumble was, from the beats on either side of it."""
    at = np.searchsorted(found[:, TIME], stumble)
    sides = found[[max(at - 4, 0), min(at + 5, len(found) - 1)]]
    octaves = np.log2(sides[:, BPM] * np.diff(labels).mean() / 60)
    if np.diff(found[max(at - 2, 0) : at + 1, TIME]).max() > 2:
        return "the beats stopped"
    if np.abs(octaves - np.rint(octaves)).max() > 0.05:
        return "an unrelated tempo"
    if abs(octaves[1] - octaves[0]) > 0.5:
        return "half or double tempo"
    off = np.abs(measures.offsets(sides[:, TIME], labels)) > measures.HIT_SECONDS
    return "back from the off-beat" if off[0] else "onto the off-beat" if off[1] else "a brief slip"


def seconds_to_stop(audio: np.ndarray, sound: np.ndarray) -> float:
    """From the end of a song to its last beat, with a beatless sound after it, 6 dB down."""
    song, sound = audio[: END_SECONDS * RATE], soxr.resample(sound.astype(np.float32), corpus.RATE, RATE)
    found = live(np.concatenate([song, np.resize(sound, 20 * RATE) * (song.std() / sound.std() / 2)]))
    return found[:, TIME].max(initial=0) - len(song) / RATE


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--moves", action=argparse.BooleanOptionalAction, default=True, help="cuts, slips and steps")
    parser.add_argument("--flux", action="store_true", help="also the flux novelty")
    parser.add_argument("--stages", action="store_true", help="also the default without each stage")
    parser.add_argument("--peer", action=argparse.BooleanOptionalAction, default=True, help="aubio")
    parser.add_argument("--best", action="store_true", help="also `analyze best`")
    parser.add_argument("--rooms", type=Path, help="impulse responses: also through those held back from training")
    parser.add_argument("--beatless", type=Path, help="applause and talk: how soon those held back stop the beats")
    arguments = parser.parse_args()
    rooms = load_rooms(arguments.rooms, held_back=True) if arguments.rooms else []
    sounds = load_beatless(arguments.beatless, held_back=True) if arguments.beatless else []
    ablation = Ablation() if arguments.stages else None
    follows: dict[str, Follow] = {"aubio": lambda audio: as_rows(run_aubio(audio)[0])} if arguments.peer else {}
    follows |= {"rtempo": live} | ({"flux": partial(live, novelty="flux")} if arguments.flux else {})

    def everyone(audio: np.ndarray) -> dict[str, np.ndarray]:
        return {name: follow(audio) for name, follow in follows.items()} | (ablation.beats(audio) if ablation else {})

    scores, waits, causes, stops, before = defaultdict(list), defaultdict(list), Counter(), [], None
    for n, clip in enumerate(load_clips(arguments.folder)):
        audio, places = clip.audio(), np.isin(clip.beats, [] if clip.downbeats is None else clip.downbeats).astype(int)
        results = everyone(audio) | ({"analyze best": best(audio)} if arguments.best else {})
        results |= {"through a room": live(in_room(audio, rooms[n % len(rooms)]))} if rooms else {}
        for name, found in results.items():
            first = {"first beat s": found[0, TIME] - clip.beats[0] if len(found) else np.inf}
            scores[name].append(measures.song_measures(clip.beats, places, found) | first)
        times = results["rtempo"][:, TIME]
        times = times[(times > clip.beats[0] + measures.SKIPPED_SECONDS) & (times < clip.beats[-1])]
        causes.update(cause(clip.beats, results["rtempo"], at) for at in measures.stumble_times(clip.beats, times))
        moves = [deck.cut(before, audio, clip.beats)] if arguments.moves and before is not None else []
        for kind, played, labels, at in [
            *moves,
            *(deck.slip_and_step(audio, clip.beats, n) if arguments.moves else ()),
        ]:
            for name, found in everyone(played).items():
                waits[name, kind].append(measures.seconds_to_follow(labels, found, at))
        before = audio
        stops += [seconds_to_stop(audio, sounds[n % len(sounds)].samples)] if n < 2 * len(sounds) else []

    print(f"## {arguments.folder.name}: {len(scores['rtempo'])} songs\n")
    rows = {name: measures.summary(each) for name, each in scores.items()}
    print_table(["Tracker", *rows["rtempo"]], ([name, *row.values()] for name, row in rows.items()))
    if waits:
        kinds = "cut", "slip", "step"
        print_table(
            ["Wait, s", *(f"{kind} {part}" for kind in kinds for part in ("median", "p90"))],
            (
                [name, *(wait for kind in kinds for wait in np.percentile(waits[name, kind] or np.nan, [50, 90]))]
                for name in dict.fromkeys(name for name, _ in waits)
            ),
        )
    print_table(["Cause of a stumble", "Count"], causes.most_common())
    if stops:
        share = np.mean(np.array(stops) <= 8)
        print(
            f"Beats stop {np.median(stops):.1f} s after a song at the median; within 8 s in {share:.0%} of {len(stops)}"
        )


if __name__ == "__main__":
    main()
