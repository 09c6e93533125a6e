"""Births, meetings and deaths of pulses, under a scripted filter."""

import pytest

from rtempo.following.attacks import ATTACKS
from rtempo.following.grid import BPM_PER_SPEED
from rtempo.following.pulse import SHORT, PulseTuning, begin
from rtempo.following.pulses import PLACES, PULSES, clear_pulses, follow_pulses
from rtempo.kernels.jit import kernel
from tests.following.scripts import apart, fresh, speed_of

follow_pulses = kernel(follow_pulses)


def living(*stays):
    """The pulses, oldest first, after the filter has made these stays of (frames, BPM, phase at frame 0)."""
    pulses, attacks, frame = fresh(PULSES, PulseTuning()), fresh(ATTACKS), 0
    clear_pulses(pulses)
    for frames, bpm, phase in stays:
        for frame in range(frame + 1, frame + 1 + frames):  # noqa: B020
            follow_pulses(pulses, attacks, speed_of(bpm), (phase + speed_of(bpm) * frame) % 1, frame)
    return sorted((pulse for pulse in pulses.each if pulse.born_frame), key=lambda pulse: pulse.born_frame)


def test_a_pulse_that_the_filter_leaves_lives_on_in_phase():
    first, second = living((200, 120, 0), (300, 120, 0.5))
    assert apart(first.phase, 0) + apart(second.phase, 0.5) < 1e-6


def test_the_filter_returns_to_the_old_pulse():
    assert [pulse.born_frame for pulse in living((200, 120, 0), (100, 120, 0.5), (100, 120, 0))] == [5, 205]


def test_another_level_is_another_pulse():
    assert [pulse.speed * BPM_PER_SPEED for pulse in living((100, 80, 0), (100, 160, 0))] == pytest.approx([80, 160])


@pytest.mark.parametrize(("support", "born", "followed"), [(5, [0, 1, 2], 1), (2, [3, 0, 2], 0)])
def test_two_that_meet_become_the_older_unless_few_attacks_bear_that_out(support, born, followed):
    pulses = fresh(PULSES, PulseTuning())
    for pulse, phase, frame in zip(pulses.each, (0.02, 0, 0.12), (3, 1, 2), strict=False):
        begin(pulse, speed_of(120), phase, frame)
        pulse.estimates[SHORT].support = support if frame == 1 else 5
    follow_pulses(pulses, fresh(ATTACKS), speed_of(120), 0.02 + speed_of(120), 5)
    assert (list(pulses.each["born_frame"][:3]), pulses.followed) == (born, followed)


def test_strays_push_each_other_out_and_leave_the_song():
    pulses = living((500, 120, 0), *((20, 50 * 1.09**n, 0.5) for n in (*range(9), *range(12, 18))))
    assert len(pulses) == PLACES
    assert pulses[0].born_frame == 5


def test_a_stray_that_has_wandered_beyond_all_tempi_dies():
    pulses = fresh(PULSES, PulseTuning())
    begin(pulses.each[3], speed_of(20), 0, 1)
    follow_pulses(pulses, fresh(ATTACKS), speed_of(120), 0.0, 2)
    assert not pulses.each[3].born_frame
