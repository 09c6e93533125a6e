"""Scripted input for single stages. Steps without vectors run as plain Python, on a record."""

import numpy as np

from rtempo.following.attacks import ATTACKS, KEPT
from rtempo.following.grid import BPM_PER_SPEED
from rtempo.hearing.architecture import PHASE, PHASE_CLASSES
from rtempo.hearing.novelty import FLUX, NOVELTY_SIZE, ONSET, RISE
from rtempo.kernels.jit import allocate


def fresh(stage, tuning=None):
    record = allocate(stage).view(np.recarray)[0]
    if tuning is not None:
        record.tuning = tuning
    return record


def speed_of(bpm):
    return bpm / BPM_PER_SPEED


def apart(phase, other):
    return abs((phase - other + 0.5) % 1 - 0.5)


def add_attack(attacks, frame):
    attacks.frames[attacks.count % KEPT], attacks.strengths[attacks.count % KEPT] = frame, 1
    attacks.count, attacks.fresh = attacks.count + 1, True


def attacks_at(frames):
    attacks = fresh(ATTACKS)
    for frame in np.sort(frames):
        add_attack(attacks, frame)
    return attacks


def novelty_at(position, speed):
    """A row from a sure network, `position` beats into plain music."""
    row = np.zeros(NOVELTY_SIZE, np.float32)
    row[[0, ONSET, FLUX, RISE]] = np.exp(-0.5 * (apart(position, 0) / speed) ** 2)
    phases = np.exp(-0.5 * (apart(position, np.arange(PHASE_CLASSES) / PHASE_CLASSES) * PHASE_CLASSES / 0.6) ** 2)
    row[PHASE : PHASE + PHASE_CLASSES] = phases / phases.sum()
    return row
