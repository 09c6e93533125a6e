"""The following stages joined: one frame of novelty to the course of the beat clock over the next frame.

novelty -> proposal -> pulses -> cues -> judge -> leader -> level -> PLP -> beat clock -> bar
    `----> attacks ------^                  `-> lock ---------^                  `-> reading
"""

import math

from rtempo.following.attacks import ATTACKS, hear_attack
from rtempo.following.bar import BAR_COUNT, follow_song, hear_bar, next_place
from rtempo.following.beat_clock import BEAT_CLOCK, give_beat, plan, prepare_clock, stop_clock
from rtempo.following.cues import CUES, clear_cues, hear_cues
from rtempo.following.judge import JUDGE, judge_pulses
from rtempo.following.leader import LEADER, choose_leader
from rtempo.following.level import LEVEL, coast, count_songs, follow_level, release
from rtempo.following.lock import COASTING, LOCK, LOCKED, decide_status, hear_music
from rtempo.following.plp import PLP, accumulate, drop_sinusoids, keep_pulse, prepare_plp
from rtempo.following.proposal import PROPOSAL, prepare_proposal, propose
from rtempo.following.pulses import PULSES, clear_pulses, follow_pulses
from rtempo.following.reading import READING, read_beat, set_reading
from rtempo.following.silence import SILENCE
from rtempo.following.strongest import STRONGEST, find_strongest
from rtempo.following.tempogram import half_frames
from rtempo.following.tuning import Tuning
from rtempo.hearing import flux
from rtempo.hearing.architecture import CHANGE, MUSIC
from rtempo.hearing.novelty import BLIND, ONSET, RISE
from rtempo.hearing.spectrum import FRAME_RATE
from rtempo.kernels.jit import Floats, Record, inlined, inner, layout
from rtempo.settings import Settings

FOLLOWING = layout(
    frames="i8",
    delay_frames="f8",  # from the moment that the novelty describes to the end of its frame
    confidence="f8",  # out
    silence=SILENCE,
    lock=LOCK,
    leader=LEADER,
    strongest=STRONGEST,
    level=LEVEL,
    clock=BEAT_CLOCK,
    reading=READING,
    bar=BAR_COUNT,
    pulses=PULSES,
    attacks=ATTACKS,
    cues=CUES,
    judge=JUDGE,
    proposal=PROPOSAL,
    plp=PLP,
)


def prepare_following(following: Record, settings: Settings, tuning: Tuning, delay_frames: float) -> None:
    """Set up a zeroed record, but for the judge and what `steering` sets."""
    strongest = following["strongest"]["chosen"] = settings.kernel_choice == "strongest"
    following["delay_frames"], following["reading"]["from_gaps"] = delay_frames, strongest
    following["cues"]["flux_lead_frames"] = delay_frames - flux.DELAY_SECONDS * FRAME_RATE
    following["pulses"]["tuning"] = tuning.pulse
    for stage in "attacks", "leader", "lock", "clock", "bar":
        following[stage]["tuning"] = getattr(tuning, stage)
    prepare_proposal(following["proposal"], settings, tuning.evidence, tuning.filter)
    reach_frames = max(round(tuning.plp.reach_seconds * FRAME_RATE), 1)
    prepare_plp(following["plp"], half_frames(settings.kernel_seconds) if strongest else reach_frames)
    prepare_clock(following["clock"])


@inner
def bridged_frames(following: Record) -> float:
    """The longest pause that is not yet silence: a bar, and the rest of the beat before it. 0 while no beats run."""
    if following.lock.held:
        return math.inf
    beats: float = following.bar.beats_per_bar[following.bar.place] + 1.25
    return beats / following.level.tempo if following.lock.running else 0.0


@inlined
def find_pulses(following: Record, novelty: Floats) -> None:
    """From one frame's novelty to the pulses and the judge's chances."""
    following.frames += 1
    silence, proposal, pulses, frame = following.silence, following.proposal, following.pulses, following.frames
    if silence.woken:
        clear_pulses(pulses)
        clear_cues(following.cues)
    if silence.awake:
        propose(proposal, novelty, frame, silence.woken)
        hear_attack(following.attacks, novelty[ONSET], novelty[RISE], frame)
        follow_pulses(pulses, following.attacks, proposal.filter.speed, proposal.filter.phase, frame)
        hear_cues(following.cues, pulses, following.attacks, proposal, novelty, silence.pause, frame)
        judge_pulses(following.judge, pulses, following.cues, frame)


@inlined
def keep_time(following: Record, novelty: Floats) -> None:
    """From those to the course of the beat clock over the next frame."""
    lock, leader, level, strongest = following.lock, following.leader, following.level, following.strongest
    clock, plp, bar, delay_frames = following.clock, following.plp, following.bar, following.delay_frames
    choose_leader(leader, following.pulses, following.cues, following.judge, lock.running, following.frames)
    if following.proposal.learned and not novelty[BLIND]:
        hear_music(lock, novelty[MUSIC])
    still_beats = following.attacks.still_frames * leader.speed
    decide_status(lock, following.silence.awake, following.judge.presence, leader.on_beat, still_beats)
    keep_pulse(plp, following.confidence)
    if lock.status == LOCKED:
        count_songs(level, leader, novelty[CHANGE])
        if strongest.chosen:
            find_strongest(strongest, following.proposal.tempogram)
            follow_level(level, strongest.speed, strongest.phase, strongest.speed)
        else:
            follow_level(level, leader.speed, leader.phase, leader.tempo)
    elif lock.status == COASTING:
        coast(level)
    if lock.running:
        jumped = level.jumped and not strongest.chosen  # the strongest bin hops all the time, and only its sum counts
        if jumped or not clock.running:
            drop_sinusoids(plp)
            set_reading(following.reading, level.tempo)
        follow_song(bar, level.renewed, jumped)
        accumulate(plp, level.speed, level.phase + level.speed * (delay_frames + 1))
        plan(clock, level.speed, plp.phase)
        if lock.status == LOCKED:
            phase = clock.position - clock.count - level.speed * delay_frames
            hear_bar(bar, novelty, phase, level.speed / following.proposal.filter.speed)
    elif clock.running:
        stop_clock(clock)
        drop_sinusoids(plp)
        release(level)
    belief = leader.on_beat if level.ratio == 1 and not level.pinned else leader.any_level
    following.confidence = (
        belief * following.judge.presence * (plp.coherence if clock.running else following.silence.awake)
    )


@inlined
def close_beat(following: Record) -> float:
    """Give out the planned beat, and return its time in frames."""
    beat_frames: float = following.frames + give_beat(following.clock)
    next_place(following.bar)
    read_beat(following.reading, following.level.tempo, following.leader.any_level, beat_frames)
    return beat_frames
