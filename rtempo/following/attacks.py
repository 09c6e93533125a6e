"""The last minute of novelty, kept as impulses: the time and the strength of each peak.

A long Fourier sum over these costs a twentieth of one over frames, and the floor between peaks cannot pull its phase.
"""

from rtempo.kernels.jit import Record, inner, layout

KEPT = 512  # a minute of sixteenth notes at 128 BPM
_REACH = 2  # frames on each side of a peak
_FAINTEST, _CLEAR = 0.08, 0.45  # of a full attack

ATTACKS = layout(
    count="i8",  # out: attack `n` is kept at `n % KEPT`
    fresh="?",  # out: this frame added one
    unevenness="f8",  # out: in frames, how far the last clear attack lay from where the two before it led one to expect
    clear_frame="f8",
    clear_gap="f8",
    recent=("f8", 2 * _REACH + 1),
    frames=("f8", KEPT),  # out
    strengths=("f8", KEPT),  # out: 0 to 1
)


@inner
def hear_attack(attacks: Record, tuning: Record, novelty: float, frame: int) -> None:
    """Take one frame of novelty. A peak is known `_REACH` frames late, and placed at its centre of mass."""
    recent, highest = attacks.recent, 0.0
    for n in range(2 * _REACH):
        recent[n] = recent[n + 1]
    recent[2 * _REACH] = novelty / tuning.full_attack
    mass = moment = 0.0
    for n in range(2 * _REACH + 1):
        highest = max(highest, recent[n])
        mass += recent[n] * recent[n] * recent[n]
        moment += recent[n] * recent[n] * recent[n] * n
    attacks.fresh = recent[_REACH] == highest and highest > max(recent[_REACH - 1], _FAINTEST)
    if attacks.fresh:
        attacks.frames[attacks.count % KEPT] = frame - 2 * _REACH + moment / mass
        attacks.strengths[attacks.count % KEPT] = min(highest, 1.0) ** tuning.attack_exponent
        attacks.count += 1
    if attacks.fresh and highest > _CLEAR:
        gap, before = frame - 2 * _REACH + moment / mass - attacks.clear_frame, attacks.clear_gap
        attacks.unevenness = min(abs(gap - before), abs(gap - 2 * before), abs(2 * gap - before))
        attacks.clear_frame, attacks.clear_gap = attacks.clear_frame + gap, gap
