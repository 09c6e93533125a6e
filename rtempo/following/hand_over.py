"""Who leads: the long kernel, which remembers the song, or the filter, which is quick.

While they agree, the kernel gives the tempo and phase. If attacks begin to stray to one side of its beats, the tempo
is moving: its window shortens, and the filter's timing takes over until the music is steady again.

While they disagree, the kernel holds, and two counts run against it. One is of attacks that the filter foresaw and it
did not; that must outweigh the kernel's support, which takes many bars. The other is of foreign attacks: a fill or a
syncopation still falls on the song's sixteenths or triplets, and another song does not, so a few beats are enough.
The kernel then starts again from the filter, where the count began.
"""

from rtempo.following.attacks import KEPT
from rtempo.following.grid import SAME_TEMPO, wrap
from rtempo.following.long_kernel import WINDOW_FRAMES, nearness, refit
from rtempo.hearing.spectrum import FRAME_RATE
from rtempo.kernels.jit import Record, inner, layout

_FILTER_WEIGHT = 700.0  # on the scale of the kernel's `spread`: the filter's tempo is good to about 1.5 %
_SAME_SONG_TEMPO = 0.02
_CHANGE_FRAMES = 3.0 * FRAME_RATE  # how long word of a new song is remembered
_NEW_SONG_CHANCE = 0.3
_OFFSET_FRAMES = 0.1 * FRAME_RATE

HAND_OVER = layout(
    speed="f8",  # out: the kernel that leads
    phase="f8",  # out
    long_speed="f8",  # out: the long kernel's own
    holding="?",  # out: the long kernel has enough support to lead
    restarted="?",  # out: it has just given in to the filter...
    new_song="?",  # out: ...and another song is the likely cause
    looseness="f8",  # out: the filter's share in the timing
    offset="f8",  # from the long kernel's phase to the one that leads
    drift="f8",  # how many frames late recent attacks were, on average
    jitter="f8",  # and how far they lay from that
    scatter="f8",  # the long kernel's, over more than the last few attacks
    change="f8",
    objection="f8",  # in seconds of a full pulse, as the kernel's support
    foreign="f8",  # in attacks
    objection_frame="f8",
)


@inner
def _follow_drift(
    lead: Record, long: Record, tuning: Record, late_frames: float, weight: float, sure: float, frame: int
) -> None:
    lead.jitter += weight * (abs(late_frames - lead.drift) - lead.jitter) / max(tuning.jitter_attacks, 1.0)
    lead.drift += weight * (late_frames - lead.drift) / max(tuning.drift_attacks, 1.0)
    excess = abs(lead.drift) / (tuning.drift_seconds * FRAME_RATE + tuning.drift_per_jitter * lead.jitter)
    lead.looseness = max(lead.looseness, min(excess, 1.0) ** tuning.loose_exponent)
    if excess > 1:
        span = min(frame - long.start_frame, WINDOW_FRAMES)
        shorter = max(span / (1 + tuning.shortening * weight * sure), tuning.shortest_seconds * FRAME_RATE)
        long.start_frame, long.prior_speed, long.prior_weight = frame - min(shorter, span), long.speed, _FILTER_WEIGHT


@inner
def _weigh_attack(
    lead: Record, long: Record, tuning: Record, level: Record, attacks: Record, agreed: bool, sure: float, frame: int
) -> bool:
    """Count the newest attack, and say whether it speaks against the kernel."""
    newest, width = (attacks.count - 1) % KEPT, tuning.bump_seconds * FRAME_RATE
    age, strength, parts = frame - attacks.frames[newest], attacks.strengths[newest], level.divisions
    beats, seconds = long.phase - long.speed * age, strength / (level.heard_speed * FRAME_RATE)
    by_kernel = nearness(beats, long.speed, width, parts)
    by_filter = nearness(level.heard_phase - level.heard_speed * age, level.heard_speed, width, parts)
    if not (lead.objection or lead.foreign):
        lead.objection_frame = frame - age - 1
    width = tuning.subdivision_seconds * FRAME_RATE
    at_home = max(
        nearness(beats, long.speed, width, 4 * parts), nearness(beats, long.speed, width, 3 * parts), by_kernel
    )
    # The strokes of a gliding snare roll are foreign too, but no gap is like the last.
    even = max(1 / (1 + (attacks.unevenness / (tuning.even_seconds * FRAME_RATE)) ** 4), lead.change**4)
    foreign = (
        (1 - at_home) * even
        - tuning.uneven_weight * (1 - even)
        - tuning.home_weight * at_home
        - tuning.beat_weight * by_kernel * agreed
    )
    lead.foreign = max(lead.foreign + strength * foreign, 0.0)
    if agreed:
        late_frames = wrap(beats * parts) / (parts * long.speed)
        _follow_drift(lead, long, tuning, late_frames, strength * max(by_kernel, by_filter), sure, frame)
    count = -tuning.forgiveness * by_kernel if agreed else by_filter * sure**tuning.sure_exponent - by_kernel
    lead.objection = max(lead.objection + seconds * count, 0.0)
    return not agreed and by_kernel < 0.5


@inner
def _outweighed(lead: Record, long: Record, tuning: Record, sure: float) -> bool:
    """A kernel that attacks scatter around has earned less patience than its support says."""
    scatter = lead.scatter / (tuning.patient_scatter_seconds * FRAME_RATE)
    earned = min(long.support, tuning.most_support) / (1 + scatter**tuning.scatter_exponent)
    by_objection = lead.objection / (tuning.patience_seconds + tuning.patience_per_support * earned)
    doubt = max(tuning.sure_of_song / (sure + 1e-3), 1.0) ** tuning.doubt_exponent
    by_foreign = lead.foreign / (tuning.foreign_attacks + tuning.foreign_per_support * earned * doubt)
    outweighed: bool = by_objection + by_foreign * (1 + tuning.change_weight * lead.change**tuning.change_exponent) > 1
    return outweighed


@inner
def _give_in(lead: Record, long: Record, level: Record) -> None:
    same_tempo = abs(level.heard_speed / long.speed - 1) < _SAME_SONG_TEMPO
    lead.restarted, lead.new_song = True, not same_tempo or (lead.change > _NEW_SONG_CHANCE and lead.foreign > 0)
    if lead.new_song:
        long.prior_speed, long.prior_weight = level.heard_speed, _FILTER_WEIGHT
    else:  # only the phase was wrong, or has slipped
        long.prior_speed, long.prior_weight = long.speed, max(long.spread / 4, _FILTER_WEIGHT)
    long.start_frame, lead.holding, lead.change = lead.objection_frame, False, 0.0


@inner
def hand_over(
    lead: Record, long: Record, tuning: Record, level: Record, attacks: Record, change: float, sure: float, frame: int
) -> None:
    """Take the filter's kernel at the song's level, the chance that a song has just begun, and the confidence."""
    lead.restarted = lead.new_song = False
    lead.change = max(change, lead.change * (1 - 1 / _CHANGE_FRAMES), 1e-9)
    lead.looseness = lead.looseness * (1 - 1 / max(tuning.loose_seconds * FRAME_RATE, 1.0)) + 1e-12
    long.phase = (long.phase + long.speed) % 1.0
    if level.factor != 1:
        long.speed, long.phase = long.speed * level.factor, level.heard_phase
        long.prior_speed *= level.factor
    near = min(tuning.agreement_seconds * FRAME_RATE * long.speed, 0.25 / level.divisions)
    agreed = abs(level.heard_speed - long.speed) < SAME_TEMPO * long.speed
    agreed = agreed and abs(wrap(level.heard_phase - long.phase)) < near
    if lead.holding and attacks.fresh:
        against = _weigh_attack(lead, long, tuning, level, attacks, agreed, sure, frame)
        if against and _outweighed(lead, long, tuning, sure):
            _give_in(lead, long, level)
    if not lead.holding:
        if abs(level.heard_speed - long.prior_speed) > _SAME_SONG_TEMPO * level.heard_speed:
            long.prior_weight = _FILTER_WEIGHT
        if long.prior_weight <= _FILTER_WEIGHT:
            long.prior_speed, long.prior_weight = level.heard_speed, _FILTER_WEIGHT
        long.speed, long.phase = long.prior_speed, level.heard_phase
        long.start_frame = max(long.start_frame, frame - tuning.entry_seconds * FRAME_RATE)
        lead.objection = lead.foreign = lead.drift = lead.offset = 0.0
        lead.looseness, lead.jitter, agreed = tuning.first_looseness, tuning.first_jitter_seconds * FRAME_RATE, True
    if attacks.fresh:
        before = long.phase
        for _ in range(1 if lead.holding else 3):
            refit(long, attacks, frame, tuning.bump_seconds * FRAME_RATE, level.divisions)
        lead.offset += wrap(before - long.phase)
        lead.scatter += (long.scatter - lead.scatter) / (1 + long.support)
        lead.holding = long.support > tuning.least_support * (0.5 if lead.holding else 1.0)
    lead.long_speed = long.speed
    if lead.holding:
        share = min(lead.looseness, 1.0) * agreed
        lead.offset += (share * wrap(level.heard_phase - long.phase) - lead.offset) / _OFFSET_FRAMES
        lead.speed, lead.phase = long.speed + share * (level.heard_speed - long.speed), long.phase + lead.offset
    else:
        lead.speed, lead.phase = level.heard_speed, level.heard_phase


@inner
def run_on(lead: Record, long: Record) -> None:
    """One frame without a pulse."""
    lead.restarted, long.phase = False, (long.phase + long.speed) % 1.0
    lead.foreign = max(lead.foreign - 1 / FRAME_RATE, 0.0)
    lead.offset += 1e-12 - lead.offset / FRAME_RATE
    lead.speed = lead.long_speed = long.speed
    lead.phase = long.phase + lead.offset


@inner
def let_go(lead: Record, long: Record) -> None:
    """The beats have stopped: whatever comes next is judged on its own."""
    lead.holding, long.prior_weight = False, 0.0
