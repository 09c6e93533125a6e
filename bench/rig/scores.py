"""How much of a night a receiver spent on the true beat and on the true bar, and how often it jumped."""

import numpy as np

from bench.rig.receivers import Playback
from bench.rig.sets import Song
from training.measures import HIT_SECONDS, offsets

SONG_START_SECONDS = 20.0  # a Start or a jump within this time belongs to the change of song


def _near(times: np.ndarray, others: np.ndarray) -> np.ndarray:
    return np.abs(offsets(times, others)) <= HIT_SECONDS if len(others) else np.zeros(len(times), bool)


def _seconds_on(times: np.ndarray, received: np.ndarray, start: float, end: float) -> np.ndarray:
    """The seconds from the true `times` that were hit, and from all of them. Each lasts until the next."""
    counted = (start <= times[:-1]) & (times[:-1] < end)
    seconds = np.diff(times)[counted]
    return np.array([seconds[_near(times[:-1][counted], received)].sum(), seconds.sum()])


def song_scores(song: Song, playback: Playback, start_time: float = 0.0) -> dict[str, np.ndarray | int]:
    """A true beat or bar is right if the receiver has one within 70 ms. So half tempo scores half."""
    start, downbeats = max(song.start, start_time), song.beats[song.places == 1]
    jumps, rewinds = ([t for t in times if song.start <= t < song.end] for times in (playback.jumps, playback.rewinds))
    later = song.start + SONG_START_SECONDS
    return {
        "beat": _seconds_on(song.beats, playback.beats, start, song.end),
        "bar": _seconds_on(downbeats, playback.beats[playback.is_downbeat], start, song.end),
        "jumps": len(jumps) - min(len(rewinds), 1),  # a song's own Start is wanted
        "later jumps": sum(time > later for time in jumps),
        "later rewinds": sum(time > later for time in rewinds),
        "starts": len(rewinds),
    }


def summary(scores: list[dict]) -> dict[str, float]:
    def share(name: str) -> float:
        hit, whole = np.sum([each[name] for each in scores], axis=0)
        return float(100 * hit / whole) if whole else np.nan

    def counts(name: str) -> np.ndarray:
        return np.array([each[name] for each in scores])

    return {
        "On the beat, %": share("beat"),
        "On the bar, %": share("bar"),
        "Jumps a song: median": float(np.median(counts("jumps"))),
        "mean": float(counts("jumps").mean()),
        "Songs with one after 20 s, %": float(100 * np.mean(counts("later jumps") > 0)),
        "Songs with a Start, %": float(100 * np.mean(counts("starts") > 0)),
        "with one after 20 s, %": float(100 * np.mean(counts("later rewinds") > 0)),
    }
