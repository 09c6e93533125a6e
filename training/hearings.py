"""Each clip's numbered hearings. Making one costs as much as training on it, so they are stored and used again."""

import zlib

import numpy as np

from rtempo.hearing.spectrum import BANDS, FRAME_RATE
from rtempo.kernels.jit import Floats
from training.augment import random_pitch, random_speed, spectra_at, through_the_air
from training.corpus import RATE, Clip
from training.store import Store
from training.venue import Venue

_DROPPED_BITS = 15  # a magnitude has no sign, so 16 bits keep it to 0.2 %


class Hearings:
    def __init__(self, venue: Venue, store: Store) -> None:
        self._venues = {True: venue, False: Venue([clip for clip in venue.crowd if not clip.music], venue.rooms)}
        self._store, self._key = store, f"{len(venue.rooms)} rooms"

    def get(self, clip: Clip, number: int) -> tuple["Hearing", float]:
        """The whole clip in some key and room, and the speed at which it is played."""
        rng = np.random.default_rng([zlib.crc32(clip.key.encode()), number])
        speed = random_speed(rng)

        def make() -> np.ndarray:
            frames = int(len(clip.samples) / RATE / speed * FRAME_RATE) // 2 * 2
            samples = through_the_air(clip.samples / np.float32(32768), self._venues[clip.music], rng)
            spectra = spectra_at(samples, np.arange(1, frames + 1) * speed / FRAME_RATE, random_pitch(rng))
            pairs = spectra.reshape(-1, 4 * BANDS)
            return (pairs[:, : 3 * BANDS].view(np.uint32) >> _DROPPED_BITS).astype(np.uint16)

        return Hearing(self._store.get(f"{clip.key} hearing {number} {self._key}", make)), speed


class Hearing:
    """Stored in pairs of frames, which share their semitone spectrum."""

    def __init__(self, pairs: np.ndarray) -> None:
        self._pairs, self.frames = pairs, 2 * len(pairs)

    def spectra(self, first: int, frames: int) -> Floats:
        """As `Spectra` gives them, from an even frame on; silence follows the end."""
        pairs, found = np.zeros((frames // 2, 4 * BANDS), np.uint32), self._pairs[first // 2 :][: frames // 2]
        pairs[: len(found), : 3 * BANDS] = found
        pairs[:, 3 * BANDS :] = pairs[:, BANDS : 2 * BANDS]
        return (pairs << _DROPPED_BITS).view(np.float32).reshape(frames, 2 * BANDS)
