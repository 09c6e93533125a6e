"""Local tempo refinement and beats by dynamic programming (Gkiokas et al. 2012, section 3)."""

import math

import numpy as np
from numpy.typing import NDArray

from rtempo.kernels.jit import Doubles, Floats, kernel
from rtempo.offline.constant_q import CHROMAS, FEATURE_RATE
from rtempo.offline.novelty import within_music
from rtempo.offline.peaks import is_peak
from rtempo.offline.resonators import ResonatorBank
from rtempo.offline.tempogram import Tempogram

SALIENCE_PERIODS, REFINING_PERIODS = 8, 4  # the paper's two values of Q
TEMPO_REACH = 0.1  # the paper's beta

BALANCE = 0.7  # gamma of eq. 8; from 0.3 to 0.85 the scores are the same
GAP_WIDTH = 0.15  # sigma of eq. 9; half or double is slightly worse
# Eq. 9 never exceeds 1, so one long leap would cost no more than one wrong gap. Gaps are therefore limited.
SHORTEST_GAP, LONGEST_GAP = 0.6, 1.5
LEAD_SECONDS = 0.02  # the low bins' long, centred windows make the features rise this much before an attack
_BLIND_SECONDS = 0.05  # a beat this early has no rise before it, and so no peak


def class_sums(rows: Floats) -> Floats:
    """Shape (features, n) to (2, n): the sum over the chroma, and over the filterbank."""
    return np.stack([rows[:CHROMAS].sum(axis=0), rows[CHROMAS:].sum(axis=0)])


def track_beats(
    changes: Floats, rises: Floats, tempogram: Tempogram, bpm: float, *, from_start: bool
) -> tuple[Doubles, Doubles, Floats]:
    """The beats in seconds, the local tempo at the tempogram's times, and each frame's salience.

    `changes` holds only the rises of the features. With the falls as well, a response would peak where the smoothed
    feature climbs fastest, a tenth of a period before the beat.
    """
    frames = np.arange(changes.shape[1])
    curve, is_candidate = _refine(changes, tempogram, bpm)
    column = np.searchsorted((tempogram.times[1:] + tempogram.times[:-1]) / 2, frames / FEATURE_RATE)
    local = curve[column]

    # A resonator is linear, so the sum of the features' responses is the response of their sum.
    bank, responses = ResonatorBank(class_sums(changes), curve.min()), np.zeros((2, len(frames)), np.float32)
    for tempo in np.unique(curve):
        np.copyto(responses, np.hstack(list(bank.zero_phase(tempo))), where=local == tempo)
    salience: Floats = (responses / np.maximum(responses.max(axis=1, keepdims=True), 1e-30)).sum(axis=0)

    candidates = np.flatnonzero(is_candidate | is_peak(salience))
    periods = 60 * FEATURE_RATE / local[candidates]
    chosen = cheapest_path(candidates.astype(float), salience[candidates].astype(float), periods)
    beats = candidates[chosen] / FEATURE_RATE + LEAD_SECONDS
    if len(beats) and (earlier := beats[0] - 60 / curve[0]) < _BLIND_SECONDS:
        beats = np.insert(beats, 0, earlier)
    return within_music(beats, rises, FEATURE_RATE, from_start=from_start), curve, salience


def _refine(changes: Floats, tempogram: Tempogram, bpm: float) -> tuple[Doubles, NDArray[np.bool_]]:
    """Section 3.3's tempo curve, and the frames at which some feature's response to `bpm` peaks."""
    centre = np.clip(bpm, tempogram.bpms[0], tempogram.bpms[-1])
    near = np.abs(tempogram.bpms / centre - 1) <= TEMPO_REACH
    rough_periods = 60 * FEATURE_RATE / tempogram.bpms[near][tempogram.values[:, near].argmax(axis=1)]
    # Periods of whole frames are the paper's 5 ms apart.
    bpms = 60 * FEATURE_RATE / np.arange(math.floor(rough_periods.min()), math.ceil(rough_periods.max()) + 1)
    bank = ResonatorBank(changes, min(bpms.min(), bpm))
    strengths = [bank.saliences(tempo, REFINING_PERIODS, tempogram.times).sum(axis=0) for tempo in bpms]
    peaks = np.concatenate([is_peak(piece).any(axis=0) for piece in bank.zero_phase(bpm)])
    return bpms[np.argmax(strengths, axis=0)], peaks


@kernel
def _accumulate(
    places: Doubles, rewards: Doubles, periods: Doubles, width: float, costs: Doubles, previous: NDArray[np.intp]
) -> None:
    """Eq. 14 and 15, with the distance of eq. 8 divided by gamma."""
    for here in range(len(places)):
        may_start = places[here] - places[0] < periods[here]
        cost = 0.0 if may_start else math.inf
        for before in range(here - 1, -1, -1):
            gap = (places[here] - places[before]) / periods[here]
            if gap > LONGEST_GAP and cost < math.inf:
                break
            if gap >= SHORTEST_GAP:
                total = costs[before] + 1 - math.exp(-((math.log(gap) / width) ** 2))
                if total < cost:
                    cost, previous[here] = total, before
        costs[here] = cost - rewards[here]


def cheapest_path(places: Doubles, saliences: Doubles, periods: Doubles) -> list[int]:
    """The indices of the candidates that minimise eq. 13, from the first period to the last (eq. 16 and 17)."""
    if not len(places):
        return []
    costs, previous = np.zeros(len(places)), np.full(len(places), -1, np.intp)
    _accumulate(places, saliences * (1 - BALANCE) / BALANCE, periods, GAP_WIDTH, costs, previous)
    path = [int(np.argmin(np.where(places > places[-1] - periods[-1], costs, np.inf)))]
    while previous[path[-1]] >= 0:
        path.append(int(previous[path[-1]]))
    return path[::-1]
