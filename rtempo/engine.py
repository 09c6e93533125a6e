"""The stages joined: one compiled call takes a block as far as its next beat.

spectrum -> novelty -> tempogram -> filter -> level -> hand-over -> PLP -> beat clock -> bar
               |                      `-> lock           |  ^                  `-> tempo fit
               `-> attacks ----------------------> long kernel

Levels, hits, breaks and phrases come last in each frame, and feed nothing back.
"""

import math
from dataclasses import astuple
from typing import NamedTuple

import numpy as np

from rtempo.dynamics.phrases import bar_in_phrase
from rtempo.dynamics.stages import DYNAMICS, follow_dynamics
from rtempo.following import steering
from rtempo.following.attacks import ATTACKS, hear_attack
from rtempo.following.bar import BAR_COUNT, follow_song, hear_bar, next_place
from rtempo.following.beat_clock import BEAT_CLOCK, frames_to_beat, plan, prepare_clock, stop_clock
from rtempo.following.choice import CHOICE, choose_kernel, prepare_choice, tempogram_now
from rtempo.following.evidence import age_taps
from rtempo.following.grid import SAME_TEMPO
from rtempo.following.hand_over import HAND_OVER, hand_over, let_go, run_on
from rtempo.following.level import LEVEL, carry_on, fold_kernel, follow_level, hear_tempi, release
from rtempo.following.lock import COASTING, LISTENING, LOCK, LOCKED, SILENT, hear_level, judge
from rtempo.following.long_kernel import LONG_KERNEL
from rtempo.following.plp import (
    FUTURE_FRAMES,
    PAST_FRAMES,
    PLP,
    accumulate,
    drop_kernels,
    keep_pulse,
    prepare_plp,
    pulse_curve,
)
from rtempo.following.tempo_fit import TEMPO_FIT, close_beat, coast_fit, follow_fit, observe, prepare_fit
from rtempo.following.tempogram import half_frames
from rtempo.following.tuning import TUNING, Tuning
from rtempo.hearing.architecture import CHANGE
from rtempo.hearing.ears import EARS, hear, prepare_ears
from rtempo.hearing.notes import decimate
from rtempo.hearing.spectrum import FRAME_RATE, next_frame, take
from rtempo.kernels.ahead import build_side_by_side
from rtempo.kernels.jit import Doubles, Floats, Record, kernel, layout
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
    holding: bool
    song: int
    bar_sure: bool
    bar_in_phrase: int


ENGINE = layout(
    frames="i8",
    report=layout(**{name: {float: "f8", int: "i8", bool: "?"}[kind] for name, kind in Report.__annotations__.items()}),
    tuning=TUNING,
    lock=LOCK,
    level=LEVEL,
    clock=BEAT_CLOCK,
    lead=HAND_OVER,
    long=LONG_KERNEL,
    attacks=ATTACKS,
    bar=BAR_COUNT,
    fit=TEMPO_FIT,
    choice=CHOICE,
    plp=PLP,
    dynamics=DYNAMICS,
    ears=EARS,
)


def prepare_engine(
    engine: Record, sample_rate: float, settings: Settings, tuning: Tuning, weights: dict[str, Floats] | None
) -> None:
    """Set up a zeroed record. `weights` is None for the flux novelty."""
    strongest = settings.kernel_choice == "strongest"
    engine["tuning"] = astuple(tuning)
    prepare_ears(engine["ears"], sample_rate, weights)
    prepare_choice(engine["choice"], settings, tuning)
    prepare_fit(engine["fit"], engine["ears"]["timing_frames"], rough=strongest)
    if strongest:
        prepare_plp(engine["plp"], (half_frames(settings.kernel_seconds), 1.0))
    else:
        near = max(round(tuning.reach_seconds * FRAME_RATE), 1)
        prepare_plp(engine["plp"], (near, 1.0), (FUTURE_FRAMES + 4, tuning.far_share))
    prepare_clock(engine["clock"])
    engine["level"]["divisions"] = 1
    steering.set_range(engine, settings.min_bpm, settings.max_bpm)
    steering.set_coast(engine, settings.coast_seconds)
    steering.set_beats_per_bar(engine, settings.beats_per_bar)
    engine["dynamics"]["phrases"]["bars_per_phrase"] = settings.bars_per_phrase


def curves(engine: Record) -> tuple[Doubles, Doubles, Doubles, int]:
    """For displays: the tempogram's speeds and magnitudes, the pulse curve, and the frame at which that starts."""
    pulse = pulse_curve(engine["plp"], engine["lock"]["confidence"])
    return *tempogram_now(engine["choice"]), pulse, int(engine["frames"]) + 1 - PAST_FRAMES


def compile_parts() -> None:
    """Compile what `run` calls, on several processors. With two, the first and last parts go together."""
    parts = [["hear_frame"], ["keep_time", "close", "fill_report", "hear_dynamics"], ["find_pulse"]]
    build_side_by_side(__name__, "ENGINE", parts)


@kernel
def hear_frame(engine: Record) -> None:
    """From the frame of samples just completed to its level and its novelty."""
    ears, spectrum = engine.ears, engine.ears.spectrum
    if ears.learned:
        decimate(ears.notes, spectrum)
    next_frame(spectrum)
    hear_level(engine.lock, spectrum.bank.power, spectrum.frames_since_loss < 0, engine.choice.filter.speed)
    if engine.lock.status != SILENT:
        hear(ears, engine.lock.woken)


@kernel
def find_pulse(engine: Record) -> None:
    """From one frame's novelty to the filter's kernel and the status."""
    engine.frames += 1
    age_taps(engine.choice.evidence)
    if engine.lock.status != SILENT:
        choose_kernel(engine.choice, engine.tuning, engine.ears, engine.frames, engine.lock.woken)
    judge(engine.lock, engine.tuning, engine.ears, engine.choice, engine.fit.speed)


@kernel
def keep_time(engine: Record) -> None:
    """From those to the course of the beat clock over the next frame."""
    ears, tuning, lock, choice, level = engine.ears, engine.tuning, engine.lock, engine.choice, engine.level
    lead, clock, plp, change = engine.lead, engine.clock, engine.plp, np.float64(ears.network.outputs[CHANGE])
    hear_attack(
        engine.attacks, tuning, 0.0 if choice.strongest or lock.status == SILENT else choice.novelty, engine.frames
    )
    hear_tempi(level, ears.network.outputs[:])
    keep_pulse(plp, lock.confidence)
    if lock.status == LOCKED:
        fold_kernel(level, tuning, choice, lock.confidence)
        hand_over(lead, engine.long, tuning, level, engine.attacks, change, lock.confidence, engine.frames)
        follow_level(level, lead, choice, change)
        follow_fit(engine.fit, level, lock)
        follow_song(engine.bar, tuning, level, choice.strongest)
    elif lock.status == COASTING:
        run_on(lead, engine.long)
        coast_fit(engine.fit, lock, level.speed, engine.frames)
        carry_on(level, lead, engine.fit, engine.frames - ears.delay_frames)
    if lock.status > LISTENING:
        phase = level.phase + level.speed * ears.delay_frames
        if lead.restarted:
            drop_kernels(plp)
        accumulate(plp, level.speed, phase + level.speed)
        plan(clock, level.speed, plp.phase)
        if lock.status == LOCKED:
            observe(engine.fit, engine.frames, clock.position, phase, ears.spectrum.frames_since_loss)
            heard_phase = clock.position - clock.count - level.speed * ears.delay_frames
            own_level = abs(level.speed - choice.speed) < SAME_TEMPO * level.speed and not choice.strongest
            hear_bar(engine.bar, ears.network.outputs[:], heard_phase, own_level)
    elif clock.running:
        stop_clock(clock)
        drop_kernels(plp)
        let_go(lead, engine.long)
        release(level)
    engine.report.confidence = lock.confidence * (plp.coherence if clock.running else 1.0)


@kernel
def close(engine: Record) -> None:
    """Give out the planned beat."""
    engine.report.beat_frames = engine.frames + engine.clock.crossing
    engine.clock.count += 1
    engine.clock.crossing = math.inf
    next_place(engine.bar, engine.tuning)
    locked = engine.lock.status == LOCKED
    close_beat(engine.fit, engine.tuning, engine.lead, engine.level.speed, locked, engine.report.confidence)


@kernel
def fill_report(engine: Record) -> None:
    """Gather the stages' outputs."""
    report, clock, bar, spectrum = engine.report, engine.clock, engine.bar, engine.ears.spectrum
    report.beats, report.reading, report.samples = clock.count, engine.fit.reading, spectrum.received
    report.beat_in_bar, report.beats_per_bar = bar.beat_in_bar[bar.place], bar.beats_per_bar[bar.place]
    report.status, report.holding, report.power = engine.lock.status, engine.lock.holding, engine.lock.meter_power
    report.song, report.bar_sure = engine.level.song, bar.sure and engine.lock.status > LISTENING
    into_frame = max(spectrum.received / spectrum.rate * FRAME_RATE - engine.frames, 0.0)
    report.phase = clock.position + clock.step * into_frame - clock.count
    report.next_beat_frames = engine.frames + frames_to_beat(clock, engine.fit.speed)
    report.bar_in_phrase = bar_in_phrase(
        engine.dynamics.phrases, report.beats, report.beat_in_bar, report.beats_per_bar
    )


@kernel
def hear_dynamics(engine: Record) -> None:
    """From the frame and the beat as reported to levels, hits, breaks and phrases."""
    report, metre = engine.report, engine.dynamics.metre
    metre.silent, metre.running, metre.locked = (
        report.status == SILENT,
        report.status >= LOCKED,
        report.status == LOCKED,
    )
    metre.song, metre.speed, metre.count, metre.phase = report.song, report.reading, report.beats, report.phase
    metre.beat_in_bar, metre.beats_per_bar = report.beat_in_bar, report.beats_per_bar
    follow_dynamics(engine.dynamics, engine.ears)


@kernel
def run(state: Record, block: Floats, start: int) -> int:
    """Take `block[start:]` and fill `report`. Return -1 at its end, or stop at a beat and return where to go on."""
    engine = state[0]
    spectrum = engine.ears.spectrum
    while True:
        beat_frames = engine.frames + engine.clock.crossing
        frame_complete = spectrum.received == spectrum.frame_end
        if beat_frames * spectrum.rate < spectrum.received * FRAME_RATE or (frame_complete and beat_frames < math.inf):
            close(engine)
            break
        if frame_complete:
            hear_frame(engine)
            find_pulse(engine)
            keep_time(engine)
            fill_report(engine)
            hear_dynamics(engine)
        elif start < len(block):
            start = take(spectrum, block, start)
        else:
            start = -1
            break
    fill_report(engine)
    return start
