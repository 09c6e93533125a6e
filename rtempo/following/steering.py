"""Those of the user's corrections that concern several stages, handed to each between blocks."""

from rtempo.following import bar, level, lock
from rtempo.following.evidence import favour_range, favour_taps
from rtempo.following.grid import BPM_PER_SPEED, SAME_TEMPO, wrap
from rtempo.following.leader import keep_to_tempo
from rtempo.following.plp import drop_sinusoids
from rtempo.following.reading import set_reading
from rtempo.following.silence import wake
from rtempo.following.source import search_range
from rtempo.hearing.spectrum import FRAME_RATE
from rtempo.kernels.jit import Record
from rtempo.settings import Settings

_TAP_FRAMES = 30 * FRAME_RATE  # a tapped tempo outranks the judge for this long, by when its pulse has earned trust
_ON_THE_BEAT = 0.25  # in beats; a tap that is further away means the off-beat


def apply_settings(following: Record, settings: Settings) -> None:
    """Set all that can also be changed later."""
    set_range(following, settings.min_bpm, settings.max_bpm)
    lock.set_coast(following.lock, settings.coast_seconds)
    bar.set_bar_length(following.bar, settings.beats_per_bar)


def set_range(following: Record, min_bpm: float, max_bpm: float) -> None:
    """Keep the tempo within a range from now on, or as near to it as a level of the music lies."""
    favour_range(following.proposal.evidence, min_bpm, max_bpm)
    search_range(following.source, min_bpm, max_bpm)
    if (factor := level.set_range(following.level, min_bpm, max_bpm)) != 1:
        scale_tempo(following, factor, pinned=False)


def scale_tempo(following: Record, factor: float, *, pinned: bool = True) -> None:
    """Multiply the tempo, keeping a downbeat in place: the latest, or the one that the previous scaling kept.

    So a scaling and its inverse leave the bar line where it was.
    """
    clock, count, own = following.clock, following.bar, following.level
    position = clock.position + wrap(own.phase + own.speed * following.delay_frames - clock.position)
    beats = (position - bar.kept_downbeat(count, clock.count)) * factor
    level.scale(own, factor, beats - own.tempo * factor * following.delay_frames, pinned=pinned)
    new_position = clock.position + wrap(beats - clock.position)
    clock.error = new_position - clock.position
    bar.keep_downbeat(count, clock.count, round(float(new_position - beats)))
    _take_up(following)
    if factor not in (0.5, 2):
        bar.recount(count)


def tap(following: Record, frame: float, bpm: float | None) -> None:
    """Put a beat at `frame`, and take the tempo too if the taps have given one."""
    own, locked = following.level, following.lock.status == lock.LOCKED
    # Fingers are less exact than the tracker: taps near its tempo and phase only confirm them.
    if bpm is None or (locked and abs(bpm / BPM_PER_SPEED / own.tempo - 1) < SAME_TEMPO):
        phase = (following.frames - following.delay_frames - frame) * own.tempo
        if locked and abs(wrap(phase - own.phase)) < _ON_THE_BEAT:
            if bpm is not None:
                level.pin(own)
            return
        level.tap(own, phase, None)
    else:
        speed = bpm / BPM_PER_SPEED
        level.tap(own, (following.frames - following.delay_frames - frame) * speed, speed)
        favour_taps(following.proposal.evidence, bpm, following.frames + _TAP_FRAMES)
        keep_to_tempo(following.leader, speed, following.frames + _TAP_FRAMES)
        lock.coast_on_taps(following.lock)
        wake(following.silence)
    _take_up(following)
    bar.recount(following.bar)


def mark_downbeat(following: Record, frame: float) -> None:
    """Make the beat nearest to `frame` the first of its bar."""
    marked = round(float(following.clock.position + (frame - following.frames) * following.level.tempo))
    bar.mark_downbeat(following.bar, following.clock.count - marked)


def _take_up(following: Record) -> None:
    """Let the stages after the level go on from its new tempo and phase."""
    drop_sinusoids(following.plp)
    set_reading(following.reading, following.level.tempo)
