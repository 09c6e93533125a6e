"""The user's corrections that affect several stages. They are applied between blocks of audio."""

import math

from rtempo.kernels.jit import Record
from rtempo.onset.spectrum import FRAME_RATE
from rtempo.settings import Settings
from rtempo.tracking.beats import bar, lock, octave
from rtempo.tracking.beats.beat_clock import restart_clock
from rtempo.tracking.beats.plp import drop_sinusoids
from rtempo.tracking.beats.reported_tempo import set_reported_tempo
from rtempo.tracking.beats.source import search_range
from rtempo.tracking.filtering.evidence import favour_range, favour_taps
from rtempo.tracking.grid import FRAMES_PER_MINUTE, SAME_PHASE, SAME_TEMPO, octave_ratio, wrap
from rtempo.tracking.hypotheses.leader import KNOWN_SPREAD, keep_to_tempo
from rtempo.tracking.silence import wake

_TAP_FRAMES = 30 * FRAME_RATE  # a tapped tempo overrides the scorer for this long, until its hypothesis is trusted
_ON_THE_BEAT = 0.25  # in beats; a tap that is further away means the off-beat


def apply_settings(tracking: Record, settings: Settings) -> None:
    """Apply the settings that can change while the tracker runs."""
    set_range(tracking, settings)
    lock.set_coast(tracking.lock, settings.coast_seconds)
    bar.set_bar_length(tracking.bar, settings.beats_per_bar)


def set_range(tracking: Record, settings: Settings) -> None:
    """Keep the tempo within the range from now on, or as near to it as half or double tempo allows.

    If the tempo is known, beats at an unrelated tempo stop.
    """
    known, known_beats_per_frame = settings.tempo is not None, (settings.tempo or 0) / FRAMES_PER_MINUTE
    favour_range(tracking.proposal.evidence, *settings.bpm_range, known=known)
    search_range(tracking.source, *settings.bpm_range, known=known)
    tracking.leader.known_beats_per_frame = known_beats_per_frame
    tracking.lock.tempo_known = tracking.clock.tempo_known = known
    factor = octave.set_range(tracking.octave, *settings.bpm_range)
    if known:
        tracking.leader.tapped_until_frame = 0
    if (
        known
        and tracking.lock.running
        and not octave_ratio(tracking.octave.steady_beats_per_frame, known_beats_per_frame, KNOWN_SPREAD)
    ):
        stop(tracking)
    elif factor != 1:
        is_across_the_beat = not math.log2(tracking.octave.ratio).is_integer()  # a range does not undo that correction
        scale_tempo(tracking, factor, pinned=is_across_the_beat)


def stop(tracking: Record) -> None:
    """Send no more beats until the music has been found again, and forget any taps."""
    lock.stop_beats(tracking.lock)
    tracking.leader.found = False
    tracking.leader.tapped_until_frame = tracking.proposal.evidence.tapped_until_frame = 0


def scale_tempo(tracking: Record, factor: float, *, pinned: bool = True) -> None:
    """Multiply the tempo by `factor`, and keep one downbeat in place.

    That is the latest downbeat, or the one that the previous scaling kept, so a scaling and its inverse leave the bar
    line where it was.
    """
    clock, count, own = tracking.clock, tracking.bar, tracking.octave
    position = clock.position + wrap(own.phase + own.beats_per_frame * tracking.delay_frames - clock.position)
    beats = (position - bar.kept_downbeat(count, clock.count)) * factor
    octave.scale(own, factor, beats - own.steady_beats_per_frame * factor * tracking.delay_frames, pinned=pinned)
    new_position = clock.position + wrap(beats - clock.position)
    clock.error = new_position - clock.position
    bar.keep_downbeat(count, clock.count, round(float(new_position - beats)))
    _take_up(tracking)
    if factor not in (0.5, 2):
        bar.recount(count)


def tap(tracking: Record, frame: float, bpm: float | None) -> None:
    """Put a beat at `frame`, and take the tempo too if the taps have given one."""
    own, locked = tracking.octave, tracking.lock.status == lock.LOCKED
    # Fingers are less exact than the tracker: taps near its tempo and phase only confirm them.
    if bpm is None or (locked and abs(bpm / FRAMES_PER_MINUTE / own.steady_beats_per_frame - 1) < SAME_TEMPO):
        phase = _phase_after(tracking, frame, own.steady_beats_per_frame)
        if locked and abs(wrap(phase - own.phase)) < _ON_THE_BEAT:
            if bpm is not None:
                octave.pin(own)
            return
        octave.tap(own, phase, None)
    else:
        _run_at(tracking, frame, bpm)
    _take_up(tracking)
    bar.recount(tracking.bar)


def is_on_the_beat(tracking: Record, frame: float, bpm: float) -> bool:
    """Whether a beat at `frame`, at this tempo, only continues the beats that are running."""
    own = tracking.octave
    if not (tracking.lock.running and abs(bpm / FRAMES_PER_MINUTE / own.steady_beats_per_frame - 1) < SAME_TEMPO / 2):
        return False
    return bool(abs(wrap(_phase_after(tracking, frame, own.steady_beats_per_frame) - own.phase)) < SAME_PHASE)


def count_in(tracking: Record, frame: float, bpm: float) -> int:
    """Begin a song one beat after `frame`, and return the count that its first beat will have."""
    own, clock = tracking.octave, tracking.clock
    octave.release(own)
    _run_at(tracking, frame, bpm)
    lock.trust_first_hypothesis(tracking.lock)
    own.counted, own.song_frames, own.new_song = True, 0, False
    _take_up(tracking)
    beats_since = (tracking.frames - frame) * own.beats_per_frame
    restart_clock(clock, own.beats_per_frame, beats_since + own.beats_per_frame)
    beats_ahead = 1 - math.floor(beats_since)  # a tap can lie ahead of the audio that has been tracked
    bar.count_bar(tracking.bar, beats_ahead)
    return int(clock.count + beats_ahead)


def _phase_after(tracking: Record, frame: float, beats_per_frame: float) -> float:
    """Return the number of beats from `frame` to the moment that the tracker has reached."""
    return float((tracking.frames - tracking.delay_frames - frame) * beats_per_frame)


def _run_at(tracking: Record, frame: float, bpm: float) -> None:
    """Continue from a beat at `frame`, and look for the music only at this tempo, its half and its double."""
    beats_per_frame = bpm / FRAMES_PER_MINUTE
    octave.tap(tracking.octave, _phase_after(tracking, frame, beats_per_frame), beats_per_frame)
    favour_taps(tracking.proposal.evidence, bpm, tracking.frames + _TAP_FRAMES)
    keep_to_tempo(tracking.leader, beats_per_frame, tracking.frames + _TAP_FRAMES)
    lock.coast_on_taps(tracking.lock)
    wake(tracking.silence)


def mark_downbeat(tracking: Record, frame: float) -> None:
    """Make the beat nearest to `frame` the first of its bar."""
    marked = round(float(tracking.clock.position + (frame - tracking.frames) * tracking.octave.steady_beats_per_frame))
    bar.mark_downbeat(tracking.bar, tracking.clock.count - marked)


def _take_up(tracking: Record) -> None:
    """Restart the PLP and the reported tempo after the tempo or the phase has been corrected."""
    tracking.clock.catching_up = True  # the user's own correction is made at once, and not nudged in
    drop_sinusoids(tracking.plp)
    set_reported_tempo(tracking.reported_tempo, tracking.octave.steady_beats_per_frame)
