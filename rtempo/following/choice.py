"""Each frame's kernel: the tempogram and the comb propose tempi, and the filter, or the strongest bin, picks one."""

import math

import numpy as np

from rtempo.following.comb import COMB, LAGS, correlate, read_comb
from rtempo.following.evidence import EVIDENCE, prepare_evidence, weigh_phases, weigh_rows
from rtempo.following.grid import END_TAPPED_ROW, FIRST_TAPPED_ROW, ROW_SPEED, row_of
from rtempo.following.pulse_filter import PHASES, PULSE_FILTER, advance, choose, clear_belief
from rtempo.following.tempogram import TEMPOGRAM, half_frames, prepare_tempogram, slide
from rtempo.following.tuning import Tuning
from rtempo.hearing.architecture import BEAT, CHANGE, DOWNBEAT
from rtempo.hearing.spectrum import FRAME_RATE
from rtempo.kernels.jit import Doubles, Record, inlined, inner, layout
from rtempo.settings import Settings

_ROW_FRAMES = 4  # evidence for tempi changes slowly, so it is renewed only this often
_MEAN_FRAMES = 2.0 * FRAME_RATE
_BLIND_FRAMES = 0.5 * FRAME_RATE  # about a beat, for the false onset at the end of lost audio to pass
_GAP_FRAMES = 4.0 * FRAME_RATE  # lost audio sounds like a cut, which the network can go on reporting for this long

CHOICE = layout(
    strongest="?",
    speed="f8",  # out: beats a frame
    phase="f8",  # out: turns since the last beat, at the moment that the novelty describes
    novelty="f8",  # out: 0 while it is not to be believed
    slowest="f8",  # in: the range of the strongest bin
    fastest="f8",
    mean_novelty="f8",
    evidence=EVIDENCE,
    comb=COMB,
    tempogram=TEMPOGRAM,
    filter=PULSE_FILTER,
)


def prepare_choice(choice: Record, settings: Settings, tuning: Tuning) -> None:
    """The strongest bin may be any row; the filter keeps to those on which people tap."""
    choice["strongest"] = settings.kernel_choice == "strongest"
    prepare_evidence(choice["evidence"], tuning)
    prepare_tempogram(choice["tempogram"], ROW_SPEED, half_frames(settings.kernel_seconds))
    if not choice["strongest"]:
        choice["tempogram"]["first_row"], choice["tempogram"]["end_row"] = FIRST_TAPPED_ROW, END_TAPPED_ROW


def tempogram_now(choice: Record) -> tuple[Doubles, Doubles]:
    """The speeds of the tempogram's rows, and their magnitudes."""
    tempogram = choice["tempogram"]
    rows = slice(tempogram["first_row"], tempogram["end_row"])
    return ROW_SPEED[rows], tempogram["magnitude"][rows].astype(float)


@inner
def tempogram_phase(tempogram: Record, speed: float) -> float:
    """The phase of the row nearest to `speed`."""
    row = min(max(int(row_of(speed) + 0.5), tempogram.first_row), tempogram.end_row - 1)
    return math.atan2(tempogram.imag[row], tempogram.real[row]) / math.tau


@inner
def _choose_strongest(choice: Record) -> None:
    """The paper's eq. 4 and 5, within the user's range."""
    best = int(row_of(choice.slowest) + 0.5)
    for row in range(best, int(row_of(choice.fastest) + 0.5) + 1):
        if choice.tempogram.magnitude[row] > choice.tempogram.magnitude[best]:
            best = row
    choice.speed = ROW_SPEED[best]
    choice.phase = tempogram_phase(choice.tempogram, choice.speed)


@inlined
def choose_kernel(choice: Record, tuning: Record, ears: Record, frame: int, afresh: bool) -> None:
    """Take one frame of novelty; `afresh`, as if it were the first."""
    pulse_filter, outputs, since_loss = choice.filter, ears.network.outputs[:], ears.spectrum.frames_since_loss
    if afresh:
        clear_belief(pulse_filter)
        for lag in range(LAGS):
            choice.comb.correlation[lag] = 0
    if since_loss < _GAP_FRAMES:
        outputs[CHANGE] = 0
    novelty = np.float64(outputs[BEAT]) if ears.learned else ears.flux.novelty
    periodic = outputs[BEAT] + 0.5 * outputs[DOWNBEAT] if ears.learned else ears.flux.rise**tuning.comb_exponent
    choice.mean_novelty += (periodic - choice.mean_novelty) / _MEAN_FRAMES + 1e-12
    # The half window's abrupt edge would let the novelty's mean leak into every tempo.
    centred = periodic - choice.mean_novelty
    slide(choice.tempogram, centred)
    correlate(choice.comb, centred, 1 - 1 / (tuning.comb_seconds * FRAME_RATE))
    if frame % _ROW_FRAMES == 1 or not pulse_filter.row:
        read_comb(choice.comb, tuning.doubt)
        weigh_rows(
            choice.evidence, tuning, choice.tempogram.magnitude[:], choice.comb.strength[:], outputs, pulse_filter
        )
    weigh_phases(choice.evidence, tuning, novelty, outputs, pulse_filter.phase_weight[:])
    # Where lost audio ends, the sound sets in like a beat, so for a moment the phase is only predicted.
    for column in range(PHASES if since_loss < _BLIND_FRAMES else 0):
        pulse_filter.phase_weight[column] = 1
    choice.novelty = 0.0 if since_loss < _BLIND_FRAMES else novelty
    advance(pulse_filter, tuning.blur, tuning.leak)
    choose(pulse_filter, tuning.tempo_loyalty, tuning.phase_loyalty)
    choice.speed, choice.phase = pulse_filter.speed, pulse_filter.phase
    if choice.strongest:
        _choose_strongest(choice)
