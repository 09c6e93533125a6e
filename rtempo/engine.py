"""Hearing, following and dynamics joined: one compiled call takes a block as far as its next beat.

Levels, hits, breaks and phrases come last in each frame, and feed nothing back.
"""

import math
from typing import NamedTuple

from rtempo.dynamics.phrases import bar_in_phrase
from rtempo.dynamics.stages import DYNAMICS, follow_dynamics
from rtempo.following import stages, steering
from rtempo.following.beat_clock import frames_to_beat
from rtempo.following.judge import prepare_judge
from rtempo.following.lock import LOCKED, SILENT
from rtempo.following.plp import PAST_FRAMES, pulse_curve
from rtempo.following.stages import FOLLOWING, close_beat, hear_silence, prepare_following
from rtempo.following.tempogram import magnitudes_now
from rtempo.following.tuning import Tuning
from rtempo.hearing import spectrum
from rtempo.hearing.ears import EARS, close_frame, delay_frames, hear, prepare_ears
from rtempo.hearing.spectrum import FRAME_RATE, take
from rtempo.kernels.ahead import build_side_by_side
from rtempo.kernels.jit import Doubles, Floats, Record, kernel, layout, layout_of
from rtempo.settings import Settings


class Report(NamedTuple):
    """All that a caller reads. Times are in frames from the first sample, and speeds in beats a frame."""

    beat_frames: float  # of the latest beat
    beats: int  # so far
    beat_in_bar: int
    beats_per_bar: int
    reading: float  # the speed to show and send
    confidence: float
    status: int
    samples: int  # received so far
    phase: float  # at the last of them
    next_beat_frames: float
    power: float  # for a level meter
    song: int
    bar_sure: bool
    bar_in_phrase: int


ENGINE = layout(report=layout_of(Report), following=FOLLOWING, dynamics=DYNAMICS, ears=EARS)


def prepare_engine(
    engine: Record,
    sample_rate: float,
    settings: Settings,
    tuning: Tuning,
    weights: dict[str, Floats] | None,
    judge: dict[str, Floats],
) -> None:
    """Set up a zeroed record. `weights` is None for the flux novelty."""
    prepare_ears(engine.ears, sample_rate, weights)
    prepare_following(engine.following, settings, tuning, delay_frames(learned=weights is not None))
    prepare_judge(engine.following.judge, judge)
    steering.apply_settings(engine.following, settings)
    engine.dynamics.phrases.bars_per_phrase = settings.bars_per_phrase


def lose(engine: Record, samples: int) -> None:
    """Say that the next `samples` samples only stand in for audio that was lost."""
    spectrum.lose(engine.ears.spectrum, samples)


def leap(engine: Record, frame: int) -> None:
    """Move time on to the end of `frame` at once."""
    engine.following.frames = frame
    spectrum.leap(engine.ears.spectrum, frame)


def curves(engine: Record) -> tuple[Doubles, Doubles, Doubles, int]:
    """For displays: the tempogram's speeds and magnitudes, the pulse curve, and the frame at which that starts."""
    following = engine["following"]
    pulse = pulse_curve(following["plp"], following["confidence"]["value"])
    return *magnitudes_now(following["proposal"]["tempogram"]), pulse, int(following["frames"]) + 1 - PAST_FRAMES


def compile_parts() -> None:
    """Compile what `run` calls, on several processors. With two, the first and last parts go together."""
    parts = [["hear_frame", "hear_dynamics"], ["find_pulses"], ["keep_time", "close", "fill_report"]]
    build_side_by_side(__name__, "ENGINE", parts)


@kernel
def hear_frame(engine: Record) -> None:
    """From the frame of samples just completed to its power and its novelty."""
    ears, silence = engine.ears, engine.following.silence
    close_frame(ears)
    hear_silence(engine.following, ears.spectrum.bank.power, ears.spectrum.frames_since_loss < 0)
    if silence.awake:
        hear(ears, silence.woken)


@kernel
def find_pulses(engine: Record) -> None:
    """From that to the pulses, and what the judge makes of them."""
    stages.find_pulses(engine.following, engine.ears.novelty[:])


@kernel
def keep_time(engine: Record) -> None:
    """From those to the course of the beat clock over the next frame."""
    stages.keep_time(engine.following, engine.ears.novelty[:])


@kernel
def close(engine: Record) -> None:
    """Give out the planned beat."""
    engine.report.beat_frames = close_beat(engine.following)


@kernel
def fill_report(engine: Record) -> None:
    """Gather the stages' outputs."""
    report, following, samples = engine.report, engine.following, engine.ears.spectrum
    clock, bar, lock = following.clock, following.bar, following.lock
    report.beats, report.reading, report.samples = clock.count, following.reading.speed, samples.received
    report.beat_in_bar, report.beats_per_bar = bar.beat_in_bar[bar.place], bar.beats_per_bar[bar.place]
    report.status, report.power = lock.status, following.silence.meter_power
    report.song, report.bar_sure = following.level.song, bar.sure and lock.running
    report.confidence = following.confidence.value
    into_frame = max(samples.received / samples.rate * FRAME_RATE - following.frames, 0.0)
    report.phase = clock.position + clock.step * into_frame - clock.count
    report.next_beat_frames = following.frames + frames_to_beat(clock, following.level.speed)
    report.bar_in_phrase = bar_in_phrase(
        engine.dynamics.phrases, report.beats, report.beat_in_bar, report.beats_per_bar
    )


@kernel
def hear_dynamics(engine: Record) -> None:
    """From the frame and the beat to levels, hits, breaks and phrases."""
    following, metre = engine.following, engine.dynamics.metre
    lock, clock, bar = following.lock, following.clock, following.bar
    metre.silent, metre.running, metre.locked = lock.status == SILENT, lock.running, lock.status == LOCKED
    metre.song, metre.speed = following.level.song, following.reading.speed
    metre.count, metre.phase = clock.count, clock.position - clock.count
    metre.beat_in_bar, metre.beats_per_bar = bar.beat_in_bar[bar.place], bar.beats_per_bar[bar.place]
    follow_dynamics(engine.dynamics, engine.ears)


@kernel
def run(state: Record, block: Floats, start: int) -> int:
    """Take `block[start:]` and fill `report`. Return -1 at its end, or stop at a beat and return where to go on."""
    engine = state[0]
    samples, following = engine.ears.spectrum, engine.following
    while True:
        beat_frames = following.frames + following.clock.crossing
        frame_complete = samples.received == samples.frame_end
        if beat_frames * samples.rate < samples.received * FRAME_RATE or (frame_complete and beat_frames < math.inf):
            close(engine)
            break
        if frame_complete:
            hear_frame(engine)
            find_pulses(engine)
            keep_time(engine)
            hear_dynamics(engine)
        elif start < len(block):
            start = take(samples, block, start)
        else:
            start = -1
            break
    fill_report(engine)
    return start
