"""The stages joined: one compiled call takes a block as far as its next beat.

spectrum -> features -> novelty -> tempogram -> kernel choice -> level -> PLP -> beat clock
                                                      `-> lock       `-> tempo fit      `-> bar
"""

import math
from dataclasses import astuple

import numpy as np

from rtempo.following.bar import BAR_FILTER, PLACE_PRIOR, hear_bar, next_place, restart_bar
from rtempo.following.beat_clock import BEAT_CLOCK, plan, start_clock, stop_clock
from rtempo.following.comb import COMB, correlate, read_comb
from rtempo.following.evidence import EVIDENCE, agreement, prepare_evidence, weigh_phases, weigh_rows
from rtempo.following.grid import END_TAPPED_ROW, FIRST_TAPPED_ROW, ROW_SPEED, ROWS, row_of, wrap
from rtempo.following.level import LEVEL, folded_speed, follow_level, release
from rtempo.following.lock import COASTING, LISTENING, LOCK, LOCKED, SILENT, hear_level, hear_onsets, judge
from rtempo.following.plp import PLP, accumulate, clear_kernels, prepare_plp
from rtempo.following.pulse_filter import PHASES, PULSE_FILTER, advance, choose, clear_belief
from rtempo.following.tempo_fit import TEMPO_FIT, close_beat, observe, restart_fit, rewind, update_reading
from rtempo.following.tempogram import TEMPOGRAM, half_frames, prepare_tempogram, slide
from rtempo.following.tuning import TUNING, Tuning
from rtempo.hearing import architecture, flux
from rtempo.hearing.architecture import BEAT, CHANGE, DOWNBEAT, PRESENCE
from rtempo.hearing.features import FEATURES, compress
from rtempo.hearing.flux import FLUX, prepare_flux, sum_flux
from rtempo.hearing.harmony import HARMONY, compare
from rtempo.hearing.network import NETWORK, forget, infer, prepare_network
from rtempo.hearing.notes import NOTES, decimate, measure_notes, prepare_notes
from rtempo.hearing.spectrum import FRAME_RATE, SPECTRUM, next_frame, prepare_spectrum, take
from rtempo.kernels.jit import Floats, Record, kernel, layout
from rtempo.settings import Settings

PULSE_FRAMES = 4 * FRAME_RATE  # of the PLP curve, kept for displays
_ROW_FRAMES = 4  # evidence for tempi changes slowly, so it is renewed only this often
_MEAN_FRAMES = 2.0 * FRAME_RATE
_RECENT_FRAMES, _USUAL_FRAMES = 0.7 * FRAME_RATE, 6.0 * FRAME_RATE
_SHAKEN_SECONDS = 1.5  # after lost audio the phase wavers for about this long, which must not bend the tempo
_BLIND_SECONDS = 0.5  # about a beat, for the false onset at the end of lost audio to pass
_SPEECH_PAUSES = 0.12  # more pauses than this are no more suspect: a metronome is nearly all pauses
_NEW_SONG_CHANCE, _NEW_SONG_SECONDS = 0.9, 4.0  # the network can go on reporting a cut for this long
_METER_DECAY = 0.8  # a level meter that falls 50 dB a second

ENGINE = layout(
    learned="?",
    strongest="?",
    running="?",  # the beat clock moves
    delay_frames="f8",  # from the moment that the novelty describes to the end of its frame
    frames="i8",
    tap_frames_left="i8",
    beat_frames="f8",  # out: the time of the latest beat
    meter_power="f8",
    mean_novelty="f8",
    recent_energy="f8",
    usual_energy="f8",
    speed="f8",  # the chosen kernel, before the level stage
    phase="f8",
    confidence="f8",
    range_allowance=("f4", ROWS),
    pulse=("f4", PULSE_FRAMES),
    tuning=TUNING,
    lock=LOCK,
    level=LEVEL,
    clock=BEAT_CLOCK,
    bar=BAR_FILTER,
    fit=TEMPO_FIT,
    features=FEATURES,
    flux=FLUX,
    evidence=EVIDENCE,
    comb=COMB,
    tempogram=TEMPOGRAM,
    filter=PULSE_FILTER,
    plp=PLP,
    spectrum=SPECTRUM,
    notes=NOTES,
    harmony=HARMONY,
    network=NETWORK,
)


def prepare_engine(
    engine: Record, sample_rate: float, settings: Settings, tuning: Tuning, weights: dict[str, Floats] | None
) -> None:
    """Set up a zeroed record. `weights` is None for the flux novelty."""
    strongest = settings.kernel_choice == "strongest"
    engine["learned"], engine["strongest"], engine["tuning"] = weights is not None, strongest, astuple(tuning)
    novelty = flux if weights is None else architecture
    engine["delay_frames"] = novelty.DELAY_SECONDS * FRAME_RATE
    engine["fit"]["timing_frames"] = novelty.TIMING_SECONDS * FRAME_RATE
    engine["fit"]["rough"] = strongest
    engine["bar"]["belief"] = PLACE_PRIOR
    engine["clock"]["crossing"] = math.inf
    engine["bar"]["place"] = 3  # so that the first beat is a downbeat unless the music says otherwise
    prepare_spectrum(engine["spectrum"], sample_rate)
    prepare_flux(engine["flux"], tuning)
    if weights is not None:
        prepare_notes(engine["notes"], sample_rate)
        prepare_network(engine["network"], weights)
    prepare_evidence(engine["evidence"], tuning)
    prepare_tempogram(engine["tempogram"], ROW_SPEED, half_frames(settings.kernel_seconds))
    if not strongest:
        engine["tempogram"]["first_row"], engine["tempogram"]["end_row"] = FIRST_TAPPED_ROW, END_TAPPED_ROW
    reach = half_frames(settings.kernel_seconds) if strongest else max(round(tuning.reach_seconds * FRAME_RATE), 1)
    prepare_plp(engine["plp"], reach)


@kernel
def _wake(engine: Record) -> None:
    """Sound after silence is heard as if it were the first."""
    engine.features.frames = engine.flux.frames = engine.harmony.frames = 0
    forget(engine.network)
    clear_belief(engine.filter)
    for lag in range(len(engine.comb.correlation)):
        engine.comb.correlation[lag] = 0
    engine.recent_energy = engine.usual_energy = 0.0


@kernel
def _just_lost(spectrum: Record, seconds: float) -> bool:
    recent: bool = spectrum.lost_end > 0 and spectrum.received < spectrum.lost_end + seconds * spectrum.rate
    return recent


@kernel
def _tempogram_phase(tempogram: Record, speed: float) -> float:
    row = min(max(int(row_of(speed) + 0.5), tempogram.first_row), tempogram.end_row - 1)
    return math.atan2(tempogram.imag[row], tempogram.real[row]) / math.tau


@kernel
def _choose_strongest(engine: Record) -> None:
    """The paper's eq. 4 and 5, within the user's range."""
    best = int(row_of(engine.level.slowest) + 0.5)
    for row in range(best, int(row_of(engine.level.fastest) + 0.5) + 1):
        if engine.tempogram.magnitude[row] > engine.tempogram.magnitude[best]:
            best = row
    engine.speed = ROW_SPEED[best]
    engine.phase = _tempogram_phase(engine.tempogram, engine.speed)


@kernel
def _choose_kernel(engine: Record, novelty: float, periodic: float) -> None:
    tuning, pulse_filter, outputs = engine.tuning, engine.filter, engine.network.outputs[:]
    engine.mean_novelty += (periodic - engine.mean_novelty) / _MEAN_FRAMES + 1e-12
    # The half window's abrupt edge would let the novelty's mean leak into every tempo.
    centred = periodic - engine.mean_novelty
    slide(engine.tempogram, centred)
    correlate(engine.comb, centred, 1 - 1 / (tuning.comb_seconds * FRAME_RATE))
    if engine.frames % _ROW_FRAMES == 1 or not pulse_filter.row:
        read_comb(engine.comb, tuning.doubt)
        weigh_rows(
            engine.evidence, tuning, engine.tempogram.magnitude[:], engine.comb.strength[:], outputs, pulse_filter
        )
    weigh_phases(engine.evidence, tuning, novelty, outputs, pulse_filter.phase_weight[:])
    # Where lost audio ends, the sound sets in like a beat, so for a moment the phase is only predicted.
    for column in range(PHASES if _just_lost(engine.spectrum, _BLIND_SECONDS) else 0):
        pulse_filter.phase_weight[column] = 1
    advance(pulse_filter, tuning.blur, tuning.leak)
    choose(pulse_filter, tuning.tempo_loyalty, tuning.phase_loyalty)
    engine.speed, engine.phase = pulse_filter.speed, pulse_filter.phase
    if engine.strongest:
        _choose_strongest(engine)


@kernel
def _judge_flux(engine: Record) -> None:
    """Flux is clear when it repeats at the chosen tempo, and present while it is about as lively as it was."""
    energy, row = engine.flux.rise**2, engine.filter.row
    engine.recent_energy += (energy - engine.recent_energy) / _RECENT_FRAMES + 1e-12
    if engine.lock.status != COASTING:
        engine.usual_energy += (energy - engine.usual_energy) / _USUAL_FRAMES + 1e-12
    clarity = max(engine.comb.strength[row - 1], engine.comb.strength[row], engine.comb.strength[row + 1])
    if engine.lock.status == LISTENING:
        clarity -= engine.tuning.burst_doubt * math.sqrt(engine.flux.mean_square)
        clarity -= engine.tuning.pause_doubt * min(engine.lock.pauses, _SPEECH_PAUSES)
        clarity -= engine.tuning.early_doubt * math.sqrt(FRAME_RATE / engine.flux.frames)
    judge(engine.lock, engine.tuning, clarity, min(2 * engine.recent_energy / (engine.usual_energy + 1e-12), 1.0))


@kernel
def _follow_kernel(engine: Record, was_locked: bool) -> None:
    level, outputs = engine.level, engine.network.outputs[:]
    accent_phase = 0.0
    if not level.song_frames:
        accent_phase = _tempogram_phase(engine.tempogram, folded_speed(level, engine.speed))
    if engine.strongest and not level.pinned:
        level.song_frames = 0
    elif outputs[CHANGE] > _NEW_SONG_CHANCE and not (level.pinned or engine.bar.pinned):
        level.song_frames = min(level.song_frames, 1)
    follow_level(level, engine.tuning, engine.speed, engine.phase, accent_phase, engine.lock.confidence)
    if level.renewed:
        level.renewed = False
        restart_bar(engine.bar)
    if not engine.running or abs(level.speed / engine.fit.speed - 1) > 0.1:
        restart_fit(engine.fit, level.speed)
    elif (level.jumped and not engine.strongest) or not was_locked:
        restart_fit(engine.fit, engine.fit.speed)


@kernel
def _coast(engine: Record, was_locked: bool) -> None:
    level, fit = engine.level, engine.fit
    if was_locked and rewind(fit, engine.frames):
        fit.speed = fit.line_speed
        level.phase = fit.line_position + fit.speed * (engine.frames - 1 - engine.delay_frames - fit.line_frame)
    if was_locked:
        restart_fit(fit, fit.speed)
    level.speed, level.phase = fit.speed, (level.phase + fit.speed) % 1.0


@kernel
def _run_clock(engine: Record) -> None:
    level, clock = engine.level, engine.clock
    phase = level.phase + level.speed * engine.delay_frames
    if not engine.running:
        engine.running, engine.fit.reading, engine.fit.reading_weight = True, level.speed, 0.0
        clear_kernels(engine.plp)
        start_clock(clock, phase)
    accumulate(engine.plp, level.speed, phase + level.speed)
    plan(clock, level.speed, engine.plp.phase)
    if engine.lock.status == LOCKED:
        # The strongest bin hops from frame to frame; only the sum of its kernels is a steady pulse.
        position = clock.position + (0.0 if engine.strongest else wrap(phase - clock.position))
        if not _just_lost(engine.spectrum, _SHAKEN_SECONDS):
            observe(engine.fit, engine.frames, position)
        heard_phase = clock.position - clock.count - level.speed * engine.delay_frames
        hear_bar(engine.bar, engine.network.outputs[:], heard_phase, level.ratio == 1 and not engine.strongest)


@kernel
def _stop(engine: Record) -> None:
    engine.running = False
    stop_clock(engine.clock)
    release(engine.level)


@kernel
def follow(engine: Record) -> None:
    """Everything after the novelty, for one frame."""
    lock, outputs = engine.lock, engine.network.outputs[:]
    engine.frames += 1
    was_locked = lock.status == LOCKED
    if engine.tap_frames_left:
        engine.tap_frames_left -= 1
        for row in range(ROWS if engine.tap_frames_left == 0 else 0):
            engine.evidence.allowance[row] = engine.range_allowance[row]
    if lock.status != SILENT and engine.learned:
        if _just_lost(engine.spectrum, _NEW_SONG_SECONDS):
            outputs[CHANGE] = 0  # a gap sounds like a cut
        _choose_kernel(engine, np.float64(outputs[BEAT]), outputs[BEAT] + 0.5 * outputs[DOWNBEAT])
        lively = hear_onsets(lock, engine.flux.rise, 1 / (engine.fit.speed or engine.filter.speed))
        judge(lock, engine.tuning, agreement(outputs, engine.filter.phase), np.float64(outputs[PRESENCE]) * lively)
    elif lock.status != SILENT:
        _choose_kernel(engine, engine.flux.novelty, engine.flux.rise**engine.tuning.comb_exponent)
        _judge_flux(engine)

    if lock.status == LOCKED:
        _follow_kernel(engine, was_locked)
    elif lock.status == COASTING:
        _coast(engine, was_locked)
    if lock.status > LISTENING:
        _run_clock(engine)
    elif engine.running:
        _stop(engine)
    engine.confidence = lock.confidence * (engine.plp.coherence if engine.running else 1.0)
    swing = math.cos(math.tau * engine.clock.position) if engine.running else 0.0
    engine.pulse[engine.frames % PULSE_FRAMES] = max(swing, 0.0) * engine.confidence


@kernel
def gate(engine: Record, power: float) -> bool:
    """Take a frame's mean square, and say whether there is anything to analyse."""
    was_silent = engine.lock.status == SILENT
    engine.meter_power = max(power, _METER_DECAY * engine.meter_power, 1e-12)
    hear_level(engine.lock, power, 1 / engine.filter.speed if engine.filter.speed else 0.0)
    awake: bool = engine.lock.status != SILENT
    if awake and (was_silent or not engine.filter.mass):
        _wake(engine)
    return awake


@kernel
def _find_novelty(engine: Record) -> None:
    compress(engine.features, engine.spectrum.bank.bands[:])
    sum_flux(engine.flux, engine.features)
    if not engine.learned:
        return
    if engine.network.frames % 2 == 0:
        measure_notes(engine.notes)
        compare(engine.harmony, engine.notes.bank.bands[:], engine.features.mean_power)
    infer(engine.network, engine.features, engine.harmony.cues[:])


@kernel
def close(engine: Record) -> None:
    """Give out the planned beat."""
    engine.clock.count += 1
    engine.clock.crossing = math.inf
    next_place(engine.bar, engine.tuning)
    if engine.lock.status == LOCKED:
        close_beat(engine.fit, engine.level.speed)
    update_reading(
        engine.fit, engine.confidence / engine.tuning.sure_confidence if engine.lock.status == LOCKED else 1.0
    )


@kernel
def run(state: Record, block: Floats, start: int) -> int:
    """Take `block[start:]`. Return -1 at its end, or stop once a beat has come and return where to go on."""
    engine = state[0]
    spectrum = engine.spectrum
    while True:
        beat_frames = engine.frames + engine.clock.crossing
        frame_complete = spectrum.received == spectrum.frame_end
        if beat_frames * spectrum.rate < spectrum.received * FRAME_RATE or (frame_complete and beat_frames < math.inf):
            engine.beat_frames = beat_frames
            close(engine)
            return start
        if frame_complete:
            if engine.learned:
                decimate(engine.notes, spectrum)
            next_frame(spectrum)
            # Audio that was lost is not silence, even if the last frame before it was.
            lost = spectrum.received < spectrum.lost_end and engine.running
            if gate(engine, engine.lock.music_power if lost else spectrum.bank.power):
                _find_novelty(engine)
            follow(engine)
        elif start < len(block):
            start = take(spectrum, block, start)
        else:
            return -1
