"""Confidence and status: when to start sending beats, when to coast, and when to stop."""

import math

import numpy as np

from rtempo.following.evidence import agreement
from rtempo.hearing.architecture import LEAST_MUSIC, MUSIC, PRESENCE
from rtempo.hearing.spectrum import FRAME_RATE
from rtempo.kernels.jit import Record, inlined, inner, layout

SILENT, LISTENING, LOCKED, COASTING = range(4)

SILENT_POWER = 1e-9  # -90 dB: just above 16-bit dither
_STOPPED_RATIO = 10**-5.5  # 55 dB under the music is the noise of an idle input
_PAUSE_RATIO = 0.03  # 15 dB: speech falls this far between words, while most music never does
_QUIET_FRAMES = int(1.5 * FRAME_RATE)  # or a little more than a beat, if that is longer: metronomes are mostly silence
_LONGEST_GAP_FRAMES = int(2.2 * FRAME_RATE)  # the same before the tempo is known
_COAST_PER_LOCKED_FRAME = 4  # a brief lock has not earned a long coast
# With no onset an eighth as strong as the recent ones for two beats, the pulse has gone. The network would hum along
# for several seconds more, and drift.
_ONSET_SHARE, _STILL_BEATS, _STILL_FRAMES = 0.125, 2.2, 1.0 * FRAME_RATE
_ONSET_FRAMES = 4.0 * FRAME_RATE
_PRESENCE_FRAMES = 0.3 * FRAME_RATE
_MUSIC_LEVEL_FRAMES = 3.0 * FRAME_RATE
_RECENT_FRAMES, _USUAL_FRAMES = 0.7 * FRAME_RATE, 6.0 * FRAME_RATE
_SPEECH_PAUSES = 0.12  # more pauses than this are no more suspect: a metronome is nearly all pauses
# A breakdown is music without a beat, and is bridged. This much applause or talk ends the song.
_UNMUSICAL_FRAMES = 3.5 * FRAME_RATE
_METER_DECAY = 0.8  # a level meter that falls 50 dB a second

LOCK = layout(
    status="i8",  # out
    earlier_status="i8",  # out: as the frame before left it
    confidence="f8",  # out
    meter_power="f8",  # out
    woken="?",  # out: this frame is the first sound after silence, and is heard as if it were the first of all
    heard="?",
    running="?",  # out: this frame has beats
    was_running="?",  # out
    holding="?",  # in: the user holds the tempo
    coast_frames="i8",  # in: the longest coast
    tapped="?",  # in: this coast runs on the user's taps, music or not
    unmusical_frames="f8",
    clarity="f8",
    presence="f8",
    excess="f8",
    music_power="f8",
    mean_power="f8",
    pauses="f8",  # out: the share of recent frames that were far below the mean
    recent_energy="f8",
    usual_energy="f8",
    onset_peak="f8",
    still_frames="i8",
    quiet_frames="i8",
    coast_frames_left="i8",
)


@inner
def hear_level(lock: Record, power: float, lost: bool, speed: float) -> None:
    """Take one frame's mean square; silence ends a lock and sound ends silence. Audio that was lost is not silence."""
    was_silent, beat_frames = lock.status == SILENT, 1 / speed if speed else 0.0
    if lost and lock.running:
        power = lock.music_power
    lock.meter_power = max(power, _METER_DECAY * lock.meter_power, 1e-12)
    running = lock.status >= LOCKED
    if lock.status == LOCKED:
        lock.music_power += (power - lock.music_power) / _MUSIC_LEVEL_FRAMES
    quiet = power < SILENT_POWER or (running and power < _STOPPED_RATIO * lock.music_power)
    lock.quiet_frames = lock.quiet_frames + 1 if quiet else 0
    lock.mean_power += (power - lock.mean_power) / _MUSIC_LEVEL_FRAMES + 1e-30
    lock.pauses += ((power < _PAUSE_RATIO * lock.mean_power) - lock.pauses) / _MUSIC_LEVEL_FRAMES + 1e-12
    patience = max(_QUIET_FRAMES, 1.3 * beat_frames) if running else _LONGEST_GAP_FRAMES
    if lock.quiet_frames > patience and not lock.holding:
        lock.status, lock.coast_frames_left = SILENT, 0
        lock.confidence = lock.clarity = lock.presence = lock.excess = lock.music_power = lock.onset_peak = 0.0
    elif lock.status == SILENT and not quiet:
        lock.status = LISTENING
    lock.woken = lock.status != SILENT and (was_silent or not lock.heard)
    if lock.woken:
        lock.heard, lock.recent_energy, lock.usual_energy = True, 0.0, 0.0


@inner
def _hear_onsets(lock: Record, rise: float, beat_frames: float) -> bool:
    """Take one frame's spectral flux, and say whether onsets are still coming."""
    lock.still_frames = 0 if rise >= _ONSET_SHARE * lock.onset_peak else lock.still_frames + 1
    fading = 1.0 if lock.status == COASTING and lock.still_frames > _STILL_FRAMES else 1 - 1 / _ONSET_FRAMES
    lock.onset_peak = max(rise if lock.status >= LOCKED else 0.0, fading * lock.onset_peak, 1e-12)
    lively: bool = lock.still_frames < max(_STILL_BEATS * beat_frames, _STILL_FRAMES)
    return lively


@inner
def _decide(lock: Record, tuning: Record, clarity: float, presence: float) -> None:
    """Take how well this frame bears the kernel out, and how likely it is that there is a pulse at all."""
    lock.clarity += (clarity - lock.clarity) / max(tuning.confidence_seconds * FRAME_RATE, 1.0) + 1e-12
    lock.presence += (presence - lock.presence) / _PRESENCE_FRAMES + 1e-12
    lock.confidence = min(max(lock.clarity, 0.0) * lock.presence, 1.0)
    gone = lock.confidence < tuning.coast_confidence or lock.presence < tuning.coast_presence
    if lock.holding:
        lock.status, lock.excess = COASTING, 0.0
    elif lock.status == LOCKED:
        lock.coast_frames_left = min(lock.coast_frames_left + _COAST_PER_LOCKED_FRAME, lock.coast_frames)
        lock.tapped = False
        if gone:
            lock.status, lock.excess = COASTING if lock.coast_frames else LISTENING, 0.0
    else:
        lock.excess = max(lock.excess + (lock.confidence - tuning.lock_confidence) / FRAME_RATE, 0.0)
        if lock.excess > tuning.lock_seconds and not gone:
            lock.status = LOCKED
        elif lock.status == COASTING:
            lock.coast_frames_left -= 1
            if lock.coast_frames_left <= 0 or (lock.unmusical_frames >= _UNMUSICAL_FRAMES and not lock.tapped):
                lock.status = LISTENING


@inner
def _judge_flux(lock: Record, tuning: Record, flux: Record, choice: Record) -> tuple[float, float]:
    """Flux is clear when it repeats at the chosen tempo, and present while it is about as lively as it was."""
    energy, row, strength = flux.rise**2, choice.filter.row, choice.comb.strength
    lock.recent_energy += (energy - lock.recent_energy) / _RECENT_FRAMES + 1e-12
    if lock.status != COASTING:
        lock.usual_energy += (energy - lock.usual_energy) / _USUAL_FRAMES + 1e-12
    clarity = max(strength[row - 1], strength[row], strength[row + 1])
    if lock.status == LISTENING:
        clarity -= tuning.burst_doubt * math.sqrt(flux.mean_square)
        clarity -= tuning.pause_doubt * min(lock.pauses, _SPEECH_PAUSES)
        clarity -= tuning.early_doubt * math.sqrt(FRAME_RATE / flux.frames)
    return clarity, min(2 * lock.recent_energy / (lock.usual_energy + 1e-12), 1.0)


@inlined
def judge(lock: Record, tuning: Record, ears: Record, choice: Record, speed: float) -> None:
    """Set the status and the confidence from one frame's novelty and kernel. `speed` is that of the beats, or 0."""
    lock.earlier_status, lock.was_running = lock.status, lock.running
    if lock.status != SILENT:
        presence: float
        if ears.learned:
            outputs = ears.network.outputs[:]
            lively = _hear_onsets(lock, ears.flux.rise, 1 / (speed or choice.filter.speed))
            clarity, presence = agreement(outputs, choice.filter.phase), np.float64(outputs[PRESENCE]) * lively
            if ears.spectrum.frames_since_loss > 0:
                step = 1.0 if outputs[MUSIC] < LEAST_MUSIC else -1.0
                lock.unmusical_frames = min(max(lock.unmusical_frames + step, 0.0), _UNMUSICAL_FRAMES)
        else:
            clarity, presence = _judge_flux(lock, tuning, ears.flux, choice)
        _decide(lock, tuning, clarity, presence)
    lock.running = lock.status > LISTENING
