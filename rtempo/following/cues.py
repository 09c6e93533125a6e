"""What the judge is told: running means, over four spans of time, of how the novelty falls on each pulse.

A pulse's means start from zero at its birth, so they also show how much has been heard of it. A judge fits only the
cues that it was trained on: after any change here, raise CUES_VERSION and train both judges again.
"""

import math
from enum import IntEnum

import numpy as np

from rtempo.following.attacks import KEPT
from rtempo.following.grid import BPM_PER_SPEED, ROWS, ROWS_PER_OCTAVE, bump, row_of, wrap
from rtempo.following.pulse import LONG, SHORT
from rtempo.following.pulses import PLACES, TICK_FRAMES
from rtempo.hearing.architecture import CHANGE, DOWNBEAT, MUSIC, PHASE, PHASE_CLASSES, PRESENCE
from rtempo.hearing.novelty import BASS, FLUX, MIDDLE, ONSET, RISE
from rtempo.hearing.spectrum import FRAME_RATE
from rtempo.kernels.jit import Floats, Record, inner, layout
from rtempo.kernels.lanes import larger, load8, load32, store

CUES_VERSION = 1
SPANS_SECONDS = np.array([0.4, 1.5, 6.0, 24.0])  # about a beat, a bar, four bars and sixteen
_RATES = (1 - np.exp(-TICK_FRAMES / FRAME_RATE / SPANS_SECONDS)).astype(np.float32)


class Cue(IntEnum):
    """A pulse's own cues, in the order of each span's inputs."""

    PHASE, LOG_PHASE, PHASE_OFF_BEAT, PHASE_DOUBLED, PHASE_HALVED = range(5)
    ONSET, ONSET_OFF_BEAT, DOWNBEAT, DOWNBEAT_OFF_BEAT = range(5, 9)
    FLUX_1, FLUX_2, FLUX_3, FLUX_4, BASS_1, BASS_2, MIDDLE_1, MIDDLE_2 = range(9, 17)
    EXACT_BEAT, EXACT_SIXTEENTH, EXACT_TRIPLET, FOLLOWED, HALF_TEMPO, TEMPO, DOUBLE_TEMPO = range(17, 24)
    # Of these only the size counts: the sign says whether even or odd beats are stronger, or attacks late or early.
    PHASE_EVEN, ONSET_EVEN, DOWNBEAT_EVEN, ONSET_LATE, FLUX_1_LATE, FLUX_2_LATE, BASS_EVEN, MIDDLE_EVEN = range(24, 32)


_SPANS, _OWN, _SIGNED = len(_RATES), len(Cue), Cue.PHASE_EVEN.value
_SHARED, _FACTS = 8, 8  # the means that describe the sound alone; then a pulse's tempo, weights, age and support
INPUTS = _SPANS * (_OWN + _SHARED) + _FACTS

CUES = layout(
    frames="i8",  # since the last silence
    flux_lead_frames="f8",  # in: the flux describes a later moment than the network does
    accents=("f8", PLACES),  # out: above 0 if a pulse's even beats are the stronger
    inputs=("f4", (PLACES, INPUTS)),  # out: renewed every tick
    sums=("f4", (PLACES, _OWN)),
    means=("f4", (PLACES, _SPANS * _OWN)),
    shared_sums=("f4", _SHARED),
    shared_means=("f4", _SPANS * _SHARED),
)


@inner
def clear_cues(cues: Record) -> None:
    """Forget what all pulses share."""
    cues.frames = 0
    for n in range(len(cues.shared_means)):
        cues.shared_means[n] = cues.shared_sums[n % _SHARED] = 0


@inner
def _near(novelty: Floats, phase: float) -> float:
    """The network's belief that the phase is within a tenth of a beat of this one."""
    place = phase * PHASE_CLASSES
    first, near = math.floor(place) - 1, 0.0
    for n in range(first, first + 4):
        near += novelty[PHASE + n % PHASE_CLASSES] * min(2 - abs(n - place), 1.0)
    return near


@inner
def _hear_phase(sums: Floats, novelty: Floats, phase: float) -> None:
    """The network's belief in the pulse, its off-beat, its double and its two halves."""
    near, even, odd = _near(novelty, phase), _near(novelty, phase / 2), _near(novelty, phase / 2 + 0.5)
    sums[Cue.PHASE.value] += near
    sums[Cue.LOG_PHASE.value] += math.log(1 + 50 * near)
    sums[Cue.PHASE_OFF_BEAT.value] += _near(novelty, phase + 0.5)
    sums[Cue.PHASE_DOUBLED.value] += _near(novelty, 2 * phase)
    sums[Cue.PHASE_HALVED.value] += even + odd
    sums[Cue.PHASE_EVEN.value] += even - odd


@inner
def _hear_onset(sums: Floats, novelty: Floats, speed: float, phase: float) -> None:
    """Beats and downbeats, on the pulse and between."""
    late = wrap(phase) / (2 * speed)
    on, between, parity = bump(late), bump(wrap(phase + 0.5) / (2 * speed)), 1 if 0.5 < phase < 1.5 else -1
    sums[Cue.ONSET.value] += novelty[ONSET] * on
    sums[Cue.ONSET_OFF_BEAT.value] += novelty[ONSET] * between
    sums[Cue.DOWNBEAT.value] += novelty[DOWNBEAT] * on
    sums[Cue.DOWNBEAT_OFF_BEAT.value] += novelty[DOWNBEAT] * between
    sums[Cue.ONSET_EVEN.value] -= novelty[ONSET] * on * parity
    sums[Cue.DOWNBEAT_EVEN.value] -= novelty[DOWNBEAT] * on * parity
    sums[Cue.ONSET_LATE.value] += novelty[ONSET] * on * late


@inner
def _hear_flux(sums: Floats, novelty: Floats, phase: float) -> None:
    """Fourier coefficients of the flux at a half, and at one to four times the tempo."""
    half = complex(math.cos(math.pi * phase), math.sin(math.pi * phase))
    once = half * half
    twice = once * once
    sums[Cue.FLUX_1.value] += novelty[FLUX] * once.real
    sums[Cue.FLUX_2.value] += novelty[FLUX] * twice.real
    sums[Cue.FLUX_3.value] += novelty[FLUX] * (twice * once).real
    sums[Cue.FLUX_4.value] += novelty[FLUX] * (twice * twice).real
    sums[Cue.BASS_1.value] += novelty[BASS] * once.real
    sums[Cue.BASS_2.value] += novelty[BASS] * twice.real
    sums[Cue.MIDDLE_1.value] += novelty[MIDDLE] * once.real
    sums[Cue.MIDDLE_2.value] += novelty[MIDDLE] * twice.real
    sums[Cue.FLUX_1_LATE.value] += novelty[FLUX] * once.imag
    sums[Cue.FLUX_2_LATE.value] += novelty[FLUX] * twice.imag
    sums[Cue.BASS_EVEN.value] += novelty[BASS] * half.real
    sums[Cue.MIDDLE_EVEN.value] += novelty[MIDDLE] * half.real


@inner
def _hear_attack(sums: Floats, pulse: Record, strength: float) -> None:
    """Whether the attack fell exactly on a beat, on a sixteenth, or on a triplet."""
    beats = pulse.late_frames * pulse.speed
    sums[Cue.EXACT_BEAT.value] += strength * bump(2 * pulse.late_frames)
    sums[Cue.EXACT_SIXTEENTH.value] += strength * (bump(wrap(4 * beats) / (2 * pulse.speed)) - 0.3)
    sums[Cue.EXACT_TRIPLET.value] += strength * (bump(wrap(3 * beats) / (1.5 * pulse.speed)) - 0.3)


@inner
def _hear_tempo(sums: Floats, strengths: Floats, speed: float) -> None:
    """The strength of the pulse's tempo, its half and its double."""
    row = int(row_of(speed) + 0.5)
    for n in range(3):
        sums[Cue.HALF_TEMPO.value + n] = strengths[min(max(row + (n - 1) * ROWS_PER_OCTAVE, 0), ROWS - 1)]


@inner
def _fill_inputs(cues: Record, pulse: Record, place: int, frame: int) -> None:
    sums, means, inputs = cues.sums[place], cues.means[place], cues.inputs[place]
    kept = 0.0 if pulse.born_frame == frame else 1.0
    for span in range(_SPANS):
        mean = load32(means, span * _OWN)
        store(means, span * _OWN, (mean + (load32(sums, 0) - mean) * _RATES[span]) * kept + 1e-12)
        store(inputs, span * _OWN, load32(means, span * _OWN))
        signed = load8(means, span * _OWN + _SIGNED)
        store(inputs, span * _OWN + _SIGNED, larger(signed, 0.0 - signed))
    store(sums, 0, load32(sums, 0) * 0.0)
    store(inputs, _SPANS * _OWN, load32(cues.shared_means, 0))
    cues.accents[place] = means[2 * _OWN + Cue.ONSET_EVEN.value] + means[2 * _OWN + Cue.DOWNBEAT_EVEN.value]
    facts, octaves = inputs[INPUTS - _FACTS :], math.log(pulse.speed * BPM_PER_SPEED / 120) / math.log(2.0)
    facts[0], facts[1], facts[2], facts[3] = octaves, abs(octaves), pulse.weights[LONG], pulse.weights[SHORT]
    facts[4] = math.log(1 + min((frame - pulse.born_frame) / FRAME_RATE, 60))
    facts[5] = math.log(1 + min(cues.frames / FRAME_RATE, 30))
    facts[6], facts[7] = math.log(1 + pulse.estimates[LONG].support), math.log(1 + pulse.estimates[SHORT].support)


@inner
def hear_cues(
    cues: Record, pulses: Record, attacks: Record, proposal: Record, novelty: Floats, pause: bool, frame: int
) -> None:
    """Take one frame. On a tick, renew `inputs`."""
    cues.frames += 1
    shared = novelty[PRESENCE], novelty[CHANGE], novelty[MUSIC], novelty[ONSET]
    for n in range(len(shared)):
        cues.shared_sums[n] += shared[n]
    cues.shared_sums[4] += attacks.audible
    cues.shared_sums[5] += math.sqrt(novelty[RISE])
    cues.shared_sums[6] += pause
    cues.shared_sums[7] += proposal.filter.share
    tick = frame % TICK_FRAMES == 0
    if tick:
        for span in range(_SPANS):
            mean = load8(cues.shared_means, span * _SHARED)
            store(cues.shared_means, span * _SHARED, mean + (load8(cues.shared_sums, 0) - mean) * _RATES[span] + 1e-12)
        store(cues.shared_sums, 0, load8(cues.shared_sums, 0) * 0.0)
    for place in range(PLACES):
        pulse, sums = pulses.each[place], cues.sums[place]
        if not pulse.born_frame:
            continue
        if proposal.learned:
            _hear_phase(sums, novelty, pulse.phase)
        _hear_onset(sums, novelty, pulse.speed, pulse.phase)
        _hear_flux(sums, novelty, pulse.phase + pulse.speed * cues.flux_lead_frames)
        if attacks.fresh:
            _hear_attack(sums, pulse, attacks.strengths[(attacks.count - 1) % KEPT])
        sums[Cue.FOLLOWED.value] += place == pulses.followed
        if tick:
            _hear_tempo(sums, proposal.strengths[:], pulse.speed)
            _fill_inputs(cues, pulse, place, frame)
