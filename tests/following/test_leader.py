"""Who leads, under scripted chances."""

import pytest

from rtempo.following.cues import CUES
from rtempo.following.judge import DOUBLE, HALF, JUDGE, RIGHT
from rtempo.following.leader import LEADER, LeaderTuning, choose_leader, keep_to_tempo
from rtempo.following.pulse import LONG
from rtempo.following.pulses import PULSES
from rtempo.hearing.spectrum import FRAME_RATE
from tests.following.scripts import fresh, speed_of


class Contest:
    """Between a pulse at 120, its off-beat, and one at 90."""

    def __init__(self):
        self.leader, self.frame = fresh(LEADER, LeaderTuning()), 1
        self.pulses, self.cues, self.judge = map(fresh, (PULSES, CUES, JUDGE))
        for pulse, bpm, phase in zip(self.pulses.each, (120, 120, 90), (0, 0.5, 0), strict=False):
            pulse.born_frame, pulse.speed, pulse.tempo, pulse.phase = 1, speed_of(bpm), speed_of(bpm), phase
            pulse.weights[LONG] = 1

    def after(self, seconds, *chances, running=True):
        self.judge.chances[: len(chances), RIGHT] = chances
        for _ in range(round(seconds * FRAME_RATE)):
            self.frame += 1
            choose_leader(self.leader, self.pulses, self.cues, self.judge, running, self.frame)
        return self.leader.place if self.leader.found else None


@pytest.fixture
def contest():
    return Contest()


def test_before_beats_run_the_best_leads_at_once(contest):
    assert contest.after(10, 0.9, 0.1, running=False) == 0
    assert contest.after(0.1, 0.4, 0.45, running=False) == 1


def test_a_first_guess_is_soon_put_right(contest):
    assert contest.after(1, 0.4, 0.3) == 0
    assert contest.after(1, 0.3, 0.6) == 1


def test_a_held_song_outlasts_a_doubtful_passage_and_a_moment_of_certainty(contest):
    contest.after(15, 0.98, 0.01)
    assert contest.after(2, 0.25, 0.75) == 0
    contest.after(15, 0.98, 0.01)
    assert contest.after(0.2, 0.02, 0.95) == 0


def test_a_leader_that_falls_into_doubt_cannot_drag_the_beats_until_it_is_believed_again(contest):
    contest.after(15, 0.98, 0.01)
    contest.after(0.1, 0.3, 0.1)
    contest.pulses.each[0].speed, phase = speed_of(130), contest.leader.phase
    contest.after(6.2, 0.3, 0.1)
    assert (contest.leader.speed, (contest.leader.phase - phase) % 1) == pytest.approx((speed_of(120), 0.4))
    contest.after(0.1, 0.9, 0.1)
    assert contest.leader.speed == speed_of(130)


def test_a_leader_that_was_never_believed_much_is_followed(contest):
    contest.after(15, 0.3, 0.1)
    contest.pulses.each[0].speed = speed_of(130)
    contest.after(0.1, 0.3, 0.1)
    assert contest.leader.speed == speed_of(130)


def test_a_pulse_in_free_tempo_is_let_go_sooner(contest):
    contest.pulses.each[0].weights[LONG] = 0
    contest.after(15, 0.98, 0.01)
    assert contest.after(2, 0.25, 0.75) == 1


def test_a_held_song_is_let_go_when_it_is_plainly_wrong(contest):
    contest.after(15, 0.98, 0.01)
    assert contest.after(1.5, 0.02, 0.95) == 1


@pytest.mark.parametrize(("seconds", "kept"), [(2, False), (30, True)])
def test_the_level_may_change_in_the_first_bars_and_then_stays(contest, seconds, kept):
    contest.after(seconds, 0.95)
    contest.judge.chances[0, HALF], contest.pulses.each[2].speed = 0.97, speed_of(240)
    assert (contest.after(30, 0.02, 0, 0.98) == 0) == kept


def test_when_the_leader_is_merged_the_pulse_that_took_it_in_leads(contest):
    contest.after(2, 0.1, 0.5, 0.4)
    contest.pulses.each[1].born_frame, contest.pulses.each[0].phase = 0, 0.51
    assert contest.after(0.02) == 0
    assert not contest.leader.changed


def test_a_tapped_tempo_outranks_the_judge_for_as_long_as_it_is_kept(contest):
    contest.after(2, 0.9, 0.05, 0.01)
    keep_to_tempo(contest.leader, speed_of(180), contest.frame + 3 * FRAME_RATE)
    assert contest.after(2.9) == 2
    assert contest.after(1) == 0


def test_no_pulse_leads_while_none_has_the_tapped_tempo(contest):
    keep_to_tempo(contest.leader, speed_of(144), 1000)
    assert contest.after(1, 0.9) is None
    assert contest.leader.any_level == 0


def test_at_double_tempo_only_every_second_beat_is_on_a_beat(contest):
    contest.judge.chances[0, DOUBLE] = 0.6
    contest.after(1, 0.3)
    assert (contest.leader.on_beat, contest.leader.any_level) == pytest.approx((0.6, 0.9))
