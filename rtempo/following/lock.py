"""Confidence and status: when to start sending beats, when to coast, and when to stop."""

from rtempo.hearing.spectrum import FRAME_RATE
from rtempo.kernels.jit import Record, kernel, layout

SILENT, LISTENING, LOCKED, COASTING = range(4)

SILENT_POWER = 1e-9  # -90 dB: just above 16-bit dither
_STOPPED_RATIO = 10**-5.5  # 55 dB under the music is the noise of an idle input
_PAUSE_RATIO = 0.03  # 15 dB: speech falls this far between words, while most music never does
_QUIET_FRAMES = int(1.5 * FRAME_RATE)  # or a little more than a beat, if that is longer: metronomes are mostly silence
_LONGEST_GAP_FRAMES = int(2.2 * FRAME_RATE)  # the same before the tempo is known
COAST_FRAMES = 40 * FRAME_RATE  # a 16-bar breakdown at 100 BPM
_COAST_PER_LOCKED_FRAME = 4  # a brief lock has not earned a long coast
# With no onset an eighth as strong as the recent ones for two beats, the pulse has gone. The network would hum along
# for several seconds more, and drift.
_ONSET_SHARE, _STILL_BEATS, _STILL_FRAMES = 0.125, 2.2, 1.0 * FRAME_RATE
_ONSET_FRAMES = 4.0 * FRAME_RATE
_PRESENCE_FRAMES = 0.3 * FRAME_RATE
_MUSIC_LEVEL_FRAMES = 3.0 * FRAME_RATE

LOCK = layout(
    status="i8",  # out
    confidence="f8",  # out
    holding="?",  # in: the user holds the tempo
    clarity="f8",
    presence="f8",
    excess="f8",
    music_power="f8",
    mean_power="f8",
    pauses="f8",  # out: the share of recent frames that were far below the mean
    onset_peak="f8",
    still_frames="i8",
    quiet_frames="i8",
    coast_frames_left="i8",
)


@kernel
def hear_level(lock: Record, power: float, beat_frames: float) -> None:
    """Take one frame's mean square; silence ends a lock and sound ends silence."""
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
        lock.confidence = lock.clarity = lock.presence = lock.excess = lock.music_power = 0.0
    elif lock.status == SILENT and not quiet:
        lock.status = LISTENING


@kernel
def hear_onsets(lock: Record, rise: float, beat_frames: float) -> bool:
    """Take one frame's spectral flux, and say whether onsets are still coming."""
    lock.still_frames = 0 if rise >= _ONSET_SHARE * lock.onset_peak else lock.still_frames + 1
    fading = 1.0 if lock.status == COASTING and lock.still_frames > _STILL_FRAMES else 1 - 1 / _ONSET_FRAMES
    lock.onset_peak = max(rise, fading * lock.onset_peak, 1e-12) if lock.status >= LOCKED else 0.0
    lively: bool = lock.still_frames < max(_STILL_BEATS * beat_frames, _STILL_FRAMES)
    return lively


@kernel
def judge(lock: Record, tuning: Record, clarity: float, presence: float) -> None:
    """Take how well this frame bears the kernel out, and how likely it is that there is a pulse at all."""
    lock.clarity += (clarity - lock.clarity) / max(tuning.confidence_seconds * FRAME_RATE, 1.0) + 1e-12
    lock.presence += (presence - lock.presence) / _PRESENCE_FRAMES + 1e-12
    lock.confidence = min(max(lock.clarity, 0.0) * lock.presence, 1.0)
    gone = lock.confidence < tuning.coast_confidence or lock.presence < tuning.coast_presence
    if lock.holding:
        lock.status, lock.excess = COASTING, 0.0
    elif lock.status == LOCKED:
        lock.coast_frames_left = min(lock.coast_frames_left + _COAST_PER_LOCKED_FRAME, COAST_FRAMES)
        if gone:
            lock.status, lock.excess = COASTING, 0.0
    else:
        lock.excess = max(lock.excess + (lock.confidence - tuning.lock_confidence) / FRAME_RATE, 0.0)
        if lock.excess > tuning.lock_seconds and not gone:
            lock.status = LOCKED
        elif lock.status == COASTING:
            lock.coast_frames_left -= 1
            if lock.coast_frames_left <= 0:
                lock.status = LISTENING
