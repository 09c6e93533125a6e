"""One pulse finds out for itself what kind of player it follows."""

import numpy as np
import pytest

from rtempo.following.attacks import ATTACKS
from rtempo.following.pulse import FREE, LONG, PULSE, PulseTuning, begin, move_on, take_attack
from tests.following.scripts import add_attack, apart, fresh, speed_of

SPEED, FRAMES = speed_of(121), np.arange(1, 1500)


def follow(positions, *, jitter_frames=0.0, filter_error=0.0, followed=True):
    """The pulse at the end, and how far it was from the beat in each frame."""
    pulse, attacks, rng, errors = fresh(PULSE), fresh(ATTACKS), np.random.default_rng(0), []
    speeds, beats = np.gradient(positions), list(np.interp(np.arange(1, positions[-1]), positions, FRAMES))
    begin(pulse, speeds[0] * 1.01, positions[0], 1)
    for frame, position, speed in zip(FRAMES[1:], positions[1:], speeds[1:], strict=True):
        move_on(pulse, followed, speed, position + filter_error * np.sin(frame / 40))
        if beats and frame > beats[0] + 1:
            add_attack(attacks, beats.pop(0) + rng.normal(0, jitter_frames))
            take_attack(pulse, PulseTuning(), attacks, frame)
        errors.append(apart(pulse.phase, position))
    return pulse, np.array(errors)


def test_a_sequencer_gets_the_long_sinusoid_however_the_filter_sways():
    pulse, errors = follow(SPEED * FRAMES, jitter_frames=0.15, filter_error=0.05)
    assert pulse.weights[LONG] > 0.9
    assert pulse.tempo == pytest.approx(SPEED, rel=1e-4)
    assert errors[750:].max() < 0.006


def test_free_tempo_gets_the_filter():
    pulse, errors = follow(SPEED * FRAMES + 0.4 * np.sin(FRAMES / 60))
    assert pulse.weights[FREE] > 0.8
    assert errors[300:].max() < 0.07


def test_the_tempo_to_show_follows_a_ride():
    speeds = SPEED * np.interp(FRAMES, [400, 800], [1, 1.06])
    pulse, errors = follow(np.cumsum(speeds))
    assert pulse.tempo == pytest.approx(speeds[-1], rel=0.001)
    assert errors.max() < 0.08


def test_a_pulse_that_the_filter_has_left_keeps_to_its_attacks():
    assert follow(SPEED * FRAMES, filter_error=0.5, followed=False)[1][500:].max() < 0.005
