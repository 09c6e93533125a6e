"""Each clip's numbered hearings. Making one costs as much as training on it, so they are stored and used again."""

import zlib

import numpy as np

from rtempo.hearing.spectrum import BANDS
from rtempo.kernels.jit import Doubles, Floats
from training.augment import random_pitch, random_speed, spectra_at, through_the_air
from training.corpus import RATE, Clip
from training.courses import Rng, beats_along, edited, restless, steady_course, swayed
from training.store import Store
from training.venue import Venue

MANNERS = {"restless": 0.2, "swayed": 0.12, "edited": 0.1}  # the chance of each; other hearings are steady
_DROPPED_BITS = 15  # a magnitude has no sign, so 16 bits keep it to 0.2 %


class Hearings:
    def __init__(self, venue: Venue, store: Store) -> None:
        self._venues = {True: venue, False: Venue([clip for clip in venue.crowd if not clip.music], venue.rooms)}
        self._store, self._key = store, f"{len(venue.rooms)} rooms"

    def get(self, clip: Clip, number: int) -> "Hearing":
        """The whole clip at some speed, in some key and room, sometimes with a DJ's moves, rubato or short bars."""
        seed = [zlib.crc32(clip.key.encode()), number]
        rng, seconds = np.random.default_rng(seed), len(clip.samples) / RATE
        course, manner = _course(clip, random_speed(rng), np.random.default_rng([*seed, 1]))
        course = course[: np.searchsorted(course, seconds, "right") // 2 * 2]

        def make() -> np.ndarray:
            samples = through_the_air(clip.samples / np.float32(32768), self._venues[clip.music], rng)
            spectra = spectra_at(samples, course, random_pitch(rng))
            pairs = spectra.reshape(-1, 4 * BANDS)
            return (pairs[:, : 3 * BANDS].view(np.uint32) >> _DROPPED_BITS).astype(np.uint16)

        beats, met = beats_along(course, clip.beats)
        return Hearing(
            self._store.get(f"{clip.key} hearing {number} {self._key}{manner}", make), beats, clip.places[met]
        )


def _course(clip: Clip, speed: float, rng: Rng) -> tuple[Doubles, str]:
    """One that outlasts the clip, and a word for it unless it is steady."""
    course = steady_course(0, 2.5 * len(clip.samples) / RATE, speed)
    drawn = np.searchsorted(np.cumsum(list(MANNERS.values())), rng.random())
    if not len(clip.beats) or drawn == len(MANNERS):
        return course, ""
    manner, gap = list(MANNERS)[drawn], float(np.median(np.diff(clip.beats)))
    if manner == "swayed":
        return swayed(course, rng), f" {manner}"
    return (restless if manner == "restless" else edited)(course, gap, rng), f" {manner}"


class Hearing:
    """Stored in pairs of frames, which share their semitone spectrum."""

    def __init__(self, pairs: np.ndarray, beats: Doubles, places: np.ndarray) -> None:
        self._pairs, self.frames, self.beats, self.places = pairs, 2 * len(pairs), beats, places

    def spectra(self, first: int, frames: int) -> Floats:
        """As `Spectra` gives them, from an even frame on; silence follows the end."""
        pairs, found = np.zeros((frames // 2, 4 * BANDS), np.uint32), self._pairs[first // 2 :][: frames // 2]
        pairs[: len(found), : 3 * BANDS] = found
        pairs[:, 3 * BANDS :] = pairs[:, BANDS : 2 * BANDS]
        return (pairs << _DROPPED_BITS).view(np.float32).reshape(frames, 2 * BANDS)
