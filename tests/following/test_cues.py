"""The cues against their formulas, for pulses that lie on, between and across the beats."""

import numpy as np
import pytest

from rtempo.following.attacks import ATTACKS
from rtempo.following.cues import CUES, SPANS_SECONDS, Cue, hear_cues
from rtempo.following.proposal import PROPOSAL
from rtempo.following.pulses import PULSES, TICK_FRAMES
from rtempo.hearing.novelty import FLUX, ONSET
from rtempo.hearing.spectrum import FRAME_RATE
from rtempo.kernels.jit import kernel
from tests.following.scripts import fresh, novelty_at

hear_cues = kernel(hear_cues)
SPEED, FRAMES, LATE_BIRTH = 0.041, np.arange(1, 601), 550
# Each pulse's tempo over the music's, its phase at frame 0, and its birth.
RIGHT, OFF_BEAT, HALF, DOUBLE, ODD_FIRST, YOUNG = range(6)
PULSE_SCRIPTS = (1, 0, 5), (1, 0.5, 5), (0.5, 0, 5), (2, 0, 5), (1, 1, 5), (1, 0, LATE_BIRTH)
ROWS = np.array([novelty_at(SPEED * frame, SPEED) for frame in FRAMES])
ROWS[np.rint(SPEED * FRAMES) % 2 == 1, ONSET] /= 2


@pytest.fixture(scope="module")
def cues():
    cues, pulses, attacks, proposal = map(fresh, (CUES, PULSES, ATTACKS, PROPOSAL))
    proposal.learned, pulses.followed = True, -1
    for frame, row in zip(FRAMES, ROWS, strict=True):
        for pulse, (ratio, phase, born) in zip(pulses.each, PULSE_SCRIPTS, strict=False):
            pulse.speed, pulse.phase = ratio * SPEED, (phase + ratio * SPEED * frame) % 2
            pulse.born_frame = born * (frame >= born)
        hear_cues(cues, pulses, attacks, proposal, row, False, frame)
    return cues


def spans(cues, place, cue):
    return cues.inputs[place, cue :: len(Cue)][: len(SPANS_SECONDS)] / TICK_FRAMES


@pytest.mark.parametrize(("place", "born"), [(RIGHT, 5), (YOUNG, LATE_BIRTH)])
def test_a_cue_is_a_running_mean_from_zero_at_birth(cues, place, born):
    ticks = (ROWS[:, FLUX] * np.cos(4 * np.pi * SPEED * FRAMES))[born:].reshape(-1, TICK_FRAMES).mean(axis=1)
    decays = np.exp(-TICK_FRAMES / FRAME_RATE / SPANS_SECONDS)[:, None]
    expected = (1 - decays) * decays ** np.arange(len(ticks))[::-1] @ ticks
    assert spans(cues, place, Cue.FLUX_2) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("place", "cue"),
    [(RIGHT, Cue.PHASE), (OFF_BEAT, Cue.PHASE_OFF_BEAT), (HALF, Cue.PHASE_DOUBLED), (DOUBLE, Cue.PHASE_HALVED)],
)
def test_the_networks_phase_tells_how_a_pulse_lies_to_the_music(cues, place, cue):
    values = np.array([spans(cues, other, cue)[1] for other in (RIGHT, OFF_BEAT, HALF, DOUBLE)])
    assert values[place] > 0.9
    assert np.delete(values, place).max() < 0.45


def test_which_beats_are_called_even_changes_only_the_accent(cues):
    assert cues.inputs[ODD_FIRST] == pytest.approx(cues.inputs[RIGHT], abs=1e-5)
    assert cues.accents[RIGHT] > 0 > cues.accents[ODD_FIRST]
