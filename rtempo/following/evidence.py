"""From novelty, tempogram and the network's outputs to the weights that the pulse filter multiplies in."""

import math

import numpy as np

from rtempo.following.grid import END_TAPPED_ROW, FIRST_TAPPED_ROW, ROW_BPM, ROWS
from rtempo.following.pulse_filter import PHASES
from rtempo.following.tuning import Tuning
from rtempo.hearing.architecture import (
    CHANGE,
    CLASSES_PER_OCTAVE,
    PHASE,
    PHASE_CLASSES,
    SLOWEST_CLASS_BPM,
    TEMPO,
    TEMPO_CLASSES,
)
from rtempo.kernels.jit import Floats, Record, inner, layout

_ROW_CLASS = np.clip(CLASSES_PER_OCTAVE * np.log2(ROW_BPM / SLOWEST_CLASS_BPM), 0, TEMPO_CLASSES - 2).astype(np.float32)
_COLUMNS_PER_CLASS = PHASES // PHASE_CLASSES
_STATES = (END_TAPPED_ROW - FIRST_TAPPED_ROW) * PHASES
_LARGEST_LOG = 8.0  # one frame, however loud, never settles the matter, and the belief stays a normal float32
RULED_OUT = -_LARGEST_LOG

EVIDENCE = layout(
    tap_frames_left="i8",
    template=("f4", PHASES),
    prior=("f4", ROWS),
    allowance=("f4", ROWS),  # in: a log-weight from the user's range and taps
    range_allowance=("f4", ROWS),  # in: the same once the taps have expired
    phase_logs=("f4", PHASE_CLASSES + 1),
    tempo_logs=("f4", TEMPO_CLASSES),
)


def prepare_evidence(evidence: Record, tuning: Tuning) -> None:
    """Shape the phase template and the tempo prior."""
    bump = np.exp(tuning.onset_sharpness * (np.cos(2 * np.pi * np.arange(PHASES) / PHASES) - 1))
    template = bump + tuning.offbeat_height * np.roll(bump, PHASES // 2)
    evidence["template"] = tuning.onset_weight * (template - template.mean())
    evidence["prior"] = np.exp(-0.5 * (np.log2(ROW_BPM / tuning.prior_bpm) / tuning.prior_octaves) ** 2)


@inner
def age_taps(evidence: Record) -> None:
    """Once a frame."""
    if evidence.tap_frames_left:
        evidence.tap_frames_left -= 1
        for row in range(ROWS if evidence.tap_frames_left == 0 else 0):
            evidence.allowance[row] = evidence.range_allowance[row]


@inner
def weigh_phases(evidence: Record, tuning: Record, novelty: float, outputs: Floats, weights: Floats) -> None:
    """Fill the weight of each phase."""
    logs = evidence.phase_logs
    if tuning.phase_weight:
        for n in range(PHASE_CLASSES + 1):
            chance = (outputs[PHASE + n % PHASE_CLASSES] + tuning.phase_floor) * PHASE_CLASSES
            logs[n] = tuning.phase_weight * np.log(np.float32(chance))
    for column in range(PHASES):
        n, between = column // _COLUMNS_PER_CLASS, column % _COLUMNS_PER_CLASS / _COLUMNS_PER_CLASS
        log = novelty * evidence.template[column] + logs[n] + (logs[n + 1] - logs[n]) * between
        weights[column] = np.exp(np.float32(min(log, _LARGEST_LOG)))


@inner
def weigh_rows(
    evidence: Record, tuning: Record, fourier: Floats, comb: Floats, outputs: Floats, pulse_filter: Record
) -> None:
    """Fill the weight and the seed of each tempo. The tempogram says where new belief is worth seeding."""
    logs = evidence.tempo_logs
    if tuning.tempo_weight:
        for n in range(TEMPO_CLASSES):
            logs[n] = tuning.tempo_weight * np.log(np.float32(outputs[TEMPO + n] + tuning.tempo_floor))
    highest_fourier, highest_comb = 1e-6, 0.01
    for row in range(FIRST_TAPPED_ROW, END_TAPPED_ROW):
        highest_fourier, highest_comb = max(highest_fourier, fourier[row]), max(highest_comb, comb[row])
    seed = (tuning.seed + tuning.change_seed * outputs[CHANGE] ** 4) / _STATES
    for row in range(FIRST_TAPPED_ROW, END_TAPPED_ROW):
        n, strength = int(_ROW_CLASS[row]), fourier[row] / highest_fourier
        periodic = tuning.fourier_weight * strength + tuning.comb_weight * max(comb[row], 0.0) / highest_comb
        log = (periodic + tuning.prior_weight) * evidence.prior[row] + evidence.allowance[row]
        log += logs[n] + (logs[n + 1] - logs[n]) * (_ROW_CLASS[row] - n)
        pulse_filter.row_weight[row] = np.exp(np.float32(log))
        pulse_filter.seed[row] = seed * (0.1 + strength * strength)


@inner
def agreement(outputs: Floats, phase: float) -> float:
    """How far the network's belief that the phase is within a tenth of a beat of `phase` exceeds chance, 0 to 1."""
    place = phase * PHASE_CLASSES
    first = math.floor(place) - 1
    near = 0.0
    for n in range(first, first + 4):
        near += outputs[PHASE + n % PHASE_CLASSES] * min(2 - abs(n - place), 1.0)
    chance = 3 / PHASE_CLASSES
    return (near - chance) / (1 - chance)
