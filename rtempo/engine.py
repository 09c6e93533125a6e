"""The stages joined: one compiled call takes a block as far as its next beat.

spectrum -> features -> novelty -> tempogram -> kernel choice -> level -> PLP -> beat clock
                                                      `-> lock       `-> tempo fit      `-> bar
"""

import math
from dataclasses import astuple
from typing import NamedTuple

from rtempo.following.bar import BAR_FILTER, BEAT_IN_BAR, BEATS_PER_BAR, hear_bar, next_place, prepare_bar
from rtempo.following.beat_clock import BEAT_CLOCK, frames_to_beat, plan, prepare_clock, stop_clock
from rtempo.following.choice import CHOICE, choose_kernel, prepare_choice, tempogram_now
from rtempo.following.evidence import age_taps
from rtempo.following.level import LEVEL, carry_on, follow_level, release
from rtempo.following.lock import COASTING, LISTENING, LOCK, LOCKED, SILENT, hear_level, judge
from rtempo.following.plp import PLP, accumulate, keep_pulse, past_pulse, prepare_plp
from rtempo.following.tempo_fit import TEMPO_FIT, close_beat, coast_fit, follow_fit, observe, prepare_fit
from rtempo.following.tempogram import half_frames
from rtempo.following.tuning import TUNING, Tuning
from rtempo.hearing.ears import EARS, hear, prepare_ears
from rtempo.hearing.notes import decimate
from rtempo.hearing.spectrum import FRAME_RATE, next_frame, take
from rtempo.kernels.jit import Doubles, Floats, Record, kernel, layout
from rtempo.settings import Settings


class Report(NamedTuple):
    """All that a caller reads. Times are in frames from the first sample, and speeds in beats a frame."""

    beat_frames: float  # of the latest beat
    count: int
    beat_in_bar: int
    beats_per_bar: int
    reading: float  # the speed to show and send
    confidence: float
    status: int
    samples: int  # received so far
    phase: float  # at the last of them
    next_beat_frames: float
    power: float  # for a level meter
    pinned: bool
    holding: bool


ENGINE = layout(
    frames="i8",
    report=layout(**{name: {float: "f8", int: "i8", bool: "?"}[kind] for name, kind in Report.__annotations__.items()}),
    tuning=TUNING,
    lock=LOCK,
    level=LEVEL,
    clock=BEAT_CLOCK,
    bar=BAR_FILTER,
    fit=TEMPO_FIT,
    choice=CHOICE,
    plp=PLP,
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
    reach = half_frames(settings.kernel_seconds) if strongest else max(round(tuning.reach_seconds * FRAME_RATE), 1)
    prepare_plp(engine["plp"], reach)
    prepare_clock(engine["clock"])
    prepare_bar(engine["bar"])


def curves(engine: Record) -> tuple[Doubles, Doubles, Doubles, int]:
    """For displays: the tempogram's speeds and magnitudes, the pulse curve, and the frame at which that ends."""
    frame = int(engine["frames"])
    return *tempogram_now(engine["choice"]), past_pulse(engine["plp"], frame), frame


@kernel
def follow(engine: Record) -> None:
    """Everything after the novelty, for one frame."""
    ears, lock, choice, level, clock = engine.ears, engine.lock, engine.choice, engine.level, engine.clock
    engine.frames += 1
    age_taps(choice.evidence)
    if lock.status != SILENT:
        choose_kernel(choice, engine.tuning, ears, level, engine.frames, lock.woken)
    judge(lock, engine.tuning, ears, choice, engine.fit.speed)
    if lock.status == LOCKED:
        follow_level(level, engine.tuning, choice, ears, lock.confidence, engine.bar)
        follow_fit(engine.fit, level, lock)
    elif lock.status == COASTING:
        coast_fit(engine.fit, lock, level.speed, engine.frames)
        carry_on(level, engine.fit, engine.frames - 1 - ears.delay_frames)
    if lock.status > LISTENING:
        phase = level.phase + level.speed * ears.delay_frames
        accumulate(engine.plp, level.speed, phase + level.speed, not clock.running)
        plan(clock, level.speed, phase, engine.plp.phase)
        if lock.status == LOCKED:
            observe(engine.fit, engine.frames, clock.position, phase, ears.spectrum.frames_since_loss)
            heard_phase = clock.position - clock.count - level.speed * ears.delay_frames
            hear_bar(engine.bar, ears.network.outputs[:], heard_phase, level.ratio == 1 and not choice.strongest)
    elif clock.running:
        stop_clock(clock)
        release(level)
    engine.report.confidence = lock.confidence * (engine.plp.coherence if clock.running else 1.0)
    keep_pulse(engine.plp, engine.frames, clock, engine.report.confidence)


@kernel
def close(engine: Record) -> None:
    """Give out the planned beat."""
    engine.report.beat_frames = engine.frames + engine.clock.crossing
    engine.clock.count += 1
    engine.clock.crossing = math.inf
    next_place(engine.bar, engine.tuning)
    sureness = engine.report.confidence / engine.tuning.sure_confidence
    close_beat(engine.fit, engine.level.speed, engine.lock.status == LOCKED, sureness)


@kernel
def _report(engine: Record) -> None:
    report, clock, spectrum = engine.report, engine.clock, engine.ears.spectrum
    report.count, report.reading, report.samples = clock.count, engine.fit.reading, spectrum.received
    report.beat_in_bar, report.beats_per_bar = BEAT_IN_BAR[engine.bar.place], BEATS_PER_BAR[engine.bar.place]
    report.status, report.holding, report.power = engine.lock.status, engine.lock.holding, engine.lock.meter_power
    report.pinned = engine.level.pinned
    into_frame = max(spectrum.received / spectrum.rate * FRAME_RATE - engine.frames, 0.0)
    report.phase = clock.position + clock.step * into_frame - clock.count
    report.next_beat_frames = engine.frames + frames_to_beat(clock, engine.fit.speed)


@kernel
def run(state: Record, block: Floats, start: int) -> int:
    """Take `block[start:]` and fill `report`. Return -1 at its end, or stop at a beat and return where to go on."""
    engine = state[0]
    ears, spectrum = engine.ears, engine.ears.spectrum
    while True:
        beat_frames = engine.frames + engine.clock.crossing
        frame_complete = spectrum.received == spectrum.frame_end
        if beat_frames * spectrum.rate < spectrum.received * FRAME_RATE or (frame_complete and beat_frames < math.inf):
            close(engine)
            break
        if frame_complete:
            if ears.learned:
                decimate(ears.notes, spectrum)
            next_frame(spectrum)
            hear_level(engine.lock, spectrum.bank.power, spectrum.frames_since_loss < 0, engine.choice.filter.speed)
            if engine.lock.status != SILENT:
                hear(ears, engine.lock.woken)
            follow(engine)
        elif start < len(block):
            start = take(spectrum, block, start)
        else:
            start = -1
            break
    _report(engine)
    return start
