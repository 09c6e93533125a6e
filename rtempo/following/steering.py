"""The user's corrections and word of lost audio, applied to the engine's record between blocks."""

import numpy as np

from rtempo.following.bar import BEAT_IN_BAR, BEATS_PER_BAR
from rtempo.following.evidence import RULED_OUT
from rtempo.following.grid import BPM_PER_SPEED, END_TAPPED_ROW, FIRST_TAPPED_ROW, ROW_BPM
from rtempo.following.level import RANGE_SLACK, SAME_TEMPO
from rtempo.following.lock import COAST_FRAMES, COASTING, LOCKED
from rtempo.hearing import spectrum
from rtempo.hearing.spectrum import FRAME_RATE
from rtempo.kernels.jit import Doubles, Record

_TAP_FRAMES = 30 * FRAME_RATE  # for this long after a tap, the filter looks only near the tapped tempo
_OCTAVES = 2.0 ** np.arange(-3, 4)
_TAPPED = slice(FIRST_TAPPED_ROW, END_TAPPED_ROW)


def _allowance(min_bpm: float, max_bpm: float, outside_penalty: float) -> Doubles:
    multiples = np.outer(ROW_BPM, _OCTAVES)
    inside = (multiples >= min_bpm * (1 - RANGE_SLACK)) & (multiples <= max_bpm * (1 + RANGE_SLACK))
    direct = inside[:, len(_OCTAVES) // 2]
    penalty = outside_penalty if direct[_TAPPED].any() else 0.0
    return np.where(direct, 0.0, np.where(inside.any(axis=1), -penalty, RULED_OUT))


def set_range(engine: Record, min_bpm: float, max_bpm: float) -> None:
    """Keep the tempo within a range from now on."""
    level = engine["level"]
    level["slowest"], level["fastest"] = min_bpm / BPM_PER_SPEED, max_bpm / BPM_PER_SPEED
    evidence = engine["choice"]["evidence"]
    evidence["allowance"] = evidence["range_allowance"] = _allowance(
        min_bpm, max_bpm, engine["tuning"]["outside_penalty"]
    )
    evidence["tap_frames_left"] = 0
    if not level["slowest"] <= level["song_speed"] <= level["fastest"]:
        level["pinned"], level["song_frames"] = False, 0
        if engine["clock"]["running"]:
            middle = np.sqrt(level["slowest"] * level["fastest"])
            scale_tempo(engine, 2.0 ** np.round(np.log2(middle / engine["fit"]["speed"])))
            level["pinned"] = False


def _set_kernel(engine: Record, speed: float, phase: float) -> None:
    """Pin the level to a kernel that has `phase` at the end of the latest frame."""
    level, fit = engine["level"], engine["fit"]
    level["speed"] = level["song_speed"] = fit["speed"] = fit["reading"] = speed
    level["phase"] = (phase - speed * engine["ears"]["delay_frames"]) % 1
    level["pinned"], level["song_frames"], level["stray_frames"] = True, max(level["song_frames"], 1), 0
    fit["count"] = fit["summed_frames"] = fit["frame_sum"] = fit["position_sum"] = 0
    engine["plp"]["ring"] = 0


def scale_tempo(engine: Record, factor: float) -> None:
    """Double or halve. Halving keeps the first and third beats of the bar."""
    clock, speed = engine["clock"], engine["fit"]["speed"]
    beats_into_bar = BEAT_IN_BAR[engine["bar"]["place"]] - 1 + clock["position"] + clock["error"] - clock["count"]
    _set_kernel(engine, speed * factor, beats_into_bar * factor)


def tap(engine: Record, frame: float, bpm: float | None) -> None:
    """Put a beat at `frame`, and take the tempo too if the taps have given one."""
    speed = engine["fit"]["speed"] if bpm is None else bpm / BPM_PER_SPEED
    # Fingers are less exact than the tracker: a tap near its tempo only confirms it.
    confirms = engine["lock"]["status"] == LOCKED and abs(speed / engine["fit"]["speed"] - 1) < SAME_TEMPO
    if confirms:
        speed = engine["fit"]["speed"]
    _set_kernel(engine, speed, (engine["frames"] - frame) * speed)
    engine["level"]["tapped"] = True
    if confirms or bpm is None:
        return
    evidence = engine["choice"]["evidence"]
    evidence["allowance"] = _allowance(bpm * (1 - SAME_TEMPO / 2), bpm * (1 + SAME_TEMPO / 2), 0.0)
    evidence["tap_frames_left"] = _TAP_FRAMES
    lock = engine["lock"]
    lock["status"], lock["coast_frames_left"] = COASTING, COAST_FRAMES
    lock["excess"] = lock["clarity"] = lock["quiet_frames"] = 0
    engine["level"]["renewed"] = False


def mark_downbeat(engine: Record, frame: float) -> None:
    """Make the beat nearest to `frame` the first of its bar."""
    clock, bar = engine["clock"], engine["bar"]
    marked = round(float(clock["position"] + (frame - engine["frames"]) * engine["fit"]["speed"]))
    first_place = bar["place"] - (BEAT_IN_BAR[bar["place"]] - 1)
    bar["place"] = first_place + (clock["count"] - marked) % BEATS_PER_BAR[bar["place"]]
    bar["pinned"] = True


def hold(engine: Record, on: bool) -> None:
    """Coast whatever the input does, or follow it again."""
    engine["lock"]["holding"] = on


def lose(engine: Record, samples: int) -> None:
    """Say that the next `samples` samples only stand in for audio that was lost."""
    spectrum.lose(engine["ears"]["spectrum"], samples)


def leap(engine: Record, frame: int) -> None:
    """Move time on to the end of `frame` at once."""
    engine["frames"] = frame
    spectrum.leap(engine["ears"]["spectrum"], frame)
