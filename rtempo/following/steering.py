"""The user's corrections and word of lost audio, applied to the engine's record between blocks."""

from fractions import Fraction

import numpy as np

from rtempo.following.bar import set_bar_length
from rtempo.following.evidence import RULED_OUT
from rtempo.following.grid import BPM_PER_SPEED, END_TAPPED_ROW, FIRST_TAPPED_ROW, ROW_BPM, SAME_TEMPO
from rtempo.following.level import RANGE_SLACK, ratio_into_range
from rtempo.following.lock import COASTING, LOCKED
from rtempo.hearing import spectrum
from rtempo.hearing.spectrum import FRAME_RATE
from rtempo.kernels.jit import Doubles, Record
from rtempo.settings import whole_octave

_TAP_FRAMES = 30 * FRAME_RATE  # for this long after a tap, the filter looks only near the tapped tempo
_TAP_COAST_FRAMES = 3 * FRAME_RATE  # even with no coast, taps last until the music can bear them out
_OCTAVES = 2.0 ** np.arange(-3, 4)
_TAPPED = slice(FIRST_TAPPED_ROW, END_TAPPED_ROW)


def _inside(bpms: Doubles, min_bpm: float, max_bpm: float) -> Doubles:
    return ((bpms >= min_bpm * (1 - RANGE_SLACK)) & (bpms <= max_bpm * (1 + RANGE_SLACK))).astype(float)


def set_range(engine: Record, min_bpm: float, max_bpm: float) -> None:
    """Keep the tempo within a range from now on, or as near to it as a level of the music lies.

    No tempo is ruled out: the filter would then invent one. The range only tips the balance.
    """
    level, choice, tuning = engine["level"], engine["choice"], engine["tuning"]
    level["slowest"], level["fastest"] = min_bpm / BPM_PER_SPEED, max_bpm / BPM_PER_SPEED
    # Around a narrow range the strongest bin is sought in over an octave, so that a whole peak lies within.
    margins = np.array([1 - SAME_TEMPO, 1 + SAME_TEMPO]) if max_bpm < 2 * min_bpm else 1
    searched = np.clip(np.multiply(whole_octave(min_bpm, max_bpm), margins), ROW_BPM[0], ROW_BPM[-1])
    choice["slowest"], choice["fastest"] = searched / BPM_PER_SPEED
    near = _inside(ROW_BPM, *whole_octave(min_bpm, max_bpm))
    foldable = _inside(np.outer(ROW_BPM, _OCTAVES), min_bpm, max_bpm).max(axis=1)
    penalties = tuning["outside_penalty"] * (1 - near) * near[_TAPPED].any() + tuning["narrow_penalty"] * (1 - foldable)
    evidence = choice["evidence"]
    evidence["allowance"] = evidence["range_allowance"] = -penalties
    evidence["tap_frames_left"] = level["earned"] = 0
    if engine["clock"]["running"]:
        factor = ratio_into_range(float(engine["fit"]["speed"]), level["slowest"], level["fastest"])
        if factor != 1:
            scale_tempo(engine, factor)
            level["pinned"], level["divisions"] = False, 1


def set_coast(engine: Record, seconds: float) -> None:
    """Coast for no longer than this, the present coast included."""
    lock, frames = engine["lock"], round(seconds * FRAME_RATE)
    extra = max(frames - lock["coast_frames"], 0) if lock["coast_frames_left"] else 0
    lock["coast_frames"], lock["coast_frames_left"] = frames, min(lock["coast_frames_left"] + extra, frames)


def set_beats_per_bar(engine: Record, beats: int | None) -> None:
    """Count bars of this length, or as heard."""
    set_bar_length(engine["bar"], beats)


def _set_kernel(engine: Record, speed: float, phase: float) -> None:
    """Pin the level to a kernel that has `phase` at the end of the latest frame."""
    level, fit, long, plp = engine["level"], engine["fit"], engine["long"], engine["plp"]
    level["speed"] = level["song_speed"] = fit["speed"] = fit["reading"] = long["speed"] = long["prior_speed"] = speed
    level["phase"] = long["phase"] = (phase - speed * engine["ears"]["delay_frames"]) % 1
    level["pinned"], level["stray_frames"] = True, 0
    fit["count"] = fit["summed_frames"] = fit["frame_sum"] = fit["position_sum"] = 0
    engine["lead"]["offset"] = engine["lead"]["objection"] = engine["lead"]["foreign"] = 0
    plp["real"] = plp["imag"] = plp["weight"] = 0


def scale_tempo(engine: Record, factor: float) -> None:
    """Multiply the tempo, keeping the latest downbeat on a beat."""
    clock, level, bar = engine["clock"], engine["level"], engine["bar"]
    ratio = factor * float(level["pinned_ratio"] if level["pinned"] else level["ratio"] or 1)
    beats_into_bar = bar["beat_in_bar"][bar["place"]] - 1 + clock["position"] + clock["error"] - clock["count"]
    _set_kernel(engine, engine["fit"]["speed"] * factor, beats_into_bar * factor)
    level["pinned_ratio"], level["divisions"] = ratio, Fraction(ratio).limit_denominator(48).denominator
    bar["beats"] = bar["scores"] = 0


def tap(engine: Record, frame: float, bpm: float | None) -> None:
    """Put a beat at `frame`, and take the tempo too if the taps have given one."""
    lock, level = engine["lock"], engine["level"]
    speed = engine["fit"]["speed"] if bpm is None else bpm / BPM_PER_SPEED
    # Fingers are less exact than the tracker: a tap near its tempo only confirms it.
    confirms = bpm is None or (lock["status"] == LOCKED and abs(speed / engine["fit"]["speed"] - 1) < SAME_TEMPO)
    if confirms:
        speed = engine["fit"]["speed"]
    if not (confirms and level["pinned"]):
        level["pinned_ratio"], level["divisions"] = 1.0, 1
    level["divisions"] = max(level["divisions"], 2)  # the user chooses between beat and off-beat
    level["song"] += not level["song_speed"]
    _set_kernel(engine, speed, (engine["frames"] - frame) * speed)
    engine["bar"]["beats"] = engine["bar"]["scores"] = 0
    if confirms:
        return
    evidence, tapped = engine["choice"]["evidence"], speed * BPM_PER_SPEED
    near = _inside(np.outer(ROW_BPM, _OCTAVES), tapped * (1 - SAME_TEMPO / 2), tapped * (1 + SAME_TEMPO / 2))
    evidence["allowance"], evidence["tap_frames_left"] = RULED_OUT * (1 - near.max(axis=1)), _TAP_FRAMES
    lock["status"], lock["tapped"] = COASTING, True
    lock["coast_frames_left"] = max(lock["coast_frames"], _TAP_COAST_FRAMES)
    lock["excess"] = lock["clarity"] = lock["quiet_frames"] = 0
    engine["lead"]["holding"], engine["long"]["prior_weight"] = False, 0


def mark_downbeat(engine: Record, frame: float) -> None:
    """Make the beat nearest to `frame` the first of its bar."""
    clock, bar = engine["clock"], engine["bar"]
    marked = round(float(clock["position"] + (frame - engine["frames"]) * engine["fit"]["speed"]))
    first_place = bar["place"] - (bar["beat_in_bar"][bar["place"]] - 1)
    bar["place"] = first_place + (clock["count"] - marked) % bar["beats_per_bar"][bar["place"]]
    bar["pinned"] = bar["sure"] = True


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
